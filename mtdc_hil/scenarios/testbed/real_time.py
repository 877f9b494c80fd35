"""A testbed in real time, on a thread of its own, so that control goes on while its caller does something else."""

import asyncio
import contextlib
import threading
from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, Future, wait
from typing import Any, Self

from mtdc_hil.control.decision import Cycle
from mtdc_hil.control.inbox import RequestInbox
from mtdc_hil.grid.bench import Bench
from mtdc_hil.runtime.simulator import serve_on_loopback
from mtdc_hil.runtime.supervisor import supervise
from mtdc_hil.scenarios.testbed.base import T, Testbed
from mtdc_hil.scenarios.testbed.timeline import SAME_TIME, TimedSimulation

_SHORTEST_WAIT = 0.002
_LONGEST_WAIT = 0.1


class RealTimeTestbed(Testbed):
    """A simulation is served on free loopback ports, which `bench` names once the testbed is entered."""

    _loop: asyncio.AbstractEventLoop

    def __init__(self, bench: Bench, simulation: TimedSimulation | None, inbox: RequestInbox | None) -> None:
        super().__init__(bench, simulation, inbox)
        self._thread = threading.Thread(target=self._run, name="testbed", daemon=True)
        self._ready: Future[None] = Future()
        self._leave: Future[None] = Future()
        self._broken: Future[None] = Future()  # holds the first error on the thread
        self._supervisors: set[asyncio.Task[Cycle]] = set()

    @property
    def supervising(self) -> bool:
        return bool(self._supervisors)

    def __enter__(self) -> Self:
        self._thread.start()
        try:
            self._result_of(self._ready)
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        self._leave.set_result(None)
        self._thread.join()
        self._raise_if_broken()

    def run_until(self, time: float) -> None:
        """On real devices the time is the supervisor's, so this returns early if the supervisor ends."""
        while (left := time - self.time) > SAME_TIME and (self._simulation or self.supervising):
            wait([self._broken], min(max(left, _SHORTEST_WAIT), _LONGEST_WAIT))
            self._raise_if_broken()

    def call(self, job: Callable[[], T]) -> T:
        async def on_the_loop() -> T:
            return job()

        self._raise_if_broken()
        return self._result_of(asyncio.run_coroutine_threadsafe(on_the_loop(), self._loop))

    def observe(self, cycle: Cycle) -> None:
        # The supervisor would drop an observer that fails, and a test would then pass unobserved.
        try:
            super().observe(cycle)
        except Exception as error:
            self._break(error)

    def _after(self, seconds: float, undo: Callable[[], None]) -> None:
        if self._simulation:
            super()._after(seconds, undo)
        else:
            self._loop.call_later(seconds, undo)

    def _result_of(self, future: Future[T]) -> T:
        either: list[Future[Any]] = [future, self._broken]
        wait(either, return_when=FIRST_COMPLETED)
        self._raise_if_broken()
        return future.result()

    def _raise_if_broken(self) -> None:
        if self._broken.done():
            self._broken.result()

    def _break(self, error: BaseException) -> None:
        if not self._broken.done():
            self._broken.set_exception(error)

    def _run(self) -> None:
        try:
            asyncio.run(self._serve())
        except BaseException as error:
            self._break(error)

    async def _serve(self) -> None:
        self._loop = asyncio.get_running_loop()
        async with contextlib.AsyncExitStack() as stack:
            if self._simulation:
                self.bench = await stack.enter_async_context(serve_on_loopback(self.bench, self._simulation))
            stack.push_async_callback(self._bury_supervisors)
            self._set_supervisor(self._inbox is not None)
            if self._simulation:
                self._simulation.advance(0.0)
            self._ready.set_result(None)
            await asyncio.shield(asyncio.wrap_future(self._leave))

    def _set_supervisor(self, alive: bool) -> None:
        for task in self._supervisors:
            if not task.cancelling():  # a second cancellation would interrupt the closing of its links
                task.cancel()
        if alive:
            task = asyncio.create_task(supervise(self.bench, self.inbox, observers=[self]))
            task.add_done_callback(self._supervisor_ended)
            self._supervisors.add(task)

    def _supervisor_ended(self, task: asyncio.Task[Cycle]) -> None:
        if not task.cancelled() and (error := task.exception()):
            self._break(error)
        self._supervisors.discard(task)

    async def _bury_supervisors(self) -> None:
        self._set_supervisor(False)
        await asyncio.gather(*self._supervisors, return_exceptions=True)
