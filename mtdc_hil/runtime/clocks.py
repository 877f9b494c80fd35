"""The clocks that a cycle loop can run on: the wall's, a model's in lock-step, and a virtual one."""

import asyncio
import math
import types
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Coroutine, Generator
from contextvars import Context
from time import perf_counter
from typing import Any, TypeVar, cast

from mtdc_hil.devices.device import LinkError, Links

_T = TypeVar("_T")
Job = Coroutine[Any, Any, None]


class Clock(ABC):
    """It tells the time, and does all the loop's waiting."""

    missed = 0  # cycles skipped so far
    lateness = 0.0  # of the present cycle

    def __init__(self, period: float) -> None:
        self._period = period

    @abstractmethod
    def time(self) -> float: ...

    @abstractmethod
    async def next_cycle(self) -> None: ...

    def left_of(self, share: float) -> float:
        """Seconds until this share of the period has passed since the cycle began."""
        return share * self._period

    def stopwatch(self) -> float:
        return perf_counter()

    def start(self, job: Job) -> asyncio.Task[None] | None:
        return asyncio.create_task(job)

    async def let_jobs_begin(self) -> None:
        await asyncio.sleep(0)

    async def wait(self, tasks: Collection[asyncio.Task[None]], share: float) -> None:
        if tasks:
            await asyncio.wait(tasks, timeout=max(self.left_of(share), 0.0))


class WallClock(Clock):
    """Cycles begin at multiples of the period. One whose whole slot has passed is skipped and counted."""

    _origin = 0.0
    _slot = -1

    def time(self) -> float:
        return perf_counter() - self._origin

    async def next_cycle(self) -> None:
        self._origin = self._origin or perf_counter()  # setting up misses no cycle
        self._slot += 1
        await asyncio.sleep(max(self._slot * self._period - self.time(), 0.0))
        skipped, self.lateness = divmod(max(self.time() - self._slot * self._period, 0.0), self._period)
        self._slot += int(skipped)
        self.missed += int(skipped)

    def left_of(self, share: float) -> float:
        return (self._slot + share) * self._period + self.lateness - self.time()


class ModelClock(Clock):
    """A cycle begins with the first step of the model that reaches its time."""

    def __init__(self, period: float, model: Links, timeout: float) -> None:
        super().__init__(period)
        self._model = model
        self._timeout = timeout
        self._offset: float | None = None
        self._time = self._due = 0.0

    def time(self) -> float:
        return self._time

    async def next_cycle(self) -> None:
        while True:
            asked = perf_counter()
            try:
                step = await self._model.next_step()
            except LinkError:
                # The wait counts as time, so that a simulator which has gone away makes its stations lost.
                self._time += perf_counter() - asked
                self._offset = None
                return
            self._offset = self._time - step if self._offset is None else self._offset
            self._time = step + self._offset
            if self._time >= self._due - 0.01 * self._period:
                self._due = (math.floor(self._time / self._period + 0.01) + 1) * self._period
                return
            self._model.end_cycle()

    def left_of(self, share: float) -> float:
        return self._timeout


class VirtualClock(Clock):
    """Its owner moves the time on between cycles. It needs no event loop, so its jobs may await only its `sleep`."""

    def __init__(self, period: float, time: Callable[[], float]) -> None:
        super().__init__(period)
        self._time = time
        self._asleep: list[tuple[float, Job, Context]] = []

    def time(self) -> float:
        return self._time()

    async def next_cycle(self) -> None:
        asleep, self._asleep = self._asleep, []
        for until, job, context in asleep:
            if self._time() >= until - 1e-9:
                self._resume(job, context)
            else:
                self._asleep.append((until, job, context))

    def stopwatch(self) -> float:
        return 0.0

    def start(self, job: Job) -> None:
        self._resume(job, Context())

    async def let_jobs_begin(self) -> None:
        pass

    @types.coroutine
    def sleep(self, seconds: float) -> Generator[float, None, None]:
        yield self._time() + seconds

    def run(self, work: Coroutine[Any, Any, _T]) -> _T:
        """The result of work that never sleeps."""
        try:
            work.send(None)
        except StopIteration as end:
            return cast(_T, end.value)
        raise RuntimeError("only a job may wait in virtual time")

    def _resume(self, job: Job, context: Context) -> None:
        if (until := context.run(next, job.__await__(), None)) is not None:
            self._asleep.append((until, job, context))
