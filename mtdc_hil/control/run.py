"""A run from the takeover to the exit: which phase it is in, its deadlines, and how it ended."""

import traceback
from collections.abc import Sequence

from mtdc_hil.control.decision import Health, Mode
from mtdc_hil.control.phases import ACTIVE, NEXT, SHOWN_AS, Cue, Phase
from mtdc_hil.control.protection.shutdown import left_over, time_allowed
from mtdc_hil.control.protection.startup import can_be_started
from mtdc_hil.control.trouble import TroubleClocks
from mtdc_hil.control.values import Ending, GridState, StationState, Tick
from mtdc_hil.grid.bench import Bench
from mtdc_hil.settings.supervisor import StopAction

# Every station must have answered within this many times `lost_after`, or nothing is written at all.
_TAKEOVER_PATIENCE = 3
# A grid is charged in at most this many steps.
_CHARGING_STEPS = 50
# A write that is under way and its read, then the last command and its read, and one of each to spare.
_LEAVING_ROUND_TRIPS = 6


class Run:
    def __init__(self, bench: Bench) -> None:
        self._settings, self._safe_stop = bench.supervisor, bench.safe_stop
        self._clocks = TroubleClocks(bench.safe_stop)
        self._phase = Phase.TAKING_OVER
        self._began: dict[Phase, float] = {}
        self._starting_for = self._time_to_ramp = self._time_to_stop = 0.0
        self._faults: dict[str, None] = {}  # in order: those of the stop that are no failure
        self._bugs = 0
        self.has_taken_over = False
        self.stations: Sequence[StationState] = ()
        self.grids: Sequence[GridState] = ()
        self.ending: Ending | None = None
        self.shown = Mode.TAKING_OVER, ""  # with the reason
        self.failure: str | None = None
        self.unresolved: str | None = None

    @property
    def is_in_command(self) -> bool:
        return self.has_taken_over and self._phase is not Phase.FINISHED

    @property
    def is_leaving(self) -> bool:
        return self._phase is Phase.LEAVING

    def begin_cycle(self, stations: Sequence[StationState], tick: Tick) -> bool:
        """Whether this is the cycle of the takeover."""
        self.stations = stations
        if tick.requests.failure and not self.failure:
            self._fail(tick.requests.failure, tick)
        if self._phase is Phase.TAKING_OVER:
            self._take_over(tick)
            return self.has_taken_over
        if (tick.requests.stop or self.failure) and self._phase in ACTIVE:
            self._begin_stop(tick)
        if self.ending and self._phase is Phase.STOPPING:
            out_of_time = self._lasted(tick) > self._time_to_ramp
            self.ending = self.ending._replace(given_up=self._clocks.given_up(), out_of_time=out_of_time)
        return False

    def end_cycle(self, grids: Sequence[GridState], passed: float, tick: Tick) -> None:
        self.grids = grids
        if self._phase is Phase.LEAVING:
            self._leave(tick)
        else:
            self._check_deadlines(passed, tick)

    def note_objections(self, names: Sequence[str], tick: Tick) -> None:
        if names and not self.failure:
            self._fail(f"the guard kept back a command to {names[0]}", tick)

    def survive(self, error: Exception, tick: Tick) -> None:
        """A bug is a safe stop. If it comes again the ramp is left out, and after that everything."""
        self._bugs += 1
        if self._bugs == 1:
            tick.log("error", "safe stop", None, traceback.format_exc())
            self._fail(f"a bug in mtdc-hil: {error!r}", tick)
        if self.ending:
            self.ending = self.ending._replace(in_haste=True)
        elif self.grids and self._phase in ACTIVE:
            self._begin_stop(tick)
        if self._bugs >= 3 or not self.grids:
            if self._phase is Phase.STOPPING:
                self._end_stop(tick)
            self._enter(Cue.ABANDON, tick)

    def _take_over(self, tick: Tick) -> None:
        self._began.setdefault(Phase.TAKING_OVER, tick.time)
        missing, waited = [s for s in self.stations if not s.measured], self._lasted(tick)
        unable = [s.name for s in self.stations if s.health is Health.STOPPED and not can_be_started(s.station)]
        if tick.requests.stop or (missing and waited > _TAKEOVER_PATIENCE * self._settings.lost_after):
            if missing and (waited > self._settings.stale_after or not all(s.known for s in missing)):
                causes = _some([f"{s.name}: {s.complaint}" for s in missing])
                self._fail(f"not every station can be used, so nothing was written. {causes}", tick)
            self._enter(Cue.ABANDON, tick)
        elif not missing and unable and tick.requests.start:
            remedy = "Start by hand, or give the profile a `control` row with a value for stop"
            cause = f"{', '.join(unable)} cannot be started and stopped by --start"
            self._fail(f"{cause}, so nothing was written. {remedy}", tick)
            self._enter(Cue.ABANDON, tick)
        elif not missing:
            # The cycle's end says which of the active phases it is.
            self._phase, self.has_taken_over = NEXT[self._phase, Cue.ALL_ANSWERED], True
            for state in self.stations:
                if state.health is not Health.GOOD:
                    tick.log("info", "health", state.name, f"{state.name} is {state.health}")

    def _check_deadlines(self, passed: float, tick: Tick) -> None:
        passed = min(passed, self._settings.lost_after)
        overdue = None if tick.requests.dry_run else self._clocks.overdue(self.grids, passed)
        if self._phase is not Phase.STOPPING:
            self._go_on(overdue, passed, tick)
            return
        self._faults |= dict.fromkeys(grid.move.under_load for grid in self.grids if grid.move.under_load)
        if all(grid.move.done for grid in self.grids) or self._lasted(tick) > self._time_to_ramp + self._time_to_stop:
            self._end_stop(tick)

    def _go_on(self, overdue: str | None, passed: float, tick: Tick) -> None:
        hold = tick.requests.hold
        starting = not hold and any(
            move.start.charging is not None
            or move.start.setpoints
            or any(s.history.starting for s in screened.stations)
            for screened, _, move in self.grids
        )
        self._starting_for = self._starting_for + passed if starting else self._starting_for * hold
        deadline = self._safe_stop.after_link_trouble + _CHARGING_STEPS * self._settings.stale_after
        if overdue:
            self._fail(overdue, tick)
        elif self._starting_for > deadline:
            self._fail(f"the start has not ended after {deadline:g} s", tick)
        elif all(state.health is Health.TRIPPED for state in self.stations):
            self._fail("every station has tripped", tick)
        elif starting:
            self._enter(Cue.STARTS, tick)
        else:
            reason = "; ".join(["the operator asked to hold"] * hold + self._holds())
            self._enter(Cue.HOLDS if reason else Cue.FOLLOWS, tick, reason)

    def _holds(self) -> list[str]:
        holds = [grid.move.hold for grid in self.grids if grid.move.hold]
        return holds and list(dict.fromkeys(holds))

    def _begin_stop(self, tick: Tick) -> None:
        requests = tick.requests
        if any(state.has_run for state in self.stations):
            self._faults = dict.fromkeys(f"it was holding: {reason}" for reason in self._holds())
        elif not requests.dry_run and not self.failure:
            self._fail("no station ran." + " Give --start to start stopped boards." * (not requests.start), tick)
        action = self._safe_stop.action if self.failure and not requests.dry_run else StopAction.HOLD
        everyone = frozenset(state.name for state in self.stations)
        ours = frozenset(name for grid in self.grids for name in grid.move.start.started)
        self.ending = Ending(
            ours if action is StopAction.HOLD else everyone, everyone if action is StopAction.STOP else ours
        )
        ramp, self._time_to_stop = time_allowed(self.stations, self._settings)
        self._time_to_ramp = ramp + self._safe_stop.after_link_trouble
        self._enter(Cue.STOP, tick, self.failure or "")

    def _end_stop(self, tick: Tick) -> None:
        left = [name for grid in self.grids if self.ending for name in left_over(grid, self.ending)]
        violations = [grid.move.violation for grid in self.grids if grid.move.violation]
        if left:
            self._fail(f"{', '.join(left)} could not be taken out, and must be stopped by other means", tick)
        elif violations and not self.failure:
            self._fail(f"{violations[0]} is still exceeded at the end of the run", tick)
        self.ending = Ending(frozenset(), frozenset(), in_haste=self._bugs > 1)
        self._enter(Cue.DONE, tick, self.shown[1])

    def _leave(self, tick: Tick) -> None:
        waits = any(_is_watched(s) or (s.running and _awaits_confirmation(s)) for s in self.stations)
        waits |= any(grid.move.setpoints for grid in self.grids)
        patience = self._settings.lost_after + _LEAVING_ROUND_TRIPS * max(s.round_trip for s in self.stations)
        if self._settings.stops_on_timeout:
            # A board that keeps its watchdog is about to stop, and the others may need relief when it does.
            patience += self._settings.watchdog + self._settings.lost_after
        if waits and not tick.requests.dry_run and self._lasted(tick) <= patience:
            return
        for state in self.stations:
            if state.health is Health.REFUSING and not state.history.has_confirmed and not self.failure:
                self._fail(f"{state.name} never took a command: {state.complaint}", tick)
        faults = [*self._faults, *filter(None, map(_fault_at_the_end, self.stations))]
        faults += [f"{grid.move.violation} is exceeded" for grid in self.grids if grid.move.violation]
        self.unresolved = _some(faults) if faults and not self.failure else None
        self._enter(Cue.DONE, tick)

    def _lasted(self, tick: Tick) -> float:
        """Since the present phase first began, so that nothing restarts a deadline."""
        return tick.time - self._began[self._phase]

    def _fail(self, reason: str, tick: Tick) -> None:
        self.failure = f"{self.failure}; {reason}" if self.failure else reason
        tick.log("error", "safe stop", None, f"safe stop: {reason}" if self._phase in ACTIVE else reason)

    def _enter(self, cue: Cue, tick: Tick, reason: str = "") -> None:
        self._phase = phase = NEXT[self._phase, cue]
        self._began.setdefault(phase, tick.time)
        if (mode := SHOWN_AS[phase], reason) != self.shown:
            self.shown, held = (mode, reason), phase is Phase.HOLDING
            tick.log("warning" if held else "info", "mode", None, f"{mode}: {reason}" if held else str(mode))


def _is_watched(state: StationState) -> bool:
    return state.running and state.history.in_force.command.watchdog_ms > 0


def _awaits_confirmation(state: StationState) -> bool:
    history = state.history
    return history.outstanding if state.commandable else bool(history.unconfirmed) and not history.has_confirmed


def _fault_at_the_end(state: StationState) -> str | None:
    if state.health in (Health.STALE, Health.LOST, Health.REFUSING):
        return f"{state.name} was {state.health} at the end: {state.complaint}"
    if state.health is Health.STOPPED and state.has_run and state.watchdog_expired:
        return f"{state.name} was stopped by its watchdog"
    return (
        f"{state.name} did not switch its watchdog off" if _is_watched(state) and state.history.has_confirmed else None
    )


def _some(texts: Sequence[str]) -> str:
    return "; ".join(texts[:5]) + "; and more" * (len(texts) > 5)
