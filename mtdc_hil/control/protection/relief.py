"""Back inside a limit that is passed: the smallest steps that end it, from the stations whose moving costs least."""

from collections.abc import Collection

import numpy as np

from mtdc_hil.control.history import MOST_OUTSTANDING, Setpoint
from mtdc_hil.control.protection.envelope import ALLOWANCE, Envelope
from mtdc_hil.control.protection.nearest import nearest_by_rank
from mtdc_hil.control.protection.safe_step import SafeSteps, is_behind, share_within
from mtdc_hil.control.stiffness import holds_voltage
from mtdc_hil.control.values import StationState, Tick
from mtdc_hil.grid.network import Mask, Vector

# Ratings a second at which references move to end an overload, and to catch a voltage that nobody holds.
RELIEF_RATE = 2.0
RUNAWAY_RATE = 10.0
# The watts that a step of one watt must move to be of use against an overload.
_WEAK_EFFECT = 0.3


def relieve(
    envelope: Envelope, stopping: Collection[int], period: float, tick: Tick
) -> tuple[dict[int, Setpoint], Vector] | None:
    """The new setpoints, and each one's step as a share of its rating. None if nothing helps or is on its way.

    It waits for no station that is behind.
    """
    estimate, ratings = envelope.estimate, envelope.limits.ratings
    listening = [s for s in envelope.stations if s.commandable and s.row not in stopping]
    overdue = {s.row for s in listening if _is_overdue(s, period, tick.time)}
    movers = [s for s in listening if s.row not in overdue and not is_behind(s, period)]
    movable = np.isin(np.arange(len(ratings)), [s.row for s in movers])
    movable[estimate.holder] &= not estimate.floating
    safe = SafeSteps(envelope, tick.elapsed, overdue)
    steps = _smallest_steps(envelope, envelope.value + safe.expected, movable)
    runaway = not any(
        s.running and holds_voltage(s.law, s.station) and not estimate.saturated[s.row] for s in envelope.stations
    )
    rates = np.where(estimate.saturated | runaway, RUNAWAY_RATE, RELIEF_RATE) * ratings
    steps *= share_within(steps, np.maximum(envelope.limits.ramps, rates) * tick.elapsed)
    if not (np.abs(steps) > 1e-4 * ratings).any():
        return ({}, np.zeros(len(steps))) if safe.expected.any() else None
    # Taking back what a limit denies a station moves no power, so no other limit bounds it.
    idle = (steps * estimate.denied < 0) & ((estimate.denied + safe.outstanding + steps) * estimate.denied > 0)
    taken_back, _, _ = safe.take(steps * idle, [s for s in movers if idle[s.row]], {}, None)
    # Ending a large violation is worth a little more than the allowance at the other limits.
    least_room = max(ALLOWANCE / 2, envelope.violation / 10)
    moved, share, _ = safe.take(steps * ~idle, [s for s in movers if not idle[s.row]], {}, least_room)
    return taken_back | moved, np.where(idle, 1.0, share) * steps / ratings


def _is_overdue(state: StationState, period: float, time: float) -> bool:
    """Whether a write has waited for longer than its link explains."""
    waiting = state.history.unconfirmed
    return bool(waiting) and time - waiting[0].time > MOST_OUTSTANDING * (state.round_trip + period) - 1e-9


def _smallest_steps(envelope: Envelope, value: Vector, movable: Mask) -> Vector:
    estimate, limits, size = envelope.estimate, envelope.limits, len(movable)
    rows = envelope.response[:, movable] * limits.ratings[movable]
    # A station that all but holds the voltage alone would run to the band's edge for a trifle of power.
    is_weak = np.abs(estimate.model.response[:size, movable]).max(axis=0) < _WEAK_EFFECT
    if not is_weak.all():
        rows[:size, is_weak] = rows[2 * size :, is_weak] = 0.0
    above, below = envelope.high - value, value - envelope.low
    # Among equal priorities those on a droop go first, since it shares out what they move.
    ranks = limits.priorities + [0.0 if holds_voltage(s.law, s.station) else 0.5 for s in envelope.stations]
    ranks[np.minimum(above, below)[:size] < 0] = ranks[estimate.holder] = limits.priorities.min()
    ranks[estimate.saturated] = -np.inf
    steps, room = np.zeros(size), np.concatenate([above, below])
    steps[movable] = nearest_by_rank(
        steps[movable], np.ones(len(is_weak)), ranks[movable], np.vstack([rows, -rows]), room
    )[0]
    steps *= limits.ratings
    return steps
