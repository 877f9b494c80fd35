"""The ways to reach a station, client and server sides."""
