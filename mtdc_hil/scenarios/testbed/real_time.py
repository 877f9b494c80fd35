"""A testbed in real time, on a thread of its own, so that control goes on while its caller does something else."""

import asyncio
import contextlib
from collections.abc import Callable
from concurrent.futures import Future
from typing import Self

from mtdc_hil.control.decision import Cycle
from mtdc_hil.grid.bench import Bench
from mtdc_hil.runtime.event_loop import LoopThread
from mtdc_hil.runtime.inbox import RequestInbox
from mtdc_hil.runtime.simulator import serve_on_loopback
from mtdc_hil.runtime.supervisor import supervise
from mtdc_hil.scenarios.testbed.base import T, Testbed
from mtdc_hil.scenarios.testbed.timeline import SAME_TIME, TimedSimulation

_SHORTEST_WAIT = 0.002
_LONGEST_WAIT = 0.1


class RealTimeTestbed(Testbed):
    """A simulation is served on free loopback ports, which `bench` names once the testbed is entered."""

    def __init__(self, bench: Bench, simulation: TimedSimulation | None, inbox: RequestInbox | None) -> None:
        super().__init__(bench, simulation, inbox)
        self._error: BaseException | None = None  # the first of a supervisor or an observer
        self._supervisors: set[asyncio.Task[Cycle]] = set()

    @property
    def supervising(self) -> bool:
        return bool(self._supervisors)

    def __enter__(self) -> Self:
        ready: Future[None] = Future()
        self._thread = LoopThread("testbed", self._serve(ready))
        try:
            self._thread.result_of(ready)
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        self._thread.close()
        self._raise_if_broken()

    def run_until(self, time: float) -> None:
        """On real devices the time is the supervisor's, so this returns early if the supervisor ends."""
        while (left := time - self.time) > SAME_TIME and (self._simulation or self.supervising):
            self._thread.wait(min(max(left, _SHORTEST_WAIT), _LONGEST_WAIT))
            self._raise_if_broken()

    def call(self, job: Callable[[], T]) -> T:
        self._raise_if_broken()
        return self._thread.call(job)

    def observe(self, cycle: Cycle) -> None:
        # The supervisor would drop an observer that fails, and a test would then pass unobserved.
        try:
            super().observe(cycle)
        except Exception as error:
            self._error = self._error or error

    def _after(self, seconds: float, undo: Callable[[], None]) -> None:
        if self._simulation:
            super()._after(seconds, undo)
        else:
            asyncio.get_running_loop().call_later(seconds, undo)

    def _raise_if_broken(self) -> None:
        if self._error:
            raise self._error

    async def _serve(self, ready: Future[None]) -> None:
        async with contextlib.AsyncExitStack() as stack:
            if self._simulation:
                self.bench = await stack.enter_async_context(serve_on_loopback(self.bench, self._simulation))
            stack.push_async_callback(self._bury_supervisors)
            self._set_supervisor(self._inbox is not None)
            if self._simulation:
                self._simulation.advance(0.0)
            ready.set_result(None)
            await asyncio.Future()

    def _set_supervisor(self, alive: bool) -> None:
        for task in self._supervisors:
            if not task.cancelling():  # a second cancellation would interrupt the closing of its links
                task.cancel()
        if alive:
            task = asyncio.create_task(supervise(self.bench, self.inbox, observers=[self]))
            task.add_done_callback(self._supervisor_ended)
            self._supervisors.add(task)

    def _supervisor_ended(self, task: asyncio.Task[Cycle]) -> None:
        if not task.cancelled():
            self._error = self._error or task.exception()
        self._supervisors.discard(task)

    async def _bury_supervisors(self) -> None:
        self._set_supervisor(False)
        await asyncio.gather(*self._supervisors, return_exceptions=True)
