"""Small-signal analysis of the simulator's own equations."""
