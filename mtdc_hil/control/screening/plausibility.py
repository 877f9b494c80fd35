"""Keeping impossible measurements out: those that no station can have, and voltages that the others contradict."""

import math
from collections.abc import Mapping
from operator import le
from typing import NamedTuple

import numpy as np

from firmware_interface.codec import Status
from firmware_interface.register_map import State
from mtdc_hil.control.sensitivity import ReducedGrid
from mtdc_hil.control.snapshot import Reading
from mtdc_hil.grid.bench import DcGrid, Station
from mtdc_hil.reading.prefixes import with_prefix

_FIRST_MEASUREMENT = Status._fields.index("u_dc")
_NO_READING = Reading()
# Voltage sensors may differ by this share of the nominal voltage, however narrow the band is.
_SENSOR_SPREAD = 0.02


class Plausibility:
    """What a station's measurements can be at all."""

    def __init__(self, station: Station, u_nominal: float) -> None:
        circle = station.limits.circle
        power, current = 4 * max(station.rating, station.u_ac * circle), 5 * circle
        self._rating = station.rating
        self._ranges = (
            ("u_dc", "V", -0.1 * u_nominal, 2 * u_nominal),
            ("i_dc", "A", -math.inf, math.inf),
            ("p_dc", "W", -power, power),
            ("u_ac", "V", 0.0, 2 * station.u_ac),
            ("p_ac", "W", -power, power),
            ("q_ac", "var", -power, power),
            ("i_d", "A", -current, current),
            ("i_q", "A", -current, current),
        )
        _, _, self._least, self._most = zip(*self._ranges, strict=True)

    def objection(self, status: Status) -> str | None:
        """What cannot be true in `status`, if anything. Each test fails for a value that is not a number."""
        values = status[_FIRST_MEASUREMENT:]
        if not (all(map(le, self._least, values)) and all(map(le, values, self._most))):
            value, name, unit = next(
                (v, *r[:2]) for v, r in zip(values, self._ranges, strict=True) if not r[2] <= v <= r[3]
            )
            return f"{name} = {value:.4g} {unit} is impossible on this bench"
        p_dc, product = status.p_dc, status.u_dc * status.i_dc
        # Wide, because a board may filter the three differently.
        if not abs(p_dc - product) <= 0.1 * (self._rating + abs(p_dc)):
            return f"p_dc is {with_prefix(p_dc, 'W')}, but u_dc times i_dc is {with_prefix(product, 'W')}"
        return None


class _Contradiction(NamedTuple):
    first: float
    last: float
    reason: str


class CrossCheck:
    """One grid's readings, with an error in place of each status that cannot be true.

    Less its line drops, every running station measures the same voltage. One that a majority does not bear out is not
    used, because steering it into the band would push the others out. Of two that disagree, neither is used.
    """

    def __init__(self, grid: DcGrid, stale_after: float) -> None:
        self._stations = [(station.name, Plausibility(station, grid.u_dc)) for station in grid.stations]
        self._counts_samples = [station.capabilities.counts_samples for station in grid.stations]
        self._resistances = ReducedGrid(grid).resistances
        self._tolerance = max((grid.band[1] - grid.band[0]) / 2, _SENSOR_SPREAD * grid.u_dc)
        self._stale_after = stale_after
        self._latest: dict[int, tuple[float, Status]] = {}  # by row, each new measurement and its time
        self._contradicted: dict[int, _Contradiction] = {}

    def apply(self, readings: Mapping[str, Reading], time: float) -> dict[str, Reading]:
        screened = {}
        for row, (name, plausibility) in enumerate(self._stations):
            screened[name] = reading = readings.get(name, _NO_READING)
            if (status := reading.status) is None:
                continue
            if objection := plausibility.objection(status):
                screened[name] = Reading(error=objection)
            elif (
                row not in self._latest or self._latest[row][1].sample != status.sample or not self._counts_samples[row]
            ):
                self._latest[row] = time, status
        self._compare({row: s for row, (at, s) in self._latest.items() if time - at <= self._stale_after}, time)
        for row, (first, last, reason) in list(self._contradicted.items()):
            # One that has outlived a dying station's last sample stands until another station bears this one out.
            if last < time and last - first <= self._stale_after:
                del self._contradicted[row]
            elif screened[name := self._stations[row][0]].status:
                screened[name] = Reading(error=reason)
        return screened

    def _compare(self, recent: Mapping[int, Status], time: float) -> None:
        voltages = [status.u_dc for status in recent.values()]
        if len(recent) < 2 or (not self._contradicted and max(voltages) - min(voltages) <= self._tolerance):
            return
        rows, currents = list(recent), np.zeros(len(self._stations))
        currents[rows] = [status.i_dc for status in recent.values()]
        drops = (self._resistances @ currents)[rows]
        levels = voltages - drops
        # The drops may be wrong by as much again, as they are with a line open.
        agree = np.abs(levels[:, None] - levels) <= self._tolerance + np.ptp(drops)
        # A station that does not run may be behind an open breaker: it can bear another out, but not contradict it.
        running = np.array([status.state is State.RUNNING for status in recent.values()])
        for position, row in enumerate(rows):
            if running[position] and 2 * agree[position, running].sum() <= running.sum():
                others = np.median(levels[running & ~agree[position]]) + drops[position]
                measured, implied = (with_prefix(u, "V") for u in (voltages[position], others))
                first = self._contradicted[row].first if row in self._contradicted else time
                reason = f"u_dc is {measured}, but the other stations imply {implied}"
                self._contradicted[row] = _Contradiction(first, time, reason)
            elif not running[position] or agree[position].sum() > 1:
                self._contradicted.pop(row, None)
