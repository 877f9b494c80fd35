"""Loopback ports that stay free between a test's choosing them and its server's start.

The system would offer a port that it has just given out to a test that runs alongside. So each process takes its
ports from a block of its own, below those that the system gives out and clear of the examples'.
"""

import atexit
import itertools
import socket
from contextlib import suppress
from functools import cache

_BLOCK = 250


def free_port(kind=socket.SOCK_STREAM):
    for port in itertools.islice(_own_ports(), _BLOCK):
        with suppress(OSError), socket.socket(type=kind) as probe:
            probe.bind(("127.0.0.1", port))
            return port
    raise OSError("every port of this process's block is in use")


@cache
def _own_ports():
    """A block belongs to the process that holds its first port."""
    for first in range(10_000, 25_000, _BLOCK):
        with suppress(OSError):
            atexit.register(socket.create_server(("127.0.0.1", first)).close)
            return itertools.cycle(range(first + 1, first + _BLOCK))
    raise OSError("every block of ports is taken")
