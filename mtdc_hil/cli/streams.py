"""Standard streams that never raise, and never keep the program from ending.

So a command whose output is closed or full still does its work, and a live run still ends in order.
"""

import io
import os
import sys
import threading
import time
from typing import Any

_PATIENCE = 1.0  # seconds to wait for another thread's write, which a reader may have left hanging


class Outlet(io.RawIOBase):
    """It has no buffer, because Python aborts at its exit if a hanging thread holds a buffer's lock."""

    def __init__(self, raw: Any, turn: "threading.RLock") -> None:
        self._raw, self._turn = raw, turn
        self.trouble: str | None = None
        self.lost_a_result = False  # other threads only show progress

    def writable(self) -> bool:
        return True

    def isatty(self) -> bool:
        return bool(self._raw.isatty())

    def fileno(self) -> int:
        return int(self._raw.fileno())

    def write(self, data: Any) -> int:
        if trouble := self._send(bytes(data)):
            self.trouble = trouble
            self.lost_a_result |= bool(data) and threading.current_thread() is threading.main_thread()
        return len(data)

    def _send(self, data: bytes) -> str | None:
        if not self._turn.acquire(timeout=0 if self.trouble else _PATIENCE):
            return "its reader takes nothing"
        try:
            while data:
                if (sent := self._raw.write(data)) is None:  # a non-blocking pipe is full
                    time.sleep(0.01)
                data = data[sent or 0 :]
        except OSError as error:
            return error.strerror
        finally:
            self._turn.release()
        return None


def guard_streams() -> Outlet:
    """Replace standard output and error, and give the outlet of the first."""
    # A closed descriptor would go to the next socket or record, and uvloop aborts when it closes such a one.
    while (spare := os.open(os.devnull, os.O_RDONLY)) <= 2:
        pass
    os.close(spare)
    turn = threading.RLock()
    output = _guard("stdout", 1, turn)
    _guard("stderr", 2, turn if os.path.sameopenfile(1, 2) else threading.RLock())
    return output


def _guard(name: str, descriptor: int, turn: "threading.RLock") -> Outlet:
    stream = getattr(sys, name)
    raw = getattr(stream.buffer, "raw", stream.buffer) if stream else io.FileIO(descriptor, "w", closefd=False)
    outlet: Any = Outlet(raw, turn)
    # A Windows pipe cannot encode every station name.
    setattr(sys, name, io.TextIOWrapper(outlet, stream and stream.encoding, "backslashreplace", line_buffering=True))
    return outlet  # type: ignore[no-any-return]
