"""One cycle of one DC grid: estimate, then hold, relieve, hand over or follow the schedule."""

import math
from collections.abc import Sequence

import numpy as np

from firmware_interface.register_map import Control
from mtdc_hil.control.estimation.ac_faults import AcFaults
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
from mtdc_hil.control.stiffness import holds_voltage, leverage
from mtdc_hil.control.transitions import handover
from mtdc_hil.control.transitions.shutdown import Shutdown
from mtdc_hil.control.transitions.startup import Startup
from mtdc_hil.grid.bench import DcGrid
from mtdc_hil.grid.laws import Law
from mtdc_hil.grid.network import Vector
from mtdc_hil.settings.supervisor import SupervisorSettings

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
        self.startup = Startup(grid, terminals, settings.period)
        self.shutdown: Shutdown | None = None
        self.hold_reason = ""
        self.violation = ""  # the limit that is clearly exceeded
        self.relieved_at = -math.inf
        self.proposal: Vector | None = None  # in a dry run, the drives that would be sent in the end
        self._moved_at = time
        self._faults = AcFaults(settings.response_time)
        self.preview: dict[str, str] = {}  # in a dry run, what a start would do
        self.pull = 0.0  # the volts by which this cycle's stand-in droops are to bring the level back

    def step(self, requests: Requests, elapsed: float, journal: Journal) -> None:
        running = [t for t in self.terminals if t.running]
        self._choose_holder(running, journal)
        if self.startup.charging or any(t.adopted and t.running for t in self.terminals):
            self.estimator.belief.forget()
            self._moved_at = journal.time
        in_fault = self._faults.is_riding_through(running, journal)
        self.estimator.update(journal.time, elapsed, self.holder, trust=not in_fault)
        self.balance.update(journal.time, self.estimator.belief.noise[: len(self.terminals)])
        self._envelope.update()
        self.targets.update(requests.schedule, self.holder)
        self.hold_reason = self.violation = ""
        self.pull = 0.0
        goal = None
        if self.shutdown:
            goal = self.shutdown.advance(self.estimator.p, self.holder, journal)
            if goal is None:
                if not requests.dry_run:
                    self._relieve_on_the_way_out(self.shutdown, elapsed, journal)
                return
        elif requests.start and requests.dry_run:
            preview, self.preview = self.preview, self.startup.preview()
            for name in self.preview.keys() - preview.keys() and self.preview:
                journal.add("info", "mode", name, f"{name} is stopped; {self.preview[name]}")
        elif requests.start:
            self.startup.advance(elapsed, journal, hold=requests.hold)
        if self.startup.charging:
            return
        if not running:
            self.hold_reason = "no station is running" + ("" if requests.start else "; only --start starts them")
        elif in_fault:
            self.hold_reason = "an AC voltage has collapsed, and the boards are riding it through"
        elif not requests.dry_run and handover.needs_stand_in({t: t.ledger.wanted.law for t in running}, self.holder):
            self._share_the_voltage(running, journal)
        else:
            self._steer(running, goal, requests, elapsed, journal)
            self.targets.announce_pinned(journal)

    def _steer(
        self, running: list[Terminal], goal: Goal | None, requests: Requests, elapsed: float, journal: Journal
    ) -> None:
        violation = self._note_violation()
        self.hold_reason = "" if goal else self._reason_to_hold(running)
        if violation > ALLOWANCE / 2 and not requests.dry_run and self._relieve(violation, elapsed, journal):
            self.relieved_at = self._moved_at = journal.time
            return
        if any(self._is_behind(t) for t in running):
            return
        doubt = Doubt(self.terminals, self._envelope)
        if not goal and (
            requests.hold
            or self.hold_reason
            or self.balance.is_off
            or (not requests.dry_run and self._hand_over(running, journal))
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
            share, row = self._take(plan.drives, [t for t in running if t.commandable], doubt, elapsed)
            if share > 1e-3:
                self._moved_at = journal.time
            elif journal.time - self._moved_at > 2 * self._settings.stale_after:
                self.hold_reason = f"no step is safe for {self._envelope.describe(row)}"

    def _relieve_on_the_way_out(self, shutdown: Shutdown, elapsed: float, journal: Journal) -> None:
        """Stations that go on running are not left past a limit, if a short delay can end that."""
        violation = self._note_violation()
        if violation <= ALLOWANCE or not shutdown.delay(journal.time, self._settings.lost_after):
            return
        if self._relieve(violation, elapsed, journal):
            self.relieved_at = journal.time

    def _note_violation(self) -> float:
        violation, row = self._envelope.violation()
        if violation > 2 * ALLOWANCE:
            self.violation = self._envelope.describe(row)
        return violation

    def _is_behind(self, terminal: Terminal) -> bool:
        lag = 0.99 * MOST_OUTSTANDING * self._settings.period
        return terminal.commandable and terminal.ledger.is_behind(lag * terminal.station.ramp)

    def _reason_to_hold(self, running: list[Terminal]) -> str:
        if self.balance.reason:
            return self.balance.reason
        if not self.holder.commandable:
            return f"{self.holder.name} balances the grid, and is {self.holder.health}"
        silent = [t.name for t in running if not t.measured]
        return f"{' and '.join(silent)} are silent, so their powers are unknown" if len(silent) > 1 else ""

    def _relieve(self, violation: float, elapsed: float, journal: Journal) -> bool:
        """Whether there was a step that helps. It does not wait for a station that is behind."""
        overdue = [t for t in self.terminals if t.commandable and t.is_overdue(journal.time)]
        movable = [t for t in self.terminals if t.commandable and t not in overdue and not self._is_behind(t)]
        doubt = Doubt(self.terminals, self._envelope, overdue)
        saturated = self.estimator.saturated
        runaway = not any(
            t.running and holds_voltage(t.ledger.law, t.station) and t not in saturated for t in self.terminals
        )
        mask = np.array([t in movable and t is not self.estimator.floater for t in self.terminals])
        drives = self._planner.relieve(doubt, mask, self.holder, elapsed, runaway=runaway)
        if not (np.abs(drives) > 1e-4 * self.estimator.reduced.ratings).any():
            return bool(doubt.expected.any())
        # Ending a large violation is worth a little more than the allowance at the other limits.
        least_room = max(ALLOWANCE / 2, violation / 10)
        # Taking back what a limit denies a station moves no power, so no other limit bounds it.
        denied = self.estimator.denied
        idle = (drives * denied < 0) & ((denied + doubt.wanted + drives) * denied > 0)
        self._take(drives * idle, [t for t in movable if idle[t.row]], None, elapsed)
        share, _ = self._take(drives * ~idle, [t for t in movable if not idle[t.row]], doubt, elapsed, least_room)
        limit = self._envelope.describe(self._envelope.violation()[1])
        self.cuts.note_relief(np.where(idle, 1.0, share) * drives / self.estimator.reduced.ratings, limit, journal)
        return True

    def _take(
        self, drives: Vector, stations: list[Terminal], doubt: Doubt | None, elapsed: float, least_room: float = 0.0
    ) -> tuple[float, int]:
        """Take as much of a step as is safe."""
        estimator, whole = self.estimator, drives.tolist()
        movable = [(t.row, t.ledger, t.ledger.wanted.law) for t in stations]
        shifts = [0.0] * len(whole)  # of each p_ref
        for row, _, law in movable:
            if law.control is Control.CURRENT_DROOP:
                shifts[row] = whole[row] / max(law.reference_gain(float(estimator.u[row])), 0.5)
            elif law.control is not Control.VOLTAGE:
                shifts[row] = whole[row]
        if estimator.floater and doubt:
            shifts[estimator.floater.row] = self._floating_shift(estimator.floater, drives, doubt, elapsed)
        share, binding = doubt.safe_share(drives, shifts, least_room) if doubt else (1.0, 0)
        for row, ledger, law in movable if share > 1e-3 else ():
            shift, drive, typical = (
                share * shifts[row],
                share * whole[row],
                float(estimator.reduced.typical_slopes[row]),
            )
            p_ref, u_ref = law.p_ref + shift * leverage(law, typical), law.u_ref
            if law.control is Control.VOLTAGE:
                u_ref += drive / typical
            ledger.step(Law(law.control, p_ref, u_ref, law.droop, law.deadband, law.margin), drive, shift)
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
        listening = [t for t in running if t.commandable and handover.takes_any_law(t)]
        for terminal in listening:
            droop = handover.stand_in_droop(terminal, self.grid.u_dc)
            terminal.ledger.replace(handover.through(droop, *self._pulled(terminal, runaway)))
        if listening:
            self.pull = runaway
            soft = any(t.ledger.law.is_stiff for t in running)
            cause = "the droops are too soft to hold the voltage" if soft else "no station holds the voltage"
            journal.add("warning", "balancing", None, f"{cause}, so all are put on {'a stiffer ' * soft}droop")
            self.estimator.belief.forget()
            self._moved_at = journal.time
        else:
            self.violation = "the voltage band"
            self.hold_reason = "no station holds the voltage, and none takes a droop"

    def _pulled(self, terminal: Terminal, pull: float) -> tuple[float, float]:
        rating = terminal.station.rating
        return min(max(terminal.status.p_dc, -rating), rating), float(self.estimator.u[terminal.row]) - pull

    def operating_point(self, terminal: Terminal) -> tuple[float, float]:
        """Where a new law takes over."""
        if self.pull:
            return self._pulled(terminal, self.pull)
        return float(self.estimator.p[terminal.row]), float(self.estimator.u[terminal.row])

    def _hand_over(self, running: list[Terminal], journal: Journal) -> bool:
        """Bring stations onto the laws of the bench file. True while that is still to do."""
        due = handover.transfers(running, self.holder, self.estimator.u)
        if due and journal.time - self._moved_at >= _QUIET_TIMES * self._settings.response_time:
            for terminal, shape in due.items():
                point = self.operating_point(terminal)
                terminal.ledger.replace(handover.successor_law(terminal.ledger.law, shape, *point))
        return bool(due)
