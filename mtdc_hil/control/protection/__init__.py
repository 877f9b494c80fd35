"""The parts of `protect`: limits, safe steps, relief, plans, changes of law, starts and stops."""
