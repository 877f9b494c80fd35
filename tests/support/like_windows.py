"""The program, with as much of POSIX taken away as Linux can run without: `python like_windows.py ARGUMENTS`."""

import asyncio
import builtins
import os
import signal
import socket
import sys
from unittest import mock

import serial  # noqa: F401  (its Linux side needs what is taken away below)

POSIX_MODULES = {"fcntl", "grp", "pty", "pwd", "resource", "syslog", "termios", "tty", "uvloop"}
POSIX_NAMES = {
    os: ("fork", "getuid", "killpg", "mkfifo", "nice", "openpty", "sched_getaffinity", "set_blocking", "ttyname"),
    signal: ("SIGALRM", "SIGHUP", "SIGKILL", "SIGPIPE", "SIGQUIT", "SIGUSR1", "SIGWINCH", "alarm", "setitimer"),
    socket: ("MSG_DONTWAIT", "SO_REUSEPORT", "TCP_QUICKACK", "TCP_USER_TIMEOUT"),
}


class LikeProactor(asyncio.SelectorEventLoop):
    def _missing(self, *_):
        raise NotImplementedError

    add_reader = add_writer = remove_reader = remove_writer = add_signal_handler = _missing


def guarded_import(name, scope=None, *rest, real=builtins.__import__, **options):
    is_ours = (scope or {}).get("__name__", "").startswith(("mtdc_hil", "firmware_interface"))
    if is_ours and name.partition(".")[0] in POSIX_MODULES:
        raise ModuleNotFoundError(name)
    return real(name, scope, *rest, **options)


if __name__ == "__main__":
    builtins.__import__ = guarded_import
    asyncio.events.new_event_loop = asyncio.new_event_loop = LikeProactor
    for module, names in POSIX_NAMES.items():
        for name in names:
            vars(module).pop(name, None)
    if hasattr(os, "process_cpu_count"):
        os.process_cpu_count = os.cpu_count  # as on Windows; Linux's needs sched_getaffinity
    with mock.patch("sys.platform", "win32"):
        import mtdc_hil.devices.modbus.serial_port  # noqa: F401
    from mtdc_hil.cli.app import main

    sys.exit(main())
