"""What TCP and UDP links share."""

import errno
import os
import socket
from typing import Any


def facing(family: socket.AddressFamily, peer: Any) -> str:
    """This machine's address on the way to a peer. Nothing is sent."""
    with socket.socket(family, socket.SOCK_DGRAM) as route:
        route.connect(peer)
        return str(route.getsockname()[0])


def socket_trouble(error: OSError | UnicodeError) -> str:
    """asyncio words these errors as "Connect call failed" and the like, which hides the cause."""
    if isinstance(error, socket.gaierror | UnicodeError):
        return "the host name is unknown"
    if isinstance(error, ConnectionRefusedError):
        return "connection refused, so nothing listens on that port"
    if error.errno == errno.EADDRINUSE:
        return "the port is in use"
    if winsock := getattr(error, "winerror", None) and error.strerror:  # os.strerror does not know Windows' codes
        return str(winsock).rstrip(".")
    return os.strerror(error.errno).lower() if error.errno and error.errno in errno.errorcode else str(error)
