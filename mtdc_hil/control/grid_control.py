"""One cycle of one DC grid: estimate, then hold, relieve, hand over or follow the schedule."""

import math
from collections.abc import Collection, Sequence

import numpy as np

from firmware_interface.register_map import Control
from mtdc_hil.control.estimation.balance import Balance
from mtdc_hil.control.estimation.estimator import Estimator
from mtdc_hil.control.journal import Journal
from mtdc_hil.control.planning.cuts import Cuts
from mtdc_hil.control.planning.envelope import ALLOWANCE, Envelope
from mtdc_hil.control.planning.planner import Goal, Planner
from mtdc_hil.control.planning.safe_step import Doubt
from mtdc_hil.control.planning.targets import Targets
from mtdc_hil.control.snapshot import Requests
from mtdc_hil.control.station.ledger import MOST_OUTSTANDING
from mtdc_hil.control.station.terminal import Terminal
from mtdc_hil.control.transitions import handover
from mtdc_hil.control.transitions.shutdown import Shutdown
from mtdc_hil.control.transitions.startup import Startup
from mtdc_hil.grid.bench import DcGrid
from mtdc_hil.grid.laws import Law
from mtdc_hil.grid.network import Vector
from mtdc_hil.settings.supervisor import SupervisorSettings

# Below this share of its AC voltage a station is in a fault, which is left to the boards for this many seconds.
_AC_FAULT_VOLTAGE = 0.85
_AC_FAULT_TIME = 0.3
# A law changes only after this many response times of quiet, because the new one is fitted to the measured state.
_QUIET_TIMES = 2.5


class GridControl:
    def __init__(self, grid: DcGrid, terminals: Sequence[Terminal], settings: SupervisorSettings, time: float) -> None:
        self.grid = grid
        self.terminals = terminals
        self._settings = settings
        self.holder = next(t for t in terminals if t.station.balancing)
        self._balancing = self.holder
        self.estimator = Estimator(grid, terminals, settings, time)
        self.balance = Balance(grid, terminals, settings.imbalance_limit)
        self._envelope = Envelope(grid, terminals, self.estimator)
        self._planner = Planner(terminals, self.estimator, self._envelope, grid.u_dc)
        self.targets = Targets(grid, terminals, self.estimator, settings)
        self.cuts = Cuts(terminals)
        self.startup = Startup(grid, terminals)
        self.shutdown: Shutdown | None = None
        self.hold_reason = ""
        self.violation = ""  # the limit that is clearly exceeded
        self.relieved_at = -math.inf
        self.proposal: Vector | None = None  # in a dry run, the drives that would be sent in the end
        self._moved_at = time
        self._fault_began = math.inf
        self._fault_seen = -math.inf

    def begin_shutdown(self, unload: Collection[str], stop: Collection[str]) -> None:
        self.shutdown = Shutdown(self.terminals, unload, stop, self.estimator.p)
        self.startup.charging = None

    def step(self, requests: Requests, elapsed: float, journal: Journal) -> None:
        running = [t for t in self.terminals if t.running]
        self._choose_holder(running, journal)
        if self.startup.charging or any(t.adopted and t.running for t in self.terminals):
            self.estimator.belief.forget()
            self._moved_at = journal.time
        in_fault = self._is_in_ac_fault(running, journal.time)
        self.estimator.update(journal.time, elapsed, self.holder, trust=not in_fault)
        self.balance.update(journal.time, self.estimator.belief.noise[: len(self.terminals)])
        self._envelope.update()
        self.targets.update(requests.schedule, self.holder)
        self.hold_reason = self.violation = ""
        goal = None
        if self.shutdown:
            goal = self.shutdown.advance(self.estimator.p, self.holder, journal)
            if goal is None:
                if not requests.dry_run:
                    self._relieve_on_the_way_out(self.shutdown, running, elapsed, journal)
                return
        elif requests.start:
            self.startup.advance(elapsed, journal, hold=requests.hold)
        if self.startup.charging:
            return
        if not running:
            self.hold_reason = "no station is running" + ("" if requests.start else "; only --start starts them")
        elif in_fault:
            self.hold_reason = "an AC voltage has collapsed, and the boards are riding it through"
        elif not requests.dry_run and handover.needs_stand_in([t.ledger.wanted.law for t in running], self.holder):
            self._share_the_voltage(running, journal)
        else:
            self._steer(running, goal, requests, elapsed, journal)
            self.targets.announce_pinned(journal)

    def _steer(
        self, running: list[Terminal], goal: Goal | None, requests: Requests, elapsed: float, journal: Journal
    ) -> None:
        violation = self._note_violation()
        self.hold_reason = "" if goal else self._reason_to_hold(running, requests)
        if self._any_is_behind(running):
            return
        doubt = Doubt(self.terminals, self._envelope)
        if violation > ALLOWANCE / 2 and not requests.dry_run and self._relieve(doubt, violation, elapsed):
            self.relieved_at = self._moved_at = journal.time
            return
        if not goal and (
            self.hold_reason or self.balance.is_off or (not requests.dry_run and self._hand_over(running, journal))
        ):
            return
        if goal is None:
            p, u = self._expected_state(doubt)
            goal = self.targets.goal(self.holder, p, u, self._envelope.band[1])
            if not requests.dry_run and self.cuts.are_over and self._planner.has_reached(goal, violation):
                self._moved_at = journal.time
                return
        elif self.estimator.floater:
            goal = goal._replace(level_change=None)
        plan = self._planner.approach(goal, doubt, elapsed)
        if not self.shutdown:
            self.cuts.update(goal, plan, self.targets.schedule, journal)
        if requests.dry_run:
            self.proposal = plan.whole
        elif self.targets.would_wind_up(goal.holder, plan.drives[goal.holder.row]):
            self.hold_reason = f"the trim of {goal.holder.name} is at its limit"
        else:
            share, row = self._take(plan.drives, doubt, elapsed)
            if share > 1e-3:
                self._moved_at = journal.time
            elif journal.time - self._moved_at > 2 * self._settings.stale_after:
                self.hold_reason = f"no step is safe for {self._envelope.describe(row)}"

    def _relieve_on_the_way_out(
        self, shutdown: Shutdown, running: list[Terminal], elapsed: float, journal: Journal
    ) -> None:
        """Stations that go on running are not left past a limit, if a short delay can end that."""
        violation = self._note_violation()
        if violation <= ALLOWANCE or not shutdown.delay(journal.time, self._settings.lost_after):
            return
        if not self._any_is_behind(running) and self._relieve(
            Doubt(self.terminals, self._envelope), violation, elapsed
        ):
            self.relieved_at = journal.time

    def _note_violation(self) -> float:
        violation, row = self._envelope.violation()
        if violation > 2 * ALLOWANCE:
            self.violation = self._envelope.describe(row)
        return violation

    def _any_is_behind(self, running: list[Terminal]) -> bool:
        lag = 0.99 * MOST_OUTSTANDING * self._settings.period
        return any(t.commandable and t.ledger.is_behind(lag * t.station.ramp) for t in running)

    def _reason_to_hold(self, running: list[Terminal], requests: Requests) -> str:
        if requests.hold:
            return "the operator asked to hold"
        if self.balance.reason:
            return self.balance.reason
        if not self.holder.commandable:
            return f"{self.holder.name} balances the grid, and is {self.holder.health}"
        silent = [t.name for t in running if not t.measured]
        return f"{' and '.join(silent)} are silent, so their powers are unknown" if len(silent) > 1 else ""

    def _relieve(self, doubt: Doubt, violation: float, elapsed: float) -> bool:
        """Whether there was a step that helps."""
        saturated = self.estimator.saturated
        runaway = not any(t.running and t.ledger.law.is_stiff and t not in saturated for t in self.terminals)
        drives = self._planner.relieve(doubt, elapsed, runaway=runaway)
        if not (np.abs(drives) > 1e-4 * self.estimator.reduced.ratings).any():
            return bool(doubt.expected.any())
        # Ending a large violation is worth a little more than the allowance at the other limits.
        self._take(drives, doubt, elapsed, least_room=max(ALLOWANCE / 2, violation / 10))
        return True

    def _take(self, drives: Vector, doubt: Doubt, elapsed: float, least_room: float = 0.0) -> tuple[float, int]:
        """Take as much of a step as is safe."""
        estimator, whole = self.estimator, drives.tolist()
        movable = [(t.row, t.ledger, t.ledger.wanted.law) for t in self.terminals if t.commandable]
        shifts = [0.0] * len(whole)  # of each p_ref
        for row, _, law in movable:
            if law.control is Control.CURRENT_DROOP:
                shifts[row] = whole[row] / max(law.reference_gain(float(estimator.u[row])), 0.5)
            elif law.control is not Control.VOLTAGE:
                shifts[row] = whole[row]
        if estimator.floater:
            shifts[estimator.floater.row] = self._floating_shift(estimator.floater, drives, doubt, elapsed)
        share, binding = doubt.safe_share(drives, shifts, least_room)
        for row, ledger, law in movable if share > 1e-3 else ():
            p_ref, u_ref, drive = law.p_ref + share * shifts[row], law.u_ref, share * whole[row]
            if law.control is Control.VOLTAGE:
                u_ref += drive / float(estimator.reduced.typical_slopes[row])
            ledger.step(Law(law.control, p_ref, u_ref, law.droop, law.deadband, law.margin), drive)
        return share, binding

    def _floating_shift(self, floater: Terminal, drives: Vector, doubt: Doubt, elapsed: float) -> float:
        """With no stiff station, the holder's reference has to match what the others leave it."""
        law, row, most = floater.ledger.wanted.law, floater.row, floater.station.ramp * elapsed
        if law.control is Control.STOP:
            return 0.0
        p, u = self._expected_state(doubt)
        wanted = law.reference_for(p[row] + self.estimator.model.response[row] @ drives, u[row])
        return float(min(max(wanted - law.p_ref, -most), most))

    def _expected_state(self, doubt: Doubt) -> tuple[Vector, Vector]:
        size, envelope = len(self.terminals), self._envelope
        state = (envelope.value + doubt.expected) * envelope.scale
        return state[:size], state[size : 2 * size]

    def _choose_holder(self, running: list[Terminal], journal: Journal) -> None:
        holder = self.holder
        if holder is not self._balancing and self._balancing.commandable:
            holder = self._balancing
        elif running and not holder.running and not holder.starting:
            holder = handover.successor(running)
        if holder is not self.holder and not self.shutdown:
            level = "info" if holder is self._balancing else "warning"
            journal.add(level, "balancing", holder.name, f"{holder.name} takes over balancing from {self.holder.name}")
        self.holder = holder

    def _share_the_voltage(self, running: list[Terminal], journal: Journal) -> None:
        """Nobody holds the voltage, so everyone gets a droop at once. All but the holder give it back later."""
        u = self.estimator.u
        runaway = float(np.mean([u[t.row] for t in running])) - self.grid.u_dc
        listening = [t for t in running if t.commandable]
        for terminal in listening:
            droop = handover.stand_in_droop(terminal, self.grid.u_dc)
            power = min(max(terminal.status.p_dc, -terminal.station.rating), terminal.station.rating)
            terminal.ledger.replace(handover.through(droop, power, float(u[terminal.row]) - runaway))
        if listening:
            journal.add("warning", "balancing", None, "no station holds the voltage, so all are put on droop")
            self.estimator.belief.forget()
            self._moved_at = journal.time
        else:
            self.violation = "the voltage band"
            self.hold_reason = "no station holds the voltage, and none takes commands"

    def _hand_over(self, running: list[Terminal], journal: Journal) -> bool:
        """Bring stations onto the laws of the bench file. True while that is still to do."""
        due = handover.transfers(running, self.holder, self.estimator.u)
        if due and journal.time - self._moved_at >= _QUIET_TIMES * self._settings.response_time:
            for terminal, shape in due.items():
                point = float(self.estimator.p[terminal.row]), float(self.estimator.u[terminal.row])
                terminal.ledger.replace(handover.successor_law(terminal.ledger.law, shape, *point))
        return bool(due)

    def _is_in_ac_fault(self, running: list[Terminal], time: float) -> bool:
        if any(t.measured and t.u_ac < _AC_FAULT_VOLTAGE * t.station.u_ac for t in running):
            self._fault_began, self._fault_seen = min(self._fault_began, time), time
        elif time - self._fault_seen > self._settings.response_time:
            self._fault_began = math.inf
        return 0 <= time - self._fault_began < _AC_FAULT_TIME
