"""A simulation that pauses at exact times, whatever the steps by which it is advanced."""

import heapq
import itertools
from collections.abc import Callable
from enum import IntEnum
from functools import cached_property
from typing import Any

from mtdc_hil.plant.simulation import Simulation

# Times this close are the same: a sum of periods is not exact.
SAME_TIME = 1e-9


class Turn(IntEnum):
    """The order of what is due at one time."""

    BEFORE = 0
    UNDO = 1
    DO = 2
    AFTER = 3


class TimedSimulation(Simulation):
    _numbers = itertools.count()

    @cached_property
    def _agenda(self) -> list[tuple[float, Turn, int, Callable[[], Any]]]:
        return []

    def at(self, time: float, job: Callable[[], Any], turn: Turn = Turn.DO) -> None:
        heapq.heappush(self._agenda, (round(time, 10), turn, next(self._numbers), job))

    def advance(self, seconds: float) -> None:
        end, agenda = self.time + seconds, self._agenda
        while agenda and agenda[0][0] <= end + SAME_TIME:
            time, _, _, job = heapq.heappop(agenda)
            self._advance_to(time)
            job()
        self._advance_to(end)

    def _advance_to(self, time: float) -> None:
        if time - self.time > SAME_TIME:
            super().advance(time - self.time)
