"""Bringing stations in. The one that holds the voltage charges the grid, and the others follow at zero power."""

from collections.abc import Sequence
from dataclasses import replace

from firmware_interface.register_map import Control, Flag, State
from mtdc_hil.control.decision import Health
from mtdc_hil.control.guard import CHARGING_RATE, PRECHARGED
from mtdc_hil.control.journal import Journal
from mtdc_hil.control.station.terminal import Terminal
from mtdc_hil.control.stiffness import holds_voltage, typical_slope
from mtdc_hil.control.transitions.handover import takes_any_law
from mtdc_hil.grid.bench import DcGrid
from mtdc_hil.grid.laws import Law
from mtdc_hil.reading.prefixes import with_prefix

# Shares of the nominal voltage by which the reference may lead the voltage while the grid charges: on the station's
# own droop, and at long periods, on one that is softened to draw no more.
_CHARGING_LEAD = 0.02
_LONGEST_LEAD = 0.3
# A droop that draws less than this share of its rating from that lead is too soft to charge the grid.
_CHARGING_POWER = 0.05
# A step of less than this share of the longest is only noise.
_LEAST_PROGRESS = 0.05


def can_be_started(terminal: Terminal) -> bool:
    """What a run starts, it must also be able to stop."""
    return terminal.station.capabilities.can_start and terminal.station.capabilities.can_stop


def _leader(waiting: list[Terminal]) -> Terminal:
    return max(waiting, key=lambda t: (holds_voltage(t.station.law, t.station), t.station.balancing))


class Startup:
    def __init__(self, grid: DcGrid, terminals: Sequence[Terminal], period: float) -> None:
        self._grid = grid
        self._wanted_lead = min(CHARGING_RATE * period, _LONGEST_LEAD)
        self._present_lead = _CHARGING_LEAD
        self._terminals = terminals
        self._found_running = {t.name for t in terminals if t.running}
        self._last_states = [t.status.state for t in terminals]
        self._stopped_locally: set[str] = set()
        self._refused_soft_start = False
        self.started: set[str] = set()  # the stations that run because of us
        self.charging: Terminal | None = None
        self.stalled = False  # the charging has made no step in this cycle, and waits for no confirmation

    def advance(self, elapsed: float, journal: Journal, *, hold: bool) -> None:
        self._notice_local_stops()
        self.stalled = False
        if hold:
            return
        if self.charging is not None:
            self._charge(self.charging, elapsed)
        if self.charging is not None:
            return
        waiting = [
            t
            for t in self._terminals
            if t.health is Health.STOPPED
            and not t.starting
            and t.name not in self._stopped_locally
            and can_be_started(t)
        ]
        if not waiting:
            return
        running = [t for t in self._terminals if t.running]
        if not running:
            if all(t.measured for t in self._terminals):
                self._lead(_leader(waiting), journal)
        elif any(t.measured and self._holds_in_band(t) for t in running):
            for terminal in waiting:
                self._start(terminal, Law(Control.POWER, 0.0, terminal.station.law.u_ref), journal)

    def preview(self) -> dict[str, str]:
        """What a start would do to each stopped station."""
        waiting = [t for t in self._terminals if t.health is Health.STOPPED]
        notes = {t.name: "it would be started at zero power, and then ramped in" for t in waiting}
        if waiting and not any(t.running for t in self._terminals):
            leader = _leader(waiting)
            now, final = (
                with_prefix(u, "V", self._grid.u_dc) for u in (leader.status.u_dc, self._final_reference(leader))
            )
            notes[leader.name] = f"it would be started first, and take the voltage from {now} to {final}"
        return notes

    def _notice_local_stops(self) -> None:
        """A board that stops with our command in force, and no watchdog to blame, was stopped by someone on purpose."""
        for terminal in self._terminals:
            status = terminal.status
            if status.state is not State.STOPPED:
                self._stopped_locally.discard(terminal.name)
            elif self._last_states[terminal.row] is State.RUNNING and not (
                status.sequence == 0 or status.flags & Flag.WATCHDOG_EXPIRED
            ):
                self._stopped_locally.add(terminal.name)
            self._last_states[terminal.row] = status.state

    def _holds_in_band(self, terminal: Terminal) -> bool:
        law, (low, high) = terminal.ledger.law, self._grid.band
        return bool(law.is_stiff or law.margin) and low <= terminal.status.u_dc <= high

    def _lead(self, leader: Terminal, journal: Journal) -> None:
        law, u_ref = leader.station.law, min(leader.status.u_dc, self._grid.band[1])
        is_adaptable = takes_any_law(leader)
        if "u_ref" not in leader.station.capabilities.settable:
            u_ref = law.u_ref
        elif self._refused_soft_start or u_ref < PRECHARGED * self._grid.u_dc:
            u_ref = self._final_reference(leader)
        lead = _CHARGING_LEAD * self._grid.u_dc
        is_strong = law.slope(law.u_ref - lead) * lead >= _CHARGING_POWER * leader.station.rating
        self._present_lead = _CHARGING_LEAD
        if is_adaptable and self._wanted_lead > _CHARGING_LEAD and u_ref < self._grid.band[0]:
            self._present_lead = self._wanted_lead
            droop = typical_slope(leader.station, self._grid.u_dc) * _CHARGING_LEAD / self._wanted_lead
            self._start(leader, Law(Control.DROOP, 0.0, u_ref, droop), journal)
        elif law.is_stiff and (is_strong or self._refused_soft_start):
            self._start(leader, Law(law.control, 0.0, u_ref, law.droop), journal)
        else:
            self._start(leader, Law(Control.VOLTAGE, 0.0, u_ref), journal)
        self.charging = leader

    def _final_reference(self, leader: Terminal) -> float:
        (low, high), u_ref = self._grid.band, leader.station.law.u_ref
        return u_ref if low < u_ref < high or "u_ref" not in leader.station.capabilities.settable else (low + high) / 2

    def _start(self, terminal: Terminal, law: Law, journal: Journal) -> None:
        journal.add("info", "mode", terminal.name, f"starting {terminal.name}")
        terminal.ledger.replace(law)
        terminal.starting = True
        if terminal.name not in self._found_running:
            self.started.add(terminal.name)

    def _charge(self, leader: Terminal, elapsed: float) -> None:
        if not leader.running:
            # A latch refuses a start for being late, too, which says nothing about its reference.
            flags = Flag(leader.status.flags)
            refused = Flag.COMMAND_REFUSED in flags or leader.health is Health.REFUSING
            self._refused_soft_start |= refused and Flag.HAS_LATCH | Flag.WATCHDOG_EXPIRED not in flags
            if leader.measured and not leader.starting:
                self.charging = None
            return
        if not leader.commandable or leader.ledger.outstanding:
            return
        law, u_dc, u_nominal = leader.ledger.wanted.law, leader.status.u_dc, self._grid.u_dc
        low, high = self._grid.band
        final = self._final_reference(leader)
        most = CHARGING_RATE * u_nominal * elapsed
        highest = max(law.u_ref, min(law.u_ref + most, u_dc + self._present_lead * u_nominal))
        u_ref = min(max(final, law.u_ref - most), highest)
        self.stalled = abs(u_ref - law.u_ref) < _LEAST_PROGRESS * min(most, self._present_lead * u_nominal)
        if u_ref != law.u_ref:
            leader.ledger.step(replace(law, u_ref=u_ref), 0.0, 0.0)
        elif u_ref == final and low <= u_dc <= high:
            self.charging = None
