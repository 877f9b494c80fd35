"""Stage 4: what is safe. It starts, stops, holds, relieves a limit, changes a law, or takes a step toward the wish."""

import math

import numpy as np

from mtdc_hil.control.protection import handover, references
from mtdc_hil.control.protection.cuts import Cuts
from mtdc_hil.control.protection.envelope import ALLOWANCE, Envelope, Limits
from mtdc_hil.control.protection.goal import Goal, Goals
from mtdc_hil.control.protection.planner import Planner
from mtdc_hil.control.protection.relief import relieve
from mtdc_hil.control.protection.safe_step import LEAST_SHARE, SafeSteps, is_behind
from mtdc_hil.control.protection.shutdown import Shutdown
from mtdc_hil.control.protection.startup import Startup
from mtdc_hil.control.values import Ending, Estimate, Move, Screened, Tick, Wish
from mtdc_hil.grid.bench import DcGrid
from mtdc_hil.grid.network import Vector
from mtdc_hil.settings.supervisor import SupervisorSettings

# A law changes only after this many response times of quiet, because the new one is fitted to the measured state.
_QUIET_TIMES = 2.5


class Protector:
    def __init__(self, grid: DcGrid, settings: SupervisorSettings, screened: Screened, awake: float) -> None:
        self._grid, self._settings = grid, settings
        self._limits, self._planner, self._cuts = Limits(grid), Planner(grid), Cuts(grid)
        self._goals = Goals(grid, settings)
        self._startup, self._shutdown = Startup(grid, settings.period, screened), Shutdown(settings)
        self._moved_at, self._relieved_at = awake, -math.inf
        self._proposal: Vector | None = None

    def protect(self, screened: Screened, estimate: Estimate, wish: Wish, ending: Ending | None, tick: Tick) -> Move:
        stations = screened.stations
        envelope = self._limits.envelope(screened, estimate)
        if self._startup.is_charging or screened.took_over_a_law:
            self._moved_at = tick.awake
        start = self._startup.advance(stations, tick) if ending is None else self._startup.abort()
        goal, stops = self._shutdown.advance(stations, estimate, ending, tick)
        if start.charging is None and _needs_stand_in(screened, estimate, stops, tick):
            move = handover.stand_in(stations, estimate, self._grid.u_dc, tick)
            self._moved_at = tick.awake if move.setpoints else self._moved_at
        elif stops is not None:
            move = stops if ending and ending.in_haste else self._on_the_way_out(stops, envelope, tick)
        elif start.charging is not None:
            move = Move()
        elif not any(screened.running):
            move = Move(hold="no station is running" + ("" if tick.requests.start else "; only --start starts them"))
        elif estimate.riding_through:
            move = Move(hold="an AC voltage has collapsed, and the boards are riding it through")
        else:
            try:
                move = self._steer(envelope, wish, goal, bool(start.setpoints), tick)
            except np.linalg.LinAlgError:
                move = Move(
                    hold="the grid's equations have no solution in this state", violation=envelope.clear_violation
                )
            self._goals.announce(move.pinned, estimate, tick)
        return Move(
            {**start.setpoints, **move.setpoints}, move.hold, move.violation, move.pinned, move.stands_in, move.done,
            move.under_load, start, ending is not None, tick.time - self._relieved_at <= self._settings.lost_after,
            references.reactive(wish, self._grid), self._cuts.targets, self._cuts.reason, self._proposal,
        )  # fmt: skip

    def _steer(self, envelope: Envelope, wish: Wish, ramp_down: Goal | None, starts: bool, tick: Tick) -> Move:
        """The first of these that applies: relieve, wait, hold, hand over, follow."""
        stations, estimate, dry_run = envelope.stations, envelope.estimate, tick.requests.dry_run
        still = Move(hold="" if ramp_down else _reason_to_hold(envelope), violation=envelope.clear_violation)
        if envelope.violation > ALLOWANCE / 2 and not dry_run and (relief := self._relieve(envelope, still, tick)):
            self._moved_at = tick.awake
            return relief
        if any(is_behind(state, self._settings.period) for state in stations):
            return still
        steps = SafeSteps(envelope, tick.elapsed)
        if ramp_down:
            return self._follow(
                ramp_down._replace(level_change=None) if estimate.floating else ramp_down, steps, still, tick
            )
        if tick.requests.hold or still.hold or estimate.unbalanced:
            return still
        laws = references.intended_laws(wish, stations)
        if not dry_run and (due := handover.transfers(stations, laws, estimate)):
            is_quiet = tick.awake - self._moved_at >= _QUIET_TIMES * self._settings.response_time
            return still._replace(setpoints=handover.transferred(stations, due, estimate)) if is_quiet else still
        goal = self._goals.goal(wish, envelope, steps)
        if not (dry_run or starts) and self._cuts.are_over and self._planner.has_reached(goal, envelope):
            self._moved_at = tick.awake
            return still._replace(pinned=goal.pinned) if goal.pinned else still
        return self._follow(goal, steps, still._replace(pinned=goal.pinned), tick)

    def _follow(self, goal: Goal, steps: SafeSteps, still: Move, tick: Tick) -> Move:
        envelope = steps.envelope
        plan = self._planner.approach(goal, steps, tick.elapsed)
        if not goal.unloads:
            self._cuts.note_plan(goal, plan, envelope.stations, tick)
        if tick.requests.dry_run:
            self._proposal = plan.whole
            return still
        if self._goals.would_wind_up(envelope.estimate, goal.holder, plan.steps[goal.holder]):
            hold = f"the trim of {envelope.stations[goal.holder].name} is at its limit"
            return still._replace(hold=hold, pinned=still.pinned | {goal.holder})
        setpoints, share, row = steps.take(
            plan.steps, [state for state in envelope.stations if state.commandable], goal.laws
        )
        if share > LEAST_SHARE:
            self._moved_at = tick.awake
        elif tick.awake - self._moved_at > 2 * self._settings.stale_after:
            return still._replace(hold=f"no step is safe for {envelope.describe(row)}")
        return still._replace(setpoints=setpoints)

    def _relieve(self, envelope: Envelope, move: Move, tick: Tick) -> Move | None:
        """`move` with the steps that help, if there are any or some are on their way."""
        relief = relieve(envelope, move.setpoints, self._settings.period, tick)
        if relief is None:
            return None
        setpoints, shares = relief
        self._relieved_at = tick.time
        if shares.any():
            self._cuts.note_relief(shares, envelope.describe(envelope.worst), tick)
        return move._replace(setpoints={**move.setpoints, **setpoints})

    def _on_the_way_out(self, stops: Move, envelope: Envelope, tick: Tick) -> Move:
        """Stations that go on running are not left past a limit, if a short delay can end that."""
        if tick.requests.dry_run:
            return stops
        stops = stops._replace(violation=envelope.clear_violation)
        if envelope.violation <= ALLOWANCE or not self._shutdown.may_delay(tick.awake):
            return stops
        return (self._relieve(envelope, stops, tick) or stops)._replace(done=False)


def _needs_stand_in(screened: Screened, estimate: Estimate, stops: Move | None, tick: Tick) -> bool:
    """A voltage that nobody holds runs away, so this comes first. On the way out it matters if someone stays."""
    stations = screened.stations
    if tick.requests.dry_run or not any(screened.running):
        return False
    if stops and (stops.setpoints or not any(s.commandable and handover.takes_any_law(s.station) for s in stations)):
        return False
    return handover.nobody_holds_the_voltage(stations, estimate.holder)


def _reason_to_hold(envelope: Envelope) -> str:
    holder = envelope.stations[envelope.estimate.holder]
    if envelope.estimate.imbalance:
        return envelope.estimate.imbalance
    if not holder.commandable:
        return f"{holder.name} balances the grid, and is {holder.health}"
    silent = [state.name for state in envelope.stations if state.running and not state.measured]
    return f"{' and '.join(silent)} are silent, so their powers are unknown" if len(silent) > 1 else ""
