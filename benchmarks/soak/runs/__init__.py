"""Whole runs, from the takeover to the exit, each with one trouble that is aimed at one of its phases."""
