"""The run from takeover to exit: a snapshot in, and guarded commands out."""

import math
import traceback
from collections.abc import Callable
from functools import partial

import numpy as np

from firmware_interface.codec import Command
from firmware_interface.register_map import Flag
from mtdc_hil.control import views
from mtdc_hil.control.commands import compose
from mtdc_hil.control.decision import Decision, Health, Mode, Outcome
from mtdc_hil.control.grid_control import GridControl
from mtdc_hil.control.guard import LONGEST_STEP, Guard, Situation
from mtdc_hil.control.journal import Journal
from mtdc_hil.control.request_log import RequestLog
from mtdc_hil.control.snapshot import Requests, Snapshot
from mtdc_hil.control.station.health import LINK_TROUBLE
from mtdc_hil.control.station.plausibility import Screen
from mtdc_hil.control.station.terminal import Terminal
from mtdc_hil.control.transitions.shutdown import Shutdown
from mtdc_hil.control.transitions.startup import can_be_started
from mtdc_hil.control.transitions.trouble import TroubleClocks
from mtdc_hil.grid.bench import Bench
from mtdc_hil.settings.supervisor import StopAction

# Every station must have answered within this many times `lost_after`, or nothing is written at all.
_TAKEOVER_PATIENCE = 3
# A grid is charged in at most this many steps.
_CHARGING_STEPS = 50
# A ramp-down or a stop is given up after this many seconds without progress, on top of `stale_after`.
_STOP_PATIENCE = 3.0
# Slow links may stretch a ramp-down by this factor.
_SLOWEST_RAMP = 10


class Controller:
    """The same snapshots always give the same decisions."""

    def __init__(self, bench: Bench) -> None:
        bench.require_stations()
        self._bench = bench
        self._settings = bench.supervisor
        self._terminals = {
            station.name: Terminal(station, row, bench.supervisor)
            for grid in bench.grids
            for row, station in enumerate(grid.stations)
        }
        self._screens = [Screen(grid, bench.supervisor.stale_after) for grid in bench.grids]
        self._grids: list[GridControl] = []  # empty until the takeover
        self._clocks = TroubleClocks(bench.safe_stop)
        self._began = self._last_time = math.inf
        self._leaving_since = math.inf
        self._any_has_run = False
        self._request_log = RequestLog(bench)
        self._state = Mode.TAKING_OVER, ""
        self._failure: str | None = None
        self._guards = {s.name: Guard(s, grid, bench.supervisor) for grid in bench.grids for s in grid.stations}
        self._objected_to: set[str] = set()
        self._starting_for = 0.0
        self._stop_deadline = math.inf
        self._held_for = ""  # the fault for which it held when it was told to stop
        self._bugs = 0

    def step(self, snapshot: Snapshot) -> Decision:
        return self.command(snapshot)[1]()

    def command(self, snapshot: Snapshot) -> tuple[dict[str, Command], Callable[[], Decision]]:
        """A step in two parts, so that the commands can leave first. Call the second before the next step."""
        time, requests, period = snapshot.time, snapshot.requests, self._settings.period
        self._began = min(self._began, time)
        passed = time - self._last_time if time > self._last_time else period
        elapsed, self._last_time = min(passed, LONGEST_STEP * period), time
        journal = Journal(time, supervising=bool(self._grids))
        commands: dict[str, Command] = {}
        outcomes: tuple[Outcome, ...] = ()
        try:
            for screen in self._screens:
                for name, reading in screen.apply(snapshot.readings, time).items():
                    self._terminals[name].update(reading, time, journal)
            outcomes = self._request_log.answer(snapshot, journal)
            if requests.failure and not self._failure:
                self._fail(requests.failure, journal)
            if self._state[0] is not Mode.FINISHED and (self._grids or self._take_over(requests, journal)):
                self._supervise(requests, elapsed, passed, journal)
                if not requests.dry_run:
                    commands = self._guarded_commands(elapsed, journal)
        except Exception as error:
            self._survive(error, journal)
        return commands, partial(self._decision, commands, requests, outcomes, journal)

    def _survive(self, error: Exception, journal: Journal) -> None:
        """A bug is a safe stop. If it comes again the ramp is left out, and after that everything."""
        self._bugs += 1
        if self._bugs == 1:
            journal.add("error", "safe stop", None, traceback.format_exc())
            self._fail(f"a bug in mtdc-hil: {error!r}", journal)
        for grid in self._grids:
            for terminal in grid.terminals:
                terminal.ledger.withdraw()
            if grid.shutdown:
                grid.shutdown.ramping = False
        if self._bugs >= 3 or not self._grids:
            if self._state[0] is Mode.STOPPING and self._leaving_since == math.inf:
                self._end_shutdown(journal)
            self._enter(Mode.FINISHED, "", journal)

    def _take_over(self, requests: Requests, journal: Journal) -> bool:
        missing = [t for t in self._terminals.values() if not t.measured]
        waited = journal.time - self._began
        if requests.stop or (missing and waited > _TAKEOVER_PATIENCE * self._settings.lost_after):
            if missing and (waited > self._settings.stale_after or not all(t.known for t in missing)):
                causes = "; ".join(f"{t.name}: {t.complaint}" for t in missing[:5]) + "; and more" * (len(missing) > 5)
                self._fail(f"not every station can be used, so nothing was written. {causes}", journal)
            self._enter(Mode.FINISHED, "", journal)
        elif not missing:
            stopped = [t for t in self._terminals.values() if t.health is Health.STOPPED]
            if requests.start and (unable := [t.name for t in stopped if not can_be_started(t)]):
                self._fail(
                    f"{', '.join(unable)} cannot be started and stopped by --start, so nothing was written. Start it "
                    "by hand, or give its profile a `control` row with a value for stop",
                    journal,
                )
                self._enter(Mode.FINISHED, "", journal)
                return False
            self._grids = [
                GridControl(grid, [self._terminals[s.name] for s in grid.stations], self._settings, journal.time)
                for grid in self._bench.grids
            ]
            for terminal in self._terminals.values():
                if terminal.health is not Health.GOOD:
                    journal.add("info", "health", terminal.name, f"{terminal.name} is {terminal.health}")
        return bool(self._grids)

    def _supervise(self, requests: Requests, elapsed: float, passed: float, journal: Journal) -> None:
        """`passed` is the time since the last cycle, and `elapsed` the part of it that a step may make up for."""
        self._any_has_run = self._any_has_run or any(t.running for t in self._terminals.values())
        if self._leaving_since < math.inf:
            self._leave(requests, journal)
            return
        if (requests.stop or self._failure) and not self._grids[0].shutdown:
            self._begin_shutdown(requests, journal)
        for grid in self._grids:
            try:
                grid.step(requests, elapsed, journal)
            except np.linalg.LinAlgError:
                grid.hold_reason = "the grid's equations have no solution in this state"
        passed = min(passed, self._settings.lost_after)
        overdue = None if requests.dry_run else self._clocks.overdue(self._grids, passed)
        if self._grids[0].shutdown:
            if journal.time > self._stop_deadline or all(grid.shutdown and grid.shutdown.done for grid in self._grids):
                self._end_shutdown(journal)
            return
        starting = not requests.hold and any(
            grid.startup.charging or any(t.starting for t in grid.terminals) for grid in self._grids
        )
        self._starting_for = self._starting_for + passed if starting else self._starting_for * requests.hold
        deadline = self._bench.safe_stop.after_link_trouble + _CHARGING_STEPS * self._settings.stale_after
        if not overdue and self._starting_for > deadline:
            overdue = f"the start has not ended after {deadline:g} s"
        if not overdue and all(t.health is Health.TRIPPED for t in self._terminals.values()):
            overdue = "every station has tripped"
        if overdue:
            self._fail(overdue, journal)
        elif starting:
            self._enter(Mode.STARTING, "", journal)
        else:
            reason = "; ".join(filter(None, ["the operator asked to hold" * requests.hold, self._hold_reason()]))
            self._enter(Mode.HOLDING if reason else Mode.RUNNING, reason, journal)

    def _hold_reason(self) -> str:
        return "; ".join(dict.fromkeys(grid.hold_reason for grid in self._grids if grid.hold_reason))

    def _begin_shutdown(self, requests: Requests, journal: Journal) -> None:
        self._held_for = self._hold_reason() if self._any_has_run else ""
        if not self._any_has_run and not requests.dry_run and not self._failure:
            remedy = "" if requests.start else " Give --start to start stopped boards."
            self._fail(f"no station ran.{remedy}", journal)
        action = self._bench.safe_stop.action if self._failure else StopAction.HOLD
        for terminal in self._terminals.values():
            if terminal.health is Health.REFUSING and not terminal.ledger.has_confirmed and not self._failure:
                self._fail(f"{terminal.name} never took a command: {terminal.complaint}", journal)
        patience = _STOP_PATIENCE + self._settings.stale_after
        ramp_time = max(abs(t.status.p_dc) / t.station.ramp for t in self._terminals.values())
        waiting = self._bench.safe_stop.after_link_trouble + 2 * patience
        self._stop_deadline = journal.time + _SLOWEST_RAMP * ramp_time + waiting
        for grid in self._grids:
            everyone, ours = set(self._terminals), grid.startup.started
            unload = ours if action is StopAction.HOLD else everyone
            stop = everyone if action is StopAction.STOP else ours
            if requests.dry_run:
                unload = stop = set()
            p, is_patient = grid.estimator.p, self._clocks.has_patience_with
            grid.shutdown, grid.startup.charging = Shutdown(grid.terminals, unload, stop, p, patience, is_patient), None
        self._enter(Mode.STOPPING, self._failure or "", journal)

    def _end_shutdown(self, journal: Journal) -> None:
        self._leaving_since = journal.time
        left = [name for g in self._grids if g.shutdown for name in g.shutdown.left_over(g.estimator.p)]
        if left:
            message = f"{', '.join(left)} could not be taken out, and must be stopped by other means"
            journal.add("error", "safe stop", None, message)
            self._failure = f"{self._failure}; {message}" if self._failure else message
        elif not self._failure and (passed := next((grid.violation for grid in self._grids if grid.violation), "")):
            self._failure = f"{passed} is still exceeded at the end of the run"
            journal.add("error", "safe stop", None, self._failure)

    def _leave(self, requests: Requests, journal: Journal) -> None:
        """Wait until the boards that go on running have switched their watchdogs off."""
        armed = any(t.is_watched or (t.commandable and t.ledger.outstanding) for t in self._terminals.values())
        if requests.dry_run or not armed or journal.time - self._leaving_since > self._settings.lost_after:
            self._enter(Mode.FINISHED, "", journal)

    def _guarded_commands(self, elapsed: float, journal: Journal) -> dict[str, Command]:
        """A step is safe whichever of its writes land, so an objection keeps back only that station's."""
        commands: dict[str, Command] = {}
        leaving, settings = self._leaving_since < math.inf, self._settings
        for grid in self._grids if self._state[0] is not Mode.FINISHED else ():
            urgent = journal.time - grid.relieved_at <= settings.lost_after
            for terminal in [t for t in grid.terminals if t.writable]:
                ledger, guard = terminal.ledger, self._guards[terminal.name]
                now = Situation(
                    terminal.status,
                    ledger.in_force.command if terminal.running else None,
                    [write.command for write in ledger.unconfirmed],
                    terminal.refusals.limits,
                    grid.operating_point(terminal),
                    urgent,
                    terminal is grid.startup.charging,
                )
                command = compose(terminal, settings, elapsed, leaving=leaving)
                if reason := guard.objection(command, now):
                    self._reject(terminal, reason, journal)
                    command = compose(terminal, settings, 0.0, leaving=leaving)
                    if not terminal.running or guard.objection(command, now):
                        continue
                ledger.record(command, journal.time)
                commands[terminal.name] = command
        return commands

    def _reject(self, terminal: Terminal, reason: str, journal: Journal) -> None:
        terminal.ledger.withdraw()
        terminal.starting = False
        if terminal.name not in self._objected_to:
            self._objected_to.add(terminal.name)
            journal.add("error", "guard", terminal.name, f"a command to {terminal.name} was kept back: {reason}")
        if not self._failure:
            self._fail(f"the guard kept back a command to {terminal.name}", journal)

    def _fail(self, reason: str, journal: Journal) -> None:
        self._failure = f"{self._failure}; {reason}" if self._failure else reason
        journal.add("error", "safe stop", None, f"safe stop: {reason}" if self._grids else reason)

    def _enter(self, mode: Mode, reason: str, journal: Journal) -> None:
        if (mode, reason) != self._state:
            self._state = mode, reason
            held = mode is Mode.HOLDING
            journal.add("warning" if held else "info", "mode", None, f"{mode}: {reason}" if held else str(mode))

    def _decision(
        self, commands: dict[str, Command], requests: Requests, outcomes: tuple[Outcome, ...], journal: Journal
    ) -> Decision:
        currents: dict[str, float] = {}
        if self._grids:
            stations = {t.name: views.view(t, grid) for grid in self._grids for t in grid.terminals}
            for grid in self._grids:
                currents |= views.line_currents(grid)
        else:
            stations = {name: views.view_before_takeover(t, requests.schedule) for name, t in self._terminals.items()}
        read_back = frozenset(name for name, terminal in self._terminals.items() if terminal.wants_read_back)
        unresolved = self._unresolved() if self._state[0] is Mode.FINISHED and not self._failure else None
        return Decision(
            commands,
            read_back,
            stations,
            currents,
            *self._state,
            tuple(journal.events),
            self._failure,
            unresolved,
            outcomes,
        )

    def _unresolved(self) -> str | None:
        faults = [f"it was holding: {self._held_for}"] if self._held_for else []
        for t in self._terminals.values() if self._grids else ():
            if t.health is Health.LOST:
                faults.append(f"{t.name} was lost at the end: {t.complaint}")
            elif t.shown_health in LINK_TROUBLE:
                faults.append(f"{t.name} was {t.shown_health} at the end: {t.complaint}")
            elif t.health is Health.STOPPED and t.has_run and t.status.flags & Flag.WATCHDOG_EXPIRED:
                faults.append(f"{t.name} was stopped by its watchdog")
            elif t.is_watched and t.ledger.has_confirmed:
                faults.append(f"{t.name} did not switch its watchdog off")
        return "; ".join(faults[:5]) + "; and more" * (len(faults) > 5) or None
