"""Questions that are answered offline: the correction, outages and stability."""
