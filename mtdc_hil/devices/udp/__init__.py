"""A whole grid in one datagram each way, for real-time simulators."""
