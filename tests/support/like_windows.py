"""The program, with as much of POSIX taken away as Linux can run without: `python like_windows.py ARGUMENTS`.

It also has a model of Windows's clock and timers, and of a console that SIGUSR2 closes.
"""

import asyncio
import builtins
import ctypes
import math
import os
import selectors
import signal
import socket
import sys
import threading
import time
from types import SimpleNamespace
from unittest import mock

import serial  # noqa: F401  (its Linux side needs what is taken away below)

POSIX_MODULES = {"fcntl", "grp", "pty", "pwd", "resource", "syslog", "termios", "tty", "uvloop"}
POSIX_NAMES = {
    os: ("fork", "getuid", "killpg", "mkfifo", "nice", "openpty", "sched_getaffinity", "set_blocking", "ttyname"),
    signal: ("SIGALRM", "SIGHUP", "SIGKILL", "SIGPIPE", "SIGQUIT", "SIGUSR1", "SIGWINCH", "alarm", "setitimer"),
    socket: ("MSG_DONTWAIT", "SO_REUSEPORT", "TCP_QUICKACK", "TCP_USER_TIMEOUT"),
}


TICK = 1 / 64
CLOSED = 58  # the exit status when Windows ends the process
timer_periods, console_handlers = [TICK], []


class TickingSelector(selectors.DefaultSelector):
    """Data end a wait at once, and a time-out only at a tick of the system's timer."""

    def select(self, timeout=None):
        if timeout:
            now, tick = time.perf_counter(), min(timer_periods)
            timeout = math.ceil((now + timeout) / tick) * tick - now
        return super().select(timeout)


def clock_info(name, real=time.get_clock_info):
    return SimpleNamespace(resolution=TICK) if name == "monotonic" else real(name)


def close_console():
    """The handlers are called on a new thread, last first. The process ends when one has handled it, or after 5 s."""
    threading.Timer(5, os._exit, [CLOSED]).start()
    any(handler(2) for handler in console_handlers[::-1])
    os._exit(CLOSED)


def set_console_handler(handler, add):
    assert not handler(0), "it would swallow Ctrl-C"
    (console_handlers.append if add else console_handlers.remove)(handler)


LIBRARIES = {
    "kernel32": SimpleNamespace(SetConsoleCtrlHandler=set_console_handler),
    "winmm": SimpleNamespace(
        timeBeginPeriod=lambda milliseconds: timer_periods.append(milliseconds / 1000),
        timeEndPeriod=lambda milliseconds: timer_periods.remove(milliseconds / 1000),
    ),
}


class LikeProactor(asyncio.SelectorEventLoop):
    def __init__(self):
        super().__init__(TickingSelector())

    def _missing(self, *_):
        raise NotImplementedError

    add_reader = add_writer = remove_reader = add_signal_handler = _missing


def guarded_import(name, scope=None, *rest, real=builtins.__import__, **options):
    is_ours = (scope or {}).get("__name__", "").startswith(("mtdc_hil", "firmware_interface"))
    if is_ours and name.partition(".")[0] in POSIX_MODULES:
        raise ModuleNotFoundError(name)
    return real(name, scope, *rest, **options)


if __name__ == "__main__":
    builtins.__import__ = guarded_import
    time.monotonic, time.get_clock_info = lambda: time.perf_counter() // TICK * TICK, clock_info
    ctypes.WinDLL, ctypes.WINFUNCTYPE = LIBRARIES.__getitem__, ctypes.CFUNCTYPE
    signal.signal(signal.SIGUSR2, lambda *_: threading.Thread(target=close_console).start())
    asyncio.events.new_event_loop = asyncio.new_event_loop = LikeProactor
    for module, names in POSIX_NAMES.items():
        for name in names:
            vars(module).pop(name, None)
    if hasattr(os, "process_cpu_count"):
        os.process_cpu_count = os.cpu_count  # as on Windows; Linux's needs sched_getaffinity
    with mock.patch("sys.platform", "win32"):
        import mtdc_hil.devices.modbus.serial_port
        import mtdc_hil.runtime.windows  # noqa: F401
    from mtdc_hil.cli.app import main

    sys.exit(main())
