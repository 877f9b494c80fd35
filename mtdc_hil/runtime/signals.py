"""Ctrl-C, SIGTERM and a closed terminal end a run in order."""

import asyncio
import contextlib
import signal
import threading
from collections.abc import Callable, Iterator
from time import perf_counter
from types import FrameType

from firmware_interface.register_map import State
from mtdc_hil.control.decision import Cycle
from mtdc_hil.grid.bench import Bench
from mtdc_hil.reading.prefixes import with_prefix
from mtdc_hil.runtime.inbox import RequestInbox
from mtdc_hil.runtime.windows import on_closed_console

_NAMES = {"SIGINT": "Ctrl-C", "SIGTERM": "SIGTERM", "SIGHUP": "a closed terminal", "SIGBREAK": "Ctrl-Break"}
_ORIGINS: dict[int, str] = {getattr(signal, name): origin for name, origin in _NAMES.items() if hasattr(signal, name)}
# `timeout` and other wrappers signal a process and then its group, so two signals this close are one.
_SAME_SIGNAL = 0.1


class SignalStop:
    """A signal asks for a stop, and then calls `then`. Only a second Ctrl-C, or a second SIGTERM, does not wait.

    That one raises `KeyboardInterrupt` with what is left running, which it knows as an observer of the run.
    """

    def __init__(self, bench: Bench, inbox: RequestInbox, then: Callable[[int], None]) -> None:
        self._bench = bench
        self._inbox = inbox
        self._then = then
        self._last: Cycle | None = None
        self._thread = 0  # the one that runs the cycles
        self.leaving = False  # a second signal has come
        self.received: dict[int, float] = {}  # when each signal first came

    @contextlib.contextmanager
    def catching(self, *, ctrl_c: bool = True) -> Iterator[None]:
        """A signal that the program ignores, as under `nohup`, or handles itself, is left to it."""
        with contextlib.ExitStack() as stack:
            for number in _ORIGINS if threading.current_thread() is threading.main_thread() else ():
                usual = signal.getsignal(number)
                is_free = usual in (signal.SIG_DFL, signal.default_int_handler) or isinstance(usual, SignalStop)
                if is_free and (ctrl_c or number != signal.SIGINT):
                    stack.callback(signal.signal, number, signal.signal(number, self))
            stack.enter_context(on_closed_console(lambda: self._inbox.stop("a closed console")))
            yield

    def __call__(self, number: int, _: FrameType | None = None) -> None:
        if number not in self.received:
            self.received[number] = perf_counter()
            self._inbox.stop(_ORIGINS[number])
            self._then(number)
        elif number in (signal.SIGINT, signal.SIGTERM) and perf_counter() - self.received[number] > _SAME_SIGNAL:
            # uvloop takes an exception inside a socket's callback for a fault of that socket, so the loop raises it.
            # One more signal gets past a loop that is stuck.
            by_the_loop, self.leaving = not self.leaving and self._thread == threading.get_ident(), True
            if by_the_loop:
                with contextlib.suppress(RuntimeError):
                    asyncio.get_running_loop().call_soon_threadsafe(self._leave, number)
                    return
            self._leave(number)

    def observe(self, cycle: Cycle) -> None:
        self._last, self._thread = cycle, threading.get_ident()
        if self.received:
            self._inbox.stop()  # a handler that interrupts a change of the inbox has its own change overwritten

    def _leave(self, number: int) -> None:
        raise KeyboardInterrupt(f"a second {_ORIGINS[number]} cut the ending short. {self._left_behind()}")

    def _left_behind(self) -> str:
        running = [
            f"{name} at {with_prefix(view.status.p_dc, 'W', self._bench.stations[name].rating)}"
            for name, view in (self._last.decision.stations.items() if self._last else ())
            if view.status and view.status.state is State.RUNNING
        ]
        if not running:
            return "No station was seen to be running."
        settings = self._bench.supervisor
        fate = "Nothing will stop them."
        if settings.stops_on_timeout:
            fate = f"A board whose watchdog is on stops after {settings.watchdog:g} s."
        return f"Left running on their last commands: {', '.join(running)}. {fate}"
