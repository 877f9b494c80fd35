"""Taking stations out. They ramp to zero power and stop, and the one that holds the voltage goes last."""

import math
from collections.abc import Sequence

from mtdc_hil.control.history import Setpoint
from mtdc_hil.control.protection.goal import Goal
from mtdc_hil.control.stiffness import holds_voltage
from mtdc_hil.control.values import Ending, Estimate, GridState, Move, StationState, Tick
from mtdc_hil.grid.laws import Law
from mtdc_hil.grid.network import Vector
from mtdc_hil.settings.supervisor import SupervisorSettings

# A station is unloaded below this share of its rating.
_UNLOADED = 0.01
# The references must have come this much closer to zero, so that a stop leaves the others next to nothing to take up.
_CLOSER = 0.1
# With no progress and nobody to wait for, the ramp and then the stops end after these seconds, these round trips of
# the slowest link, and `stale_after`.
_PATIENCE = 3.0
_ROUND_TRIPS = 12
# Slow links may stretch a ramp-down by this factor.
_SLOWEST_RAMP = 10


def time_allowed(stations: Sequence[StationState], settings: SupervisorSettings) -> tuple[float, float]:
    """For the ramp and then for the stops, apart from any wait for a link."""
    patience = _patience(stations, settings)
    return _SLOWEST_RAMP * max(abs(s.status.p_dc) / s.station.ramp for s in stations) + patience, patience


def left_over(grid: GridState, ending: Ending) -> list[str]:
    """The stations that should have stopped or come to zero power, and have not."""
    return [
        s.name
        for s, p in zip(grid.screened.stations, grid.estimate.p, strict=True)
        if s.running
        and (s.name in ending.stop or (s.name in ending.unload and abs(p) > 5 * _UNLOADED * s.station.rating))
    ]


class Shutdown:
    _kept_powers: Vector  # of the stations that stay, as they were before the ending

    def __init__(self, settings: SupervisorSettings) -> None:
        self._settings = settings
        self._ramping = True
        self._least_load = self._progress_at = self._delayed_since = math.inf
        self._told_to_stop: set[str] = set()

    def advance(
        self, stations: Sequence[StationState], estimate: Estimate, ending: Ending | None, tick: Tick
    ) -> tuple[Goal | None, Move | None]:
        """The goal of the ramp while it lasts, and then the stops that are due."""
        if ending is None:
            self._kept_powers = estimate.p
            return None, None
        running, patience = [s for s in stations if s.running], _patience(stations, self._settings)
        leaving = [s for s in running if s.name in ending.unload and s.commandable]
        staying = [
            s for s in running if not ((s.name in ending.unload and s.commandable) or s.history.wanted.law.is_stop)
        ]
        unstoppable = [s for s in leaving if s.name in ending.stop and not s.station.capabilities.can_stop]
        holder = _last_holder(staying + unstoppable, leaving, stations[estimate.holder])
        if estimate.floating and self._ramping and not staying + unstoppable and stations[estimate.holder].commandable:
            holder = stations[estimate.holder]  # it takes what is left, so its own steps would not unload it
        awaited = {s.name for s in running if s.in_link_trouble} - ending.given_up
        if awaited:
            self._progress_at = tick.awake
        under_load = ""
        if self._ramping and not ending.in_haste:
            loaded = [
                s for s in running if s.name in ending.unload and s is not holder and not _is_unloaded(s, estimate.p)
            ]
            goes_on = (loaded or any(s.name in ending.unload for s in staying)) and not ending.out_of_time
            if goes_on and not self._is_stuck(loaded, estimate.p, tick.awake, patience):
                return self._ramp(running, leaving, holder), None
            self._ramping, self._progress_at = False, tick.awake
            if names := ", ".join(s.name for s in loaded if s.commandable and s.name in ending.stop):
                under_load = f"the ramp-down was given up, so {names} had to be stopped under load"
                tick.log("warning", "mode", None, under_load)
        stoppable = [s for s in leaving if s.name in ending.stop and s.station.capabilities.can_stop]
        due = [s for s in stoppable if s is not holder or len(running) == 1]
        stops = self._stop(due + [s for s in stations if s.history.starting and not s.history.wanted.law.is_stop], tick)
        told = any((s.running or s.history.starting) and s.history.wanted.law.is_stop for s in stations)
        done = not (stops or told or awaited & ending.stop) or tick.awake - self._progress_at > patience
        return None, Move(stops, done=done, under_load=under_load)

    def may_delay(self, time: float) -> bool:
        self._delayed_since = min(self._delayed_since, time)
        return time - self._delayed_since < self._settings.lost_after

    def _ramp(self, running: Sequence[StationState], leaving: Sequence[StationState], holder: StationState) -> Goal:
        unloading = frozenset(s.row for s in leaving if s is not holder)
        movers = [s.row for s in running if s.commandable and s is not holder]
        powers = {row: 0.0 if row in unloading else float(self._kept_powers[row]) for row in movers}
        return Goal(powers, holder.row, 0.0 if holder.commandable else None, unloading, unloads=True)

    def _stop(self, due: Sequence[StationState], tick: Tick) -> dict[int, Setpoint]:
        """Only a station's first stop is announced, and counts as progress."""
        stops = {}
        for state in due:
            stops[state.row] = state.history.wanted.reshaped(Law.stopped(state.history.wanted.law.u_ref))
            if state.name not in self._told_to_stop:
                self._told_to_stop.add(state.name)
                self._progress_at = tick.awake
                tick.log("info", "mode", state.name, f"stopping {state.name}")
        return stops

    def _is_stuck(self, loaded: Sequence[StationState], p: Vector, time: float, patience: float) -> bool:
        # In seconds of ramping, so that a slow ramp counts as progress too.
        load = sum(abs(p[s.row]) / min(s.station.ramp, _UNLOADED * s.station.rating) for s in loaded)
        if load < self._least_load - 1:
            self._least_load, self._progress_at = load, time
        return time - self._progress_at > patience


def _patience(stations: Sequence[StationState], settings: SupervisorSettings) -> float:
    return _PATIENCE + settings.stale_after + _ROUND_TRIPS * max(state.round_trip for state in stations)


def _last_holder(staying: list[StationState], leaving: list[StationState], holder: StationState) -> StationState:
    """A station that stays, if one can hold the voltage. Else one of ours has to, for as long as any other runs."""
    for group in (staying, leaving):
        if stiff := [state for state in group if holds_voltage(state.law, state.station)]:
            return max(stiff, key=lambda state: (state.commandable, state is holder, state.station.rating))
    return holder


def _is_unloaded(state: StationState, settled: Vector) -> bool:
    """A step that is not confirmed may have loaded it already."""
    least = _UNLOADED * state.station.rating
    is_idle = max(abs(settled[state.row]) / _CLOSER, abs(state.status.p_dc)) <= least
    return bool(is_idle) and not state.history.is_behind(least)
