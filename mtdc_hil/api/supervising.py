"""`run` and `sim` for programs."""

import contextlib
import logging
import os
import signal
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from pathlib import Path
from types import SimpleNamespace, TracebackType
from typing import Any, Self

from mtdc_hil.api.session import admit, failure_of, run_result, watchers
from mtdc_hil.control.decision import Cycle, Mode
from mtdc_hil.errors import DeviceError, InputError
from mtdc_hil.files.schedule import load_schedule
from mtdc_hil.grid.bench import Bench
from mtdc_hil.runtime.event_loop import LoopThread
from mtdc_hil.runtime.inbox import RequestInbox
from mtdc_hil.runtime.signals import SignalStop
from mtdc_hil.runtime.supervisor import supervise

_LOGGER = logging.getLogger("mtdc_hil.run")
_POLL = 0.01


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
        self._last: Cycle | None = None
        self._thread: LoopThread | None = None
        self._signals = SignalStop(bench, self._inbox, self._interrupt)
        self._ending = False

    def __enter__(self) -> Self:
        """Returns once every station has been taken over."""
        if self._thread:
            raise InputError("a Supervisor runs once. Make a new one.")
        with contextlib.ExitStack() as stack:
            # Inside the block, Ctrl-C is the program's own: it may catch it and go on.
            stack.enter_context(self._signals.catching(ctrl_c=False))
            self._thread = LoopThread("supervisor", self._run())
            stack.push(partial(self._end, self._thread))
            self._wait_until(lambda cycle: cycle.decision.mode not in (Mode.TAKING_OVER, Mode.FINISHED))
            self._stack = stack.pop_all()
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, traceback: TracebackType | None
    ) -> None:
        self._stack.__exit__(kind, error, traceback)
        if kind is None:
            self._wait_until(lambda _: False)

    def set_schedule(self, schedule: Mapping[str, float]) -> None:
        """New targets, in W. The other stations keep theirs."""
        self._inbox.set_schedule(schedule)

    def set_hold(self, hold: bool) -> None:
        self._inbox.set_hold(hold)

    def wait(self, seconds: float) -> None:
        """Let this much of the run's time pass. Raises `DeviceError` if the run fails."""
        until = self._cycle.snapshot.time + seconds
        self._wait_until(lambda cycle: cycle.snapshot.time >= until)

    def status(self) -> dict[str, Any]:
        """The latest cycle, as `run --json` gives it."""
        return run_result(self._cycle)

    @property
    def _cycle(self) -> Cycle:
        if self._last is None:
            raise InputError("the Supervisor has not begun. Use it in a `with` block.")
        return self._last

    async def _run(self) -> None:
        with watchers(self._bench, self._inbox, self._record) as observers:
            watching = [self._signals, *observers, SimpleNamespace(observe=self._observe)]
            last = await supervise(self._bench, self._inbox, observers=watching, schedule=self._schedule)
        if failure := failure_of(last):
            raise DeviceError(failure)

    def _observe(self, cycle: Cycle) -> None:
        self._last = cycle
        for event in cycle.decision.events:
            if "Traceback" in event.message:  # a bug in a step, which a program has no terminal to show
                _LOGGER.error("%s", event.message)

    def _wait_until(self, condition: Callable[[Cycle], bool]) -> None:
        """Or until the run has ended. A safe stop is waited for, and then raised."""
        assert self._thread is not None
        while not self._last or not condition(self._last) or failure_of(self._last):
            if self._thread.wait(_POLL):
                return

    def _interrupt(self, number: int) -> None:
        if not self._ending:
            raise KeyboardInterrupt if number == signal.SIGINT else SystemExit(128 + number)

    def _end(self, thread: LoopThread, kind: type[BaseException] | None, *_: object) -> None:
        """A first signal that comes during the ending has its effect after it. A second abandons the run."""
        self._ending = True
        # The run's own failure must not hide why the block ended, so `__exit__` raises that.
        with self._signals.catching(), contextlib.suppress(Exception), contextlib.closing(thread):
            if kind is KeyboardInterrupt:
                self._signals(signal.SIGINT)
            told = len(self._signals.received)
            self._inbox.stop()
            while not thread.wait():
                pass
        self._ending = False
        for number in list(self._signals.received)[told:]:
            self._interrupt(number)
