"""Carries the newest cycle and the recent events from the control loop to another thread, in bounded memory."""

import asyncio
import math
import threading
import time
from collections import deque
from collections.abc import Iterable
from contextlib import suppress
from itertools import islice
from typing import Generic, NamedTuple, TypeVar

from mtdc_hil.control.decision import Cycle, Event

EVENTS_KEPT = 1000
_IDLE_TICK = 0.25  # seconds

Item = TypeVar("Item")


class Backlog(Generic[Item]):
    """The newest items, numbered from 1, so that each reader need only remember a number."""

    def __init__(self, size: int) -> None:
        self._items: deque[Item] = deque(maxlen=size)
        self._count = 0
        self._lock = threading.Lock()

    def extend(self, items: Iterable[Item]) -> None:
        with self._lock:
            for item in items:
                self._items.append(item)
                self._count += 1

    def after(self, number: int) -> list[tuple[int, Item]]:
        with self._lock:
            newest = list(islice(reversed(self._items), self._count - number))
            return list(enumerate(reversed(newest), self._count - len(newest) + 1))


class Arrival(NamedTuple):
    cycle: Cycle
    at: float  # on the monotonic clock


class Feed:
    """An observer. One task on another thread waits on `tick`, and then reads `sample` and `events`."""

    def __init__(self, interval: float) -> None:
        self.events: Backlog[Event] = Backlog(EVENTS_KEPT)
        self.closing = asyncio.Event()
        self._interval = interval
        self._due = -math.inf
        self._sampled: Arrival | None = None
        self._latest: Arrival | None = None
        self._ticked = asyncio.Event()
        self._loop: asyncio.AbstractEventLoop | None = None

    def observe(self, cycle: Cycle) -> None:
        now = time.monotonic()
        if cycle.decision.events:
            self.events.extend(cycle.decision.events)
        self._latest = Arrival(cycle, now)
        if now >= self._due:
            self._sampled = self._latest
            on_time = now - self._due < self._interval / 2
            self._due = (self._due if on_time else now) + self._interval
            # Woken at the end of a cycle, the reader works in the gap before the next one.
            if self._loop is not None:
                with suppress(RuntimeError):  # a reader that has died must not stop control
                    self._loop.call_soon_threadsafe(self._ticked.set)

    @property
    def sample(self) -> Arrival | None:
        """One cycle in each interval; or the last one, once the cycles have paused or ended."""
        paused = time.monotonic() > self._due + _IDLE_TICK
        return self._latest if paused or self.closing.is_set() else self._sampled

    async def tick(self) -> None:
        """Wait for a new sample or the close, but not for long."""
        self._loop = asyncio.get_running_loop()
        timer = self._loop.call_later(_IDLE_TICK, self._ticked.set)
        await self._ticked.wait()
        self._ticked.clear()
        timer.cancel()

    def close(self) -> None:
        """To be called on the reader's thread."""
        self.closing.set()
        self._ticked.set()
