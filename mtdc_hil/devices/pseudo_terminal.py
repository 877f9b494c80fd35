"""A pseudo-terminal that stands in for a serial port. POSIX only."""

import asyncio
import contextlib
import os
import sys
from pathlib import Path

_CLOCK_SLACK = 1.0


def is_pseudo_terminal(path: str) -> bool:
    return sys.platform != "win32" and Path(path).resolve().parent == Path("/dev/pts")


def is_leftover(path: Path) -> bool:
    """Whether `path` links to a pseudo-terminal that has gone. A new one may have its number, and be anybody's."""
    if not (path.is_symlink() and is_pseudo_terminal(str(path))):
        return False
    return not path.exists() or path.lstat().st_mtime + _CLOCK_SLACK < path.stat().st_ctime


class PseudoTerminal(asyncio.Transport):
    """The device's end. A client opens `name`, or the symbolic link `alias`."""

    name: str
    _master: int
    _slave: int
    _closing: bool

    def __init__(self, protocol: asyncio.Protocol, alias: Path | None) -> None:
        super().__init__()
        self._protocol = protocol
        self._alias = alias
        self._loop = asyncio.get_running_loop()
        if sys.platform == "win32":
            raise OSError("there is no such port, and Windows has no pseudo-terminals. Make a pair with com0com")
        import tty

        # Our own hold on the client's end keeps reads from failing while no client is there.
        self._master, self._slave = os.openpty()
        self._closing = False
        self.name = os.ttyname(self._slave)
        tty.setraw(self._slave)
        os.set_blocking(self._master, False)
        self._loop.add_reader(self._master, self._read)
        protocol.connection_made(self)
        try:
            if alias:
                alias.symlink_to(self.name)
        except OSError:
            self.close()
            raise

    def write(self, data: bytes | bytearray | memoryview) -> None:
        with contextlib.suppress(BlockingIOError):  # as on a wire, what nobody reads is lost
            os.write(self._master, data)

    def is_closing(self) -> bool:
        return self._closing

    def close(self) -> None:
        if self._closing:
            return
        self._closing = True
        if self._alias and self._alias.is_symlink() and str(self._alias.readlink()) == self.name:
            self._alias.unlink()
        self._loop.remove_reader(self._master)
        os.close(self._master)
        os.close(self._slave)
        self._protocol.connection_lost(None)

    abort = close

    def _read(self) -> None:
        with contextlib.suppress(BlockingIOError):
            self._protocol.data_received(os.read(self._master, 4096))
