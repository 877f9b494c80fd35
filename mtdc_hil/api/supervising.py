"""`run` and `sim` for programs."""

import concurrent.futures
import contextlib
import logging
import os
import signal
import threading
from collections.abc import Iterator, Mapping
from pathlib import Path
from types import TracebackType
from typing import Any, Self

from mtdc_hil.api.session import admit, failure_of, run_result, run_to_end, watchers
from mtdc_hil.control.decision import Cycle, Mode
from mtdc_hil.control.inbox import RequestInbox
from mtdc_hil.errors import DeviceError, InputError
from mtdc_hil.files.schedule import load_schedule
from mtdc_hil.grid.bench import Bench
from mtdc_hil.runtime.signals import SignalStop
from mtdc_hil.runtime.supervisor import supervise

_LOGGER = logging.getLogger("mtdc_hil.run")
_LONGEST_WAIT = 0.1  # Windows does not interrupt a wait for Ctrl-C


@contextlib.contextmanager
def simulate(bench: Bench, *, stopped: bool = False) -> Iterator[Bench]:
    """Serve simulated boards on free loopback ports, and give the bench with its links pointing at them."""
    from mtdc_hil.plant.simulation import Simulation
    from mtdc_hil.runtime.simulator import serve_in_thread

    bench.require_stations()
    with serve_in_thread(bench, Simulation(bench, stopped=stopped)) as served:
        yield served


class Supervisor:
    """Supervises the bench's devices in a thread of its own, for as long as the `with` block lasts."""

    def __init__(
        self,
        bench: Bench,
        *,
        schedule: str | os.PathLike[str] | None = None,
        record: str | os.PathLike[str] | None = None,
        start: bool = False,
        dry_run: bool = False,
        allow_unstable: bool = False,
    ) -> None:
        self._inbox = RequestInbox(bench, start=start, dry_run=dry_run)
        self._schedule = None if schedule is None else load_schedule(Path(schedule), bench)
        admit(bench, allow_unstable=allow_unstable or dry_run)
        self._bench = bench
        self._record = None if record is None else Path(record)
        self._latest = _Latest()
        self._ended: concurrent.futures.Future[None] = concurrent.futures.Future()
        self._thread = threading.Thread(target=self._run, name="supervisor", daemon=True)
        self._signals = SignalStop(bench, self._inbox, self._interrupt)
        self._ending = False

    def __enter__(self) -> Self:
        """Returns once every station has been taken over."""
        if self._thread.ident:
            raise InputError("a Supervisor runs once. Make a new one.")
        with contextlib.ExitStack() as stack:
            # Inside the block, Ctrl-C is the program's own: it may catch it and go on.
            stack.enter_context(self._signals.catching(ctrl_c=False))
            self._thread.start()
            stack.push(self._end)
            while not self._latest.has_taken_over.wait(_LONGEST_WAIT) and not self._ended.done():
                pass
            self.wait(0)
            self._stack = stack.pop_all()
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, traceback: TracebackType | None
    ) -> None:
        self._stack.__exit__(kind, error, traceback)
        if kind is None:
            self._raise_failure()

    def set_schedule(self, schedule: Mapping[str, float]) -> None:
        """New targets, in W. The other stations keep theirs."""
        self._inbox.set_schedule(schedule)

    def set_hold(self, hold: bool) -> None:
        self._inbox.set_hold(hold)

    def wait(self, seconds: float) -> None:
        """Let this much of the run's time pass. Raises `DeviceError` if the run fails."""
        until = self._cycle.snapshot.time + seconds if self._latest.cycle else 0.0
        while not self._ended.done() and (self._cycle.snapshot.time < until or self._cycle.decision.failure):
            concurrent.futures.wait([self._ended], min(_LONGEST_WAIT, self._bench.supervisor.period))
        self._raise_failure()

    def status(self) -> dict[str, Any]:
        """The latest cycle, as `run --json` gives it."""
        return run_result(self._cycle)

    @property
    def _cycle(self) -> Cycle:
        if self._latest.cycle is None:
            raise InputError("the Supervisor has not begun. Use it in a `with` block.")
        return self._latest.cycle

    def _run(self) -> None:
        try:
            with watchers(self._bench, self._inbox, self._record) as observers:
                watching = [self._signals, *observers, self._latest]
                run_to_end(supervise(self._bench, self._inbox, observers=watching, schedule=self._schedule))
            self._ended.set_result(None)
        except BaseException as error:
            self._ended.set_exception(error)

    def _interrupt(self, number: int) -> None:
        if not self._ending:
            raise KeyboardInterrupt if number == signal.SIGINT else SystemExit(128 + number)

    def _end(self, kind: type[BaseException] | None, *_: object) -> None:
        """A first signal that comes during the ending has its effect after it."""
        self._ending = True
        with self._signals.catching():
            if kind is KeyboardInterrupt:
                self._signals(signal.SIGINT)
            self._inbox.stop()
            told = len(self._signals.received)
            while not self._ended.done():
                concurrent.futures.wait([self._ended], _LONGEST_WAIT)
        self._ending = False
        for number in list(self._signals.received)[told:]:
            self._interrupt(number)

    def _raise_failure(self) -> None:
        if self._ended.done():
            self._ended.result()
            if failure := failure_of(self._cycle):
                raise DeviceError(failure)


class _Latest:
    def __init__(self) -> None:
        self.cycle: Cycle | None = None
        self.has_taken_over = threading.Event()

    def observe(self, cycle: Cycle) -> None:
        self.cycle = cycle
        for event in cycle.decision.events:
            if "Traceback" in event.message:  # a bug in a step, which a program has no terminal to show
                _LOGGER.error("%s", event.message)
        if cycle.decision.mode is not Mode.TAKING_OVER and not self.has_taken_over.is_set():
            self.has_taken_over.set()
