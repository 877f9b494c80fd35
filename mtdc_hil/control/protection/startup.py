"""Bringing stations in. The one that holds the voltage charges the grid, and the others follow at zero power."""

from collections.abc import Sequence
from dataclasses import replace

from mtdc_hil.control.decision import Health
from mtdc_hil.control.history import Setpoint
from mtdc_hil.control.protection.handover import takes_any_law
from mtdc_hil.control.stiffness import holds_voltage, typical_slope
from mtdc_hil.control.values import Screened, Start, StationState, Tick
from mtdc_hil.grid.bench import DcGrid, Station
from mtdc_hil.grid.laws import Law
from mtdc_hil.reading.prefixes import with_prefix

# Shares of the nominal voltage: by which a grid is charged in a second, and below which it is not precharged or the
# sensor is behind a breaker. Such a board is given its final reference, and left to its own start-up sequence.
CHARGING_RATE = 0.5
PRECHARGED = 0.4
# How far the reference may lead the voltage: on the station's own droop, and at long periods, on one that is softened
# to draw no more.
_CHARGING_LEAD = 0.02
_LONGEST_LEAD = 0.3
# A droop that draws less than this share of its rating from that lead is too soft to charge the grid.
_CHARGING_POWER = 0.05
# A step of less than this share of the longest is only noise.
_LEAST_PROGRESS = 0.05


def can_be_started(station: Station) -> bool:
    """What a run starts, it must also be able to stop."""
    return station.capabilities.can_start and station.capabilities.can_stop


class Startup:
    def __init__(self, grid: DcGrid, period: float, screened: Screened) -> None:
        self._grid = grid
        self._long_lead, self._lead = min(CHARGING_RATE * period, _LONGEST_LEAD), _CHARGING_LEAD
        self._found_running = self._was_running = {state.name for state in screened.stations if state.running}
        self._stopped_locally: set[str] = set()
        self._refused_soft_start = False
        self._last = Start()

    @property
    def is_charging(self) -> bool:
        return self._last.charging is not None

    def abort(self) -> Start:
        self._last = Start(started=self._last.started, preview=self._last.preview)
        return self._last

    def advance(self, stations: Sequence[StationState], tick: Tick) -> Start:
        if tick.requests.start:
            self._last = self._preview(stations, tick) if tick.requests.dry_run else self._start(stations, tick)
        return self._last

    def _start(self, stations: Sequence[StationState], tick: Tick) -> Start:
        self._notice_local_stops(stations)
        start = Start(charging=self._last.charging, started=self._last.started)
        if start.charging is not None and not tick.requests.hold:
            start = self._charge(stations[start.charging], start, tick.elapsed)
        if start.charging is not None or tick.requests.hold:
            return start
        waiting = [
            s
            for s in stations
            if s.health is Health.STOPPED
            and not s.history.starting
            and s.name not in self._stopped_locally
            and can_be_started(s.station)
        ]
        laws, charging, running = {}, None, [s for s in stations if s.running]
        if waiting and all(s.measured and not s.running for s in stations):
            charging = _leader(waiting).row
            laws[charging] = self._first_law(stations[charging])
        elif waiting and any(s.measured and self._holds_in_band(s) for s in running):
            laws = {s.row: Law.at_power(0.0, s.station.law.u_ref) for s in waiting}
        elif waiting and len(running) == 1 and self._is_half_charged(running[0]):
            charging = running[0].row
        setpoints: dict[int, Setpoint] = {}
        for row, law in laws.items():
            tick.log("info", "mode", stations[row].name, f"starting {stations[row].name}")
            setpoints[row] = stations[row].history.wanted.reshaped(law)
        ours = {stations[row].name for row in laws} - self._found_running
        return Start(setpoints, charging, start.stalled, start.started | ours)

    def _preview(self, stations: Sequence[StationState], tick: Tick) -> Start:
        waiting = [state for state in stations if state.health is Health.STOPPED]
        notes = {state.row: "it would be started at zero power, and then ramped in" for state in waiting}
        if waiting and not any(state.running for state in stations):
            leader = _leader(waiting)
            now, final = (
                with_prefix(u, "V", self._grid.u_dc) for u in (leader.status.u_dc, self._final_reference(leader))
            )
            notes[leader.row] = f"it would be started first, and take the voltage from {now} to {final}"
        for row in sorted(notes.keys() - self._last.preview.keys()):
            tick.log("info", "mode", stations[row].name, stations[row].name + notes[row].removeprefix("it"))
        return Start(preview=notes)

    def _notice_local_stops(self, stations: Sequence[StationState]) -> None:
        """A board that stops with our command in force, and no watchdog to blame, was stopped by someone on purpose."""
        for state in stations:
            if not state.stopped:
                self._stopped_locally.discard(state.name)
            elif state.name in self._was_running and state.status.sequence and not state.watchdog_expired:
                self._stopped_locally.add(state.name)
        self._was_running = {state.name for state in stations if state.running}

    def _holds_in_band(self, state: StationState) -> bool:
        return (
            bool(state.law.is_stiff or state.law.margin)
            and self._grid.band[0] <= state.status.u_dc <= self._grid.band[1]
        )

    def _is_half_charged(self, state: StationState) -> bool:
        """As a run that was killed in its start leaves the first station."""
        law = state.law
        return state.commandable and law.is_stiff and not law.p_ref and law.u_ref < self._grid.band[0]

    def _first_law(self, leader: StationState) -> Law:
        grid, station, law = self._grid, leader.station, leader.station.law
        u_ref = min(leader.status.u_dc, grid.band[1])
        if self._refused_soft_start or u_ref < PRECHARGED * grid.u_dc or "u_ref" not in station.capabilities.settable:
            u_ref = self._final_reference(leader)
        if takes_any_law(station) and self._long_lead > _CHARGING_LEAD and u_ref < grid.band[0]:
            self._lead = self._long_lead
            return Law.on_droop(u_ref, typical_slope(station, grid.u_dc) * _CHARGING_LEAD / self._lead)
        self._lead, lead = _CHARGING_LEAD, _CHARGING_LEAD * grid.u_dc
        is_strong = law.slope(law.u_ref - lead) * lead >= _CHARGING_POWER * station.rating
        if law.is_stiff and (is_strong or self._refused_soft_start):
            return Law(law.control, 0.0, u_ref, law.droop)
        return Law.at_voltage(u_ref)

    def _final_reference(self, leader: StationState) -> float:
        (low, high), u_ref = self._grid.band, leader.station.law.u_ref
        return u_ref if low < u_ref < high or "u_ref" not in leader.station.capabilities.settable else (low + high) / 2

    def _charge(self, leader: StationState, start: Start, elapsed: float) -> Start:
        if not leader.running:
            # A latch refuses a start for being late, too, which says nothing about its reference.
            refused = leader.refused_last_command or leader.health is Health.REFUSING
            self._refused_soft_start |= refused and not (leader.has_latch and leader.watchdog_expired)
            return start._replace(charging=None) if leader.measured and not leader.history.starting else start
        if not leader.commandable or leader.history.outstanding:
            return start
        law, u_dc, grid, final = leader.law, leader.status.u_dc, self._grid, self._final_reference(leader)
        most, lead = CHARGING_RATE * grid.u_dc * elapsed, self._lead * grid.u_dc
        u_ref = min(max(final, law.u_ref - most), max(law.u_ref, min(law.u_ref + most, u_dc + lead)))
        start = start._replace(stalled=abs(u_ref - law.u_ref) < _LEAST_PROGRESS * min(most, lead))
        if u_ref != law.u_ref:
            return start._replace(setpoints={leader.row: leader.history.wanted.stepped(replace(law, u_ref=u_ref))})
        return start._replace(charging=None) if u_ref == final and grid.band[0] <= u_dc <= grid.band[1] else start


def _leader(waiting: Sequence[StationState]) -> StationState:
    return max(waiting, key=lambda s: (holds_voltage(s.station.law, s.station), s.station.balancing))
