"""One step: screen, estimate, strategy, protect, commit. A snapshot goes in, and guarded commands come out."""

import math
from collections.abc import Callable, Mapping
from functools import partial

from mtdc_hil.control import views
from mtdc_hil.control.commit import Committer
from mtdc_hil.control.decision import Commands, Decision, Outcome
from mtdc_hil.control.estimate import Estimator
from mtdc_hil.control.guard import LONGEST_STEP
from mtdc_hil.control.protect import Protector
from mtdc_hil.control.request_log import RequestLog
from mtdc_hil.control.run import Run
from mtdc_hil.control.screen import Screen
from mtdc_hil.control.snapshot import Reading, Snapshot
from mtdc_hil.control.strategy import Corrected, StrategyFactory
from mtdc_hil.control.values import Ending, GridState, Move, Screened, Tick, Wish
from mtdc_hil.grid.bench import Bench, DcGrid
from mtdc_hil.settings.supervisor import SupervisorSettings


class Stages:
    """The five stages of one DC grid, and what each gave last."""

    screened: Screened
    state: GridState  # from the takeover on

    def __init__(self, grid: DcGrid, settings: SupervisorSettings, strategy: StrategyFactory) -> None:
        self.grid, self._settings = grid, settings
        self._screen = Screen(grid, settings)
        self._strategy = strategy(grid, settings)
        self.committer = Committer(grid, settings)

    def screen(self, readings: Mapping[str, Reading], tick: Tick, announce: bool) -> Screened:
        self.screened = self._screen.screen(readings, self.committer.histories, tick, announce)
        return self.screened

    def take_over(self, tick: Tick) -> None:
        self._estimator = Estimator(self.grid, self._settings, self.screened, tick.time)
        self._protector = Protector(self.grid, self._settings, self.screened, tick.awake)
        self._move = Move()

    def steer(self, ending: Ending | None, tick: Tick) -> GridState:
        if ending and ending.in_haste:
            estimate = self.state.estimate
        else:
            estimate = self._estimator.estimate(self.screened, self._move, ending is not None, tick)
        wish = Wish() if ending else self._strategy.wish(self.screened, estimate, tick)
        self._move = self._protector.protect(self.screened, estimate, wish, ending, tick)
        self.state = GridState(self.screened, estimate, self._move)
        return self.state


class Controller:
    """It has no clock and no I/O, so the same snapshots always give the same decisions."""

    def __init__(self, bench: Bench, strategy: StrategyFactory = Corrected) -> None:
        bench.require_stations()
        self._period = bench.supervisor.period
        self._last_time, self._awake = math.inf, 0.0
        self._run = Run(bench)
        self._requests = RequestLog(bench)
        self._grids = [Stages(grid, bench.supervisor, strategy) for grid in bench.grids]

    def step(self, snapshot: Snapshot) -> Decision:
        return self.command(snapshot)[1]()

    def command(self, snapshot: Snapshot) -> tuple[Commands, Callable[[], Decision]]:
        """A step in two parts, so that the commands can leave first. Call the second before the next step."""
        passed = snapshot.time - self._last_time if snapshot.time > self._last_time else self._period
        elapsed = min(passed, LONGEST_STEP * self._period)
        self._last_time, self._awake = snapshot.time, self._awake + elapsed
        tick = Tick(snapshot.time, elapsed, self._awake, snapshot.requests, [])
        try:
            commands, outcomes = self._cycle(snapshot, tick, passed)
        except Exception as error:
            commands, outcomes = {}, ()
            for grid in self._grids:
                grid.committer.withdraw()
            self._run.survive(error, tick)
        return commands, partial(self._decision, commands, outcomes, tick)

    def _cycle(self, snapshot: Snapshot, tick: Tick, passed: float) -> tuple[Commands, tuple[Outcome, ...]]:
        run, grids = self._run, self._grids
        screened = [grid.screen(snapshot.readings, tick, run.has_taken_over) for grid in grids]
        outcomes = self._requests.answer(snapshot, tick)
        if run.begin_cycle([state for each in screened for state in each.stations], tick):
            for grid in grids:
                grid.take_over(tick)
        if run.is_in_command:
            run.end_cycle([grid.steer(run.ending, tick) for grid in grids], passed, tick)
        commands: Commands = {}
        for grid in grids:
            if run.is_in_command and not tick.requests.dry_run:
                sent, objected_to = grid.committer.commit(grid.state, tick, leaving=run.is_leaving)
                commands |= sent
                run.note_objections(objected_to, tick)
            else:
                grid.committer.keep(grid.screened)
        return commands, outcomes

    def _decision(self, commands: Commands, outcomes: tuple[Outcome, ...], tick: Tick) -> Decision:
        run = self._run
        read_back = frozenset(state.name for state in run.stations if state.wants_read_back)
        stations = views.station_views(run.stations, run.grids, tick.requests.schedule)
        currents = views.line_currents([grid.grid for grid in self._grids], run.grids)
        mode, reason = run.shown
        events = tuple(tick.events)
        return Decision(
            commands, read_back, stations, currents, mode, reason, events, run.failure, run.unresolved, outcomes
        )
