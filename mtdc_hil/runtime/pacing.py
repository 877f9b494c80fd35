"""When a cycle begins: by the clock, or by a simulator's steps."""

import asyncio
import math
from time import perf_counter

from mtdc_hil.devices.device import LinkError, Links


class WallClock:
    """Cycles begin at multiples of the period. One whose whole slot has passed is skipped and counted."""

    def __init__(self, period: float) -> None:
        self._period = period
        self._origin = perf_counter()
        self._slot = -1
        self.missed = 0
        self.lateness = 0.0

    async def next_cycle(self) -> None:
        self._slot += 1
        await asyncio.sleep(max(self._slot * self._period - self.time(), 0.0))
        skipped, self.lateness = divmod(max(self.time() - self._slot * self._period, 0.0), self._period)
        self._slot += int(skipped)
        self.missed += int(skipped)

    def time(self) -> float:
        return perf_counter() - self._origin

    def left_of(self, share: float) -> float:
        """Seconds until this share of the period has passed since the cycle began."""
        return (self._slot + share) * self._period + self.lateness - self.time()


class LockStep:
    """A cycle begins with the first step of the simulator that reaches its time."""

    missed = 0
    lateness = 0.0

    def __init__(self, links: Links, period: float, timeout: float) -> None:
        self._links = links
        self._period = period
        self._timeout = timeout
        self._offset: float | None = None
        self._time = 0.0
        self._due = 0.0

    async def next_cycle(self) -> None:
        while True:
            asked = perf_counter()
            try:
                step = await self._links.next_step()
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
            self._links.end_cycle()

    def time(self) -> float:
        return self._time

    def left_of(self, share: float) -> float:
        return self._timeout
