"""Modbus over TCP and serial lines, client and server sides."""
