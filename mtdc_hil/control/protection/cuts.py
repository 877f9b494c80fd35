"""Saying what was cut from the schedule and why, once each time that it changes."""

import math
from collections.abc import Sequence

import numpy as np

from mtdc_hil.control.protection.goal import Goal
from mtdc_hil.control.protection.planner import Plan
from mtdc_hil.control.values import StationState, Tick
from mtdc_hil.grid.bench import DcGrid
from mtdc_hil.grid.network import Vector
from mtdc_hil.reading.prefixes import with_prefix

# Shares of the rating: the least that counts as a cut, and the least change of one that is worth another event.
_LEAST_CUT = 0.001
_NEWS = 0.02
# A cut is announced once it has stood for this many seconds, so that the event gives its settled size.
_SETTLED_AFTER = 0.2
# Relief is announced once it has moved a station by this share of its rating, and again after a pause of these seconds.
_LEAST_RELIEF = 0.005
_RELIEF_OVER = 1.0


class Cuts:
    def __init__(self, grid: DcGrid) -> None:
        self._stations = grid.stations
        self._announced: dict[int, float] = {}
        self._differs_since: dict[int, float] = {}
        self.targets: dict[int, float] = {}  # of the stations that are cut
        self.reason = ""
        self._relieved = np.zeros(
            len(grid.stations)
        )  # how far the present relief has moved each, as a share of its rating
        self._relieved_at = -math.inf

    @property
    def are_over(self) -> bool:
        """Nothing is cut, and that has been said."""
        return not (self.targets or self._announced or self._differs_since)

    def note_relief(self, shares: Vector, limit: str, tick: Tick) -> None:
        before = self._relieved * (tick.time - self._relieved_at <= _RELIEF_OVER)
        self._relieved, self._relieved_at = before + np.abs(shares), tick.time
        for row in np.flatnonzero((before < _LEAST_RELIEF) & (self._relieved >= _LEAST_RELIEF)).tolist():
            name = self._stations[row].name
            tick.log("warning", "cut", name, f"{name} is moved to relieve {limit}")

    def note_plan(self, goal: Goal, plan: Plan, stations: Sequence[StationState], tick: Tick) -> None:
        self.targets = {}
        if plan.reasons:
            self.reason = " and ".join(plan.reasons[:3]) + (" and more" if len(plan.reasons) > 3 else "")
            self.targets = {
                row: float(plan.targets[row])
                for row, wanted in goal.powers.items()
                if abs(plan.targets[row] - wanted) > _LEAST_CUT * self._stations[row].rating
            }
        for row in sorted({*self.targets, *self._announced, *self._differs_since}):
            station, target, told = self._stations[row], self.targets.get(row), self._announced.get(row)
            rating = station.rating
            if stations[row].in_link_trouble:
                pass  # what was said of it still stands
            elif row not in goal.powers or row in goal.pinned:
                self._announced.pop(row, None)
            elif target is told if target is None or told is None else abs(target - told) < _NEWS * rating:
                pass
            elif tick.time - self._differs_since.setdefault(row, tick.time) < _SETTLED_AFTER:
                continue
            elif target is None:
                del self._announced[row]
                tick.log("info", "cut", station.name, f"{station.name} can meet its schedule again")
            else:
                self._announced[row] = target
                powers = [with_prefix(p, "W", rating) for p in (target, goal.powers[row])]
                message = f"{station.name} is held to {powers[0]} instead of {powers[1]} by {self.reason}"
                tick.log("warning", "cut", station.name, message)
            self._differs_since.pop(row, None)
