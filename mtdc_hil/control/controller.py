"""The run from takeover to exit: a snapshot in, and guarded commands out."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from firmware_interface.codec import Command
from mtdc_hil.control import views
from mtdc_hil.control.commands import compose
from mtdc_hil.control.decision import Decision, Health, Mode, Outcome
from mtdc_hil.control.grid_control import GridControl
from mtdc_hil.control.guard import LONGEST_STEP, objection
from mtdc_hil.control.journal import Journal
from mtdc_hil.control.request_log import RequestLog
from mtdc_hil.control.snapshot import Requests, Snapshot
from mtdc_hil.control.station.plausibility import Screen
from mtdc_hil.control.station.terminal import Terminal
from mtdc_hil.control.transitions.trouble import TroubleClocks
from mtdc_hil.grid.bench import Bench
from mtdc_hil.settings.supervisor import StopAction

# Every station must have answered within this many times `lost_after`, or nothing is written at all.
_TAKEOVER_PATIENCE = 3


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

    def step(self, snapshot: Snapshot) -> Decision:
        return self.command(snapshot)[1]()

    def command(self, snapshot: Snapshot) -> tuple[dict[str, Command], Callable[[], Decision]]:
        """A step in two parts, so that the commands can leave first. Call the second before the next step."""
        time, requests, period = snapshot.time, snapshot.requests, self._settings.period
        self._began = min(self._began, time)
        passed = time - self._last_time if time > self._last_time else period
        elapsed, self._last_time = min(passed, LONGEST_STEP * period), time
        journal = Journal(time, supervising=bool(self._grids))
        for screen in self._screens:
            for name, reading in screen.apply(snapshot.readings, time).items():
                self._terminals[name].update(reading, time, journal)
        outcomes = self._request_log.answer(snapshot, journal)
        if requests.failure and not self._failure:
            self._fail(requests.failure, journal)
        commands: dict[str, Command] = {}
        if self._state[0] is not Mode.FINISHED and (self._grids or self._take_over(requests, journal)):
            self._supervise(requests, elapsed, passed, journal)
            if not requests.dry_run:
                commands = self._guarded_commands(elapsed, journal)
        return commands, partial(self._decision, commands, requests, outcomes, journal)

    def _take_over(self, requests: Requests, journal: Journal) -> bool:
        missing = [t for t in self._terminals.values() if not t.measured]
        waited = journal.time - self._began
        if requests.stop or (missing and waited > _TAKEOVER_PATIENCE * self._settings.lost_after):
            if missing and (waited > self._settings.stale_after or not all(t.known for t in missing)):
                causes = "; ".join(f"{t.name}: {t.complaint}" for t in missing[:5]) + "; and more" * (len(missing) > 5)
                self._fail(f"not every station can be used, so nothing was written. {causes}", journal)
            self._enter(Mode.FINISHED, "", journal)
        elif not missing:
            for grid in self._bench.grids:
                terminals = [self._terminals[station.name] for station in grid.stations]
                self._grids.append(GridControl(grid, terminals, self._settings, journal.time))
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
            except (np.linalg.LinAlgError, RuntimeError):
                grid.hold_reason = "the grid's equations have no solution in this state"
        if self._grids[0].shutdown:
            if all(grid.shutdown and grid.shutdown.done for grid in self._grids):
                self._end_shutdown(journal)
            return
        overdue = (
            None if requests.dry_run else self._clocks.overdue(self._grids, min(passed, self._settings.lost_after))
        )
        if not overdue and all(t.health is Health.TRIPPED for t in self._terminals.values()):
            overdue = "every station has tripped"
        if overdue:
            self._fail(overdue, journal)
        elif any(grid.startup.charging or any(t.starting for t in grid.terminals) for grid in self._grids):
            self._enter(Mode.STARTING, "", journal)
        else:
            reason = "; ".join(dict.fromkeys(grid.hold_reason for grid in self._grids if grid.hold_reason))
            self._enter(Mode.HOLDING if reason else Mode.RUNNING, reason, journal)

    def _begin_shutdown(self, requests: Requests, journal: Journal) -> None:
        if not self._any_has_run and not requests.dry_run and not self._failure:
            remedy = "" if requests.start else " Give --start to start stopped boards."
            self._fail(f"no station ran.{remedy}", journal)
        action = self._bench.safe_stop.action if self._failure else StopAction.HOLD
        for terminal in self._terminals.values():
            if terminal.health is Health.REFUSING and not terminal.ledger.has_confirmed and not self._failure:
                self._fail(f"{terminal.name} never took a command: {terminal.complaint}", journal)
        for grid in self._grids:
            everyone, ours = set(self._terminals), grid.startup.started
            grid.begin_shutdown(
                unload=ours if action is StopAction.HOLD else everyone,
                stop=everyone if action is StopAction.STOP else ours,
            )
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
        armed = any(
            t.commandable and (t.ledger.in_force.command.watchdog_ms or t.ledger.outstanding)
            for t in self._terminals.values()
        )
        if requests.dry_run or not armed or journal.time - self._leaving_since > self._settings.lost_after:
            self._enter(Mode.FINISHED, "", journal)

    def _guarded_commands(self, elapsed: float, journal: Journal) -> dict[str, Command]:
        """A grid's commands belong together, so one objection keeps all of them back."""
        commands: dict[str, Command] = {}
        leaving, settings = self._leaving_since < math.inf, self._settings
        for grid in self._grids if self._state[0] is not Mode.FINISHED else ():
            urgent = journal.time - grid.relieved_at <= settings.lost_after
            batch = {t: compose(t, settings, elapsed, leaving=leaving) for t in grid.terminals if t.writable}
            for terminal, command in batch.items():
                held = terminal.ledger.in_force.command if terminal.running else None
                reason = objection(command, held, terminal.station, grid.grid, settings.period, urgent=urgent)
                if reason:
                    self._reject(grid, terminal, reason, journal)
                    break
            else:
                for terminal, command in batch.items():
                    terminal.ledger.record(command, journal.time)
                    commands[terminal.name] = command
        return commands

    def _reject(self, grid: GridControl, terminal: Terminal, reason: str, journal: Journal) -> None:
        for each in grid.terminals:
            each.ledger.withdraw()
        if not self._failure:
            journal.add("error", "guard", terminal.name, f"a command to {terminal.name} was kept back: {reason}")
            self._fail(f"the guard kept back a command to {terminal.name}", journal)

    def _fail(self, reason: str, journal: Journal) -> None:
        self._failure = reason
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
        return Decision(
            commands, read_back, stations, currents, *self._state, tuple(journal.events), self._failure, None, outcomes
        )
