"""From a wish to a goal: whom it can move, and the bound on how far feedback may go for it."""

import math
from collections.abc import Mapping
from typing import NamedTuple

from mtdc_hil.control.protection.envelope import Envelope
from mtdc_hil.control.protection.references import References
from mtdc_hil.control.protection.safe_step import SafeSteps
from mtdc_hil.control.values import Estimate, Tick, Wish
from mtdc_hil.grid.bench import DcGrid
from mtdc_hil.grid.laws import Law
from mtdc_hil.grid.network import Vector
from mtdc_hil.reading.prefixes import with_prefix
from mtdc_hil.settings.supervisor import SupervisorSettings

# On a stiff droop, voltage sensors that are off by this share need a large trim, which is no sign of a wrong file.
_SENSOR_TOLERANCE = 0.005


class Goal(NamedTuple):
    powers: Mapping[int, float]  # by row, for stations that can be commanded but for the holder
    holder: int
    level_change: float | None  # of the holder's voltage; None when the holder is not to be moved for it
    pinned: frozenset[int] = frozenset()  # the last to make way for a limit
    unloads: bool = False  # it is a ramp-down, and no schedule
    steps: Mapping[int, float] = {}  # to the references that are wished for
    laws: Mapping[int, Law] = {}  # from which those are taken


class Goals:
    def __init__(self, grid: DcGrid, settings: SupervisorSettings) -> None:
        self._grid = grid
        self._trim_limits = [
            settings.trim_limit * s.rating + abs(s.law.slope(grid.band[1])) * _SENSOR_TOLERANCE * grid.u_dc
            for s in grid.stations
        ]
        self._references = References()
        self._announced: set[int] = set()
        self._level: Vector | None = None
        self._level_moves = False

    def goal(self, wish: Wish, envelope: Envelope, safe: SafeSteps) -> Goal:
        estimate, (p, u) = envelope.estimate, safe.expected_state()
        powers, pinned, present = {}, set(), p.tolist()
        for state, wanted in zip(envelope.stations, () if wish.p_dc is None else wish.p_dc.tolist(), strict=False):
            if state.commandable and (row := state.row) != estimate.holder and math.isfinite(wanted):
                if self.would_wind_up(estimate, row, wanted - present[row]):
                    pinned.add(row)
                powers[row] = present[row] if row in pinned else wanted
        steps, laws = self._references.toward(wish, envelope, powers, safe.elapsed)
        level_change = None if estimate.holder in steps else self._level_change(wish.level, envelope, u)
        return Goal(powers, estimate.holder, level_change, frozenset(pinned), False, steps, laws)

    def would_wind_up(self, estimate: Estimate, row: int, change: float) -> bool:
        trim = estimate.trims[row]
        return abs(trim) >= self._trim_limits[row] and bool(trim * change > 0)

    def announce(self, pinned: frozenset[int], estimate: Estimate, tick: Tick) -> None:
        if not pinned and not self._announced:
            return
        self._announced = {row for row in self._announced if abs(estimate.trims[row]) > 0.8 * self._trim_limits[row]}
        for row in sorted(pinned - self._announced):
            self._announced.add(row)
            station = self._grid.stations[row]
            trim = with_prefix(estimate.trims[row], "W", station.rating)
            message = f"the trim of {station.name} is at its limit, {trim}: check the file's lines and its sensors"
            tick.log("warning", "cut", station.name, message)

    def _level_change(self, level: Vector | None, envelope: Envelope, u: Vector) -> float | None:
        estimate, running = envelope.estimate, [state for state in envelope.stations if state.running]
        if level is not self._level:
            self._level, self._level_moves = level, True
        if estimate.floating or level is None or math.isnan(wanted := level[estimate.holder]):
            return None
        if not all(state.commandable for state in running):
            # A station that cannot be commanded would follow the level along its droop.
            return 0.0
        if wanted > self._grid.band[1]:
            change = envelope.limits.band[1] - max(u[state.row] for state in running)
        else:
            change = max(wanted, self._grid.band[0]) - u[estimate.holder]
        # A noisy voltage must not shake every reference, so the level rests until it is clearly off.
        self._level_moves = abs(change) > (0.1 if self._level_moves else 3.0) * estimate.voltage_noise[estimate.holder]
        return float(change) if self._level_moves else 0.0
