"""Stage 3: what we wish for. A strategy need not be safe, because `protect` does not know whose wish it has."""

import math
from collections.abc import Callable, Mapping
from typing import Protocol

import numpy as np

from mtdc_hil.control.values import Estimate, Screened, Tick, Wish, frozen
from mtdc_hil.errors import NoSolutionError
from mtdc_hil.grid.bench import DcGrid
from mtdc_hil.grid.network import Vector
from mtdc_hil.powerflow.dc import solve_dc_flow
from mtdc_hil.settings.supervisor import SupervisorSettings, VoltageLevel


class Strategy(Protocol):
    def wish(self, screened: Screened, estimate: Estimate, tick: Tick) -> Wish: ...


StrategyFactory = Callable[[DcGrid, SupervisorSettings], Strategy]


class Corrected:
    """Deliver the schedule, with the holder at the voltage that plain droop gives it (Yu 2015), or at the highest."""

    def __init__(self, grid: DcGrid, settings: SupervisorSettings) -> None:
        self._grid, self._level = grid, settings.voltage_level
        self._requested: Mapping[str, float] | None = None
        self._schedule = self._levelled = dict(grid.schedule)
        self._wish = Wish(level=self._levels())

    def wish(self, screened: Screened, estimate: Estimate, tick: Tick) -> Wish:
        if (requested := tick.requests.schedule) is not self._requested:
            self._requested = requested
            self._schedule = {name: requested.get(name, power) for name, power in self._grid.schedule.items()}
            powers = [self._schedule.get(station.name, math.nan) for station in self._grid.stations]
            self._wish = self._wish._replace(p_dc=frozen(np.array(powers)))
        if self._schedule != self._levelled:
            # The schedule of a station that does not run has no say in the level, so that it moves nobody.
            news = {s.name: self._schedule[s.name] for s in screened.stations if s.running and s.name in self._schedule}
            if (levelled := self._levelled | news) != self._levelled:
                self._levelled = levelled
                self._wish = self._wish._replace(level=self._levels())
        return self._wish

    def _levels(self) -> Vector:
        grid = self._grid
        if self._level is VoltageLevel.LEAST_LOSS:
            return frozen(np.full(len(grid.stations), math.inf))
        ratings = {station.name: station.rating for station in grid.stations}
        within = {name: min(max(power, -ratings[name]), ratings[name]) for name, power in self._levelled.items()}
        try:
            voltages = solve_dc_flow(grid.with_schedule(within)).u[: len(ratings)]
        except NoSolutionError:
            voltages = np.array([station.law.u_ref for station in grid.stations])
        return frozen(np.clip(voltages, *grid.band))
