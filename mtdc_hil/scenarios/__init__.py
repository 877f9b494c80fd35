"""Scripted runs on a simulated bench: their file, events, expectations and runner."""
