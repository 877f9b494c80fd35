"""The tables of a bench that are not electrical: how the supervisor behaves, and whom it tells."""
