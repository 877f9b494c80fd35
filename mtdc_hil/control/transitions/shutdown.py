"""Taking stations out. They ramp to zero power and stop, and the one that holds the voltage goes last."""

import math
from collections.abc import Callable, Collection, Sequence

from firmware_interface.register_map import Control
from mtdc_hil.control.journal import Journal
from mtdc_hil.control.planning.planner import Goal
from mtdc_hil.control.station.health import LINK_TROUBLE
from mtdc_hil.control.station.terminal import Terminal
from mtdc_hil.control.stiffness import holds_voltage
from mtdc_hil.grid.network import Vector

# A station is unloaded below this share of its rating.
_UNLOADED = 0.01
# The references must have come this much closer to zero, so that a stop leaves the others next to nothing to take up.
_CLOSER = 0.1


class Shutdown:
    """The ramp, and then the stops, each end after `patience` seconds with no progress and nobody to wait for."""

    def __init__(
        self,
        terminals: Sequence[Terminal],
        unload: Collection[str],
        stop: Collection[str],
        p: Vector,
        patience: float,
        is_worth_waiting_for: Callable[[Terminal], bool],
    ) -> None:
        self._terminals = terminals
        self._unload = unload
        self._stop = stop
        self._patience = patience
        self._is_worth_waiting_for = is_worth_waiting_for
        self._kept_powers = p.tolist()
        self._least_load = math.inf
        self._progress_at = math.inf
        self._delayed_since = math.inf
        self._told_to_stop: set[str] = set()
        self.ramping = True
        self.done = False

    def advance(self, p: Vector, holder: Terminal, journal: Journal) -> Goal | None:
        """Send the stops that are due, and give the goal of the ramp while it lasts."""
        running = [t for t in self._terminals if t.running]
        leaving = [t for t in running if t.name in self._unload and t.commandable]
        staying = [t for t in running if t not in leaving and t.ledger.wanted.law.control is not Control.STOP]
        unstoppable = [t for t in leaving if t.name in self._stop and not t.station.capabilities.can_stop]
        holder = self._last_holder(staying + unstoppable, leaving, holder)
        troubled = [t for t in running if t.health in LINK_TROUBLE]
        if any(self._is_worth_waiting_for(t) for t in troubled):
            self._progress_at = journal.time
        if self.ramping:
            unloading = [t for t in leaving if t is not holder]
            loaded = [
                t for t in running if t.name in self._unload and t is not holder and not _is_unloaded(t, p[t.row])
            ]
            unreachable = any(t.name in self._unload for t in staying)
            if (loaded or unreachable) and not self._is_stuck(loaded, p, journal.time):
                powers = {t.row: 0.0 if t in leaving else self._kept_powers[t.row] for t in running if t.commandable}
                powers.pop(holder.row, None)
                return Goal(powers, holder, 0.0 if holder.commandable else None, {t.row for t in unloading})
            self.ramping = False
            self._progress_at = journal.time
        self._send_stops([t for t in leaving if t is not holder or len(running) == 1], journal)
        stopping = any(
            (t.running or t.starting)
            and (
                t.ledger.wanted.law.control is Control.STOP
                or (t.name in self._stop and t in troubled and self._is_worth_waiting_for(t))
            )
            for t in self._terminals
        )
        self.done = not stopping or journal.time - self._progress_at > self._patience
        return None

    def delay(self, time: float, most: float) -> bool:
        """Put off the end by this cycle, unless it has been put off for `most` seconds."""
        self._delayed_since = min(self._delayed_since, time)
        granted = time - self._delayed_since < most
        self.done &= not granted
        return granted

    def left_over(self, p: Vector) -> list[str]:
        """The stations that should have stopped or come to zero power, and have not."""
        return [
            t.name
            for t in self._terminals
            if t.running
            and (t.name in self._stop or (t.name in self._unload and abs(p[t.row]) > 5 * _UNLOADED * t.station.rating))
        ]

    def _last_holder(self, staying: list[Terminal], leaving: list[Terminal], holder: Terminal) -> Terminal:
        """A station that stays, if one can hold the voltage. Else one of ours has to, for as long as any other runs."""
        for group in (staying, leaving):
            stiff = [t for t in group if holds_voltage(t.ledger.law, t.station)]
            if stiff:
                return max(stiff, key=lambda t: (t.commandable, t is holder, t.station.rating))
        return holder

    def _is_stuck(self, loaded: list[Terminal], p: Vector, time: float) -> bool:
        # In seconds of ramping, so that a slow ramp counts as progress too.
        load = sum(abs(p[t.row]) / min(t.station.ramp, _UNLOADED * t.station.rating) for t in loaded)
        if load < self._least_load - 1:
            self._least_load, self._progress_at = load, time
        return time - self._progress_at > self._patience

    def _send_stops(self, terminals: list[Terminal], journal: Journal) -> None:
        for terminal in terminals + [t for t in self._terminals if t.starting]:
            is_due = (terminal.name in self._stop and terminal.station.capabilities.can_stop) or terminal.starting
            if is_due and terminal.ledger.wanted.law.control is not Control.STOP:
                terminal.stop()
                if terminal.name not in self._told_to_stop:
                    self._told_to_stop.add(terminal.name)
                    self._progress_at = journal.time
                    journal.add("info", "mode", terminal.name, f"stopping {terminal.name}")


def _is_unloaded(terminal: Terminal, settled_power: float) -> bool:
    return max(abs(settled_power) / _CLOSER, abs(terminal.status.p_dc)) <= _UNLOADED * terminal.station.rating
