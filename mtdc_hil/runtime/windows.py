"""What Windows needs beyond the standard library. Elsewhere these do nothing."""

import contextlib
import ctypes
import sys
import threading
from collections.abc import Callable, Iterator

_CTRL_CLOSE_EVENT = 2
_TIMER_MILLISECONDS = 1

if sys.platform == "win32":

    @contextlib.contextmanager
    def fine_timers() -> Iterator[None]:
        """Without this, a wait ends only at the next tick of 15.6 ms."""
        winmm = ctypes.WinDLL("winmm")
        winmm.timeBeginPeriod(_TIMER_MILLISECONDS)
        try:
            yield
        finally:
            winmm.timeEndPeriod(_TIMER_MILLISECONDS)

    @contextlib.contextmanager
    def on_closed_console(stop: Callable[[], None]) -> Iterator[None]:
        """Windows ends the process when its handler returns, or after 5 s. So ours waits until the block has ended."""
        kernel32, ended = ctypes.WinDLL("kernel32"), threading.Event()

        def handle(event: int) -> bool:
            if event != _CTRL_CLOSE_EVENT:
                return False  # Ctrl-C and Ctrl-Break go on to Python's signal handlers
            stop()
            return ended.wait()

        handler = ctypes.WINFUNCTYPE(ctypes.c_int, ctypes.c_ulong)(handle)
        kernel32.SetConsoleCtrlHandler(handler, True)
        try:
            yield
        finally:
            ended.set()
            kernel32.SetConsoleCtrlHandler(handler, False)

else:
    fine_timers = on_closed_console = contextlib.nullcontext
