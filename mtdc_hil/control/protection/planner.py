"""The next steps toward the nearest feasible point to a goal, at the stations' ramps."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from mtdc_hil.control.protection.envelope import ALLOWANCE, Envelope
from mtdc_hil.control.protection.goal import Goal
from mtdc_hil.control.protection.nearest import nearest, nearest_by_rank
from mtdc_hil.control.protection.safe_step import SafeSteps, share_within
from mtdc_hil.grid.bench import DcGrid
from mtdc_hil.grid.network import Matrix, Vector

# A corrected reference has farther to go than the power, so it may move this many times as fast as the ramp.
REFERENCE_SPEED = 2.0
# The share of the nominal voltage by which the level moves in a second.
_LEVEL_RATE = 0.01
# A goal is reached within this share of each scale, which is a few times what a float32 voltage resolves.
_REACHED = 1e-5


class Plan(NamedTuple):
    targets: Vector  # every station's power at the end
    whole: Vector  # the steps that lead there
    steps: Vector  # those of this cycle
    reasons: tuple[str, ...] = ()  # the limits that keep it from the goal


class Planner:
    def __init__(self, grid: DcGrid) -> None:
        self._size, self._u_dc = len(grid.stations), grid.u_dc
        self._rates = np.array([station.ramp for station in grid.stations] + [_LEVEL_RATE * grid.u_dc] * self._size)
        self._basis: tuple[Matrix, list[int], Matrix, Matrix] | None = None

    def has_reached(self, goal: Goal, envelope: Envelope) -> bool:
        """Whether a step would only dither the references. A floating holder's always has to follow the others."""
        stations, estimate = envelope.stations, envelope.estimate
        is_level = abs(goal.level_change or 0.0) <= _REACHED * self._u_dc
        if envelope.violation > _REACHED or estimate.floating or goal.steps or not is_level:
            return False
        present = estimate.p.tolist()
        return not any(state.history.outstanding for state in stations) and all(
            abs(power - present[row]) <= _REACHED * stations[row].station.rating for row, power in goal.powers.items()
        )

    def approach(self, goal: Goal, safe: SafeSteps, elapsed: float) -> Plan:
        """Plan in the quantities that have a wish: the powers and the voltage level, after any references."""
        envelope, size = safe.envelope, self._size
        scale, most = envelope.limits.scale, envelope.limits.ramps * elapsed
        value = envelope.value + safe.expected
        # Writes that a station may yet take use up half of the allowance at most; the plan makes room for the rest.
        above = envelope.high - value - np.maximum(safe.rise - np.maximum(safe.expected, 0.0) - ALLOWANCE / 2, 0.0)
        below = value - envelope.low - np.maximum(safe.fall + np.minimum(safe.expected, 0.0) - ALLOWANCE / 2, 0.0)
        given = _feasible_references(goal.steps, envelope, most, above, below)
        if goal.steps:
            effect = envelope.response @ given
            value, above, below = value + effect, above - effect, below + effect
        rows, wishes = list(goal.powers), list(goal.powers.values())
        if goal.level_change is not None:
            rows.append(size + goal.holder)
            wishes.append(goal.level_change + value[rows[-1]] * scale[size])
        to_steps, effects = self._coordinates(envelope.response, rows)
        chosen = np.array(rows, dtype=int)
        wish, pace = np.array(wishes) / scale[chosen] - value[chosen], self._rates[chosen] / scale[chosen] * elapsed
        reasons: tuple[str, ...] = ()
        if not _inside(effects @ wish, above, below):
            wish, reasons = _nearest_feasible(goal, envelope, wish, effects, np.concatenate([above, below]))
        change = np.minimum(np.maximum(wish, -pace), pace)
        if not _inside(effects @ change, np.maximum(above, 0.0), np.maximum(below, 0.0)):
            change = wish * share_within(wish, pace)
        steps, whole, powers = to_steps @ change + given, to_steps @ wish, envelope.estimate.model.response[:size]
        steps *= min(share_within(powers @ steps, 1.001 * most), share_within(steps, REFERENCE_SPEED * most))
        return Plan(value[:size] * scale[:size] + powers @ whole, whole + given, steps, reasons)

    def _coordinates(self, response: Matrix, rows: list[int]) -> tuple[Matrix, Matrix]:
        """From changes of the quantities in `rows` to the steps that make them, and to every limited quantity."""
        if self._basis is None or self._basis[0] is not response or self._basis[1] != rows:
            size = self._size
            movable, to_steps = [row % size for row in rows], np.zeros((size, len(rows)))
            to_steps[movable] = np.linalg.inv(response[np.ix_(rows, movable)])
            effects = response @ to_steps
            if rows and rows[-1] >= size:
                # The level is for the voltage band alone. Else it would run to the band's edge for a trifle of loss.
                effects[:size, -1] = effects[2 * size :, -1] = 0.0
            self._basis = response, rows, to_steps, effects
        return self._basis[2], self._basis[3]


def _feasible_references(
    wished: Mapping[int, float], envelope: Envelope, most: Vector, above: Vector, below: Vector
) -> Vector:
    """This cycle's part of the steps to the references that are wished for, as far as the limits allow."""
    steps = np.zeros(len(most))
    if rows := list(wished):
        ratings, pace = envelope.limits.ratings[rows], REFERENCE_SPEED * most[rows]
        effects, room = envelope.response[:, rows] * ratings, np.maximum(np.concatenate([above, below]), 0.0)
        paced = np.clip(list(wished.values()), -pace, pace) / ratings
        steps[rows] = nearest(paced, np.ones(len(rows)), np.vstack([effects, -effects]), room)[0] * ratings
    return steps


def _nearest_feasible(
    goal: Goal, envelope: Envelope, wish: Vector, effects: Matrix, room: Vector
) -> tuple[Vector, tuple[str, ...]]:
    """Least squares, with a cut shared in proportion to the ratings. The level gives way first."""
    scheduled, ratings = list(goal.powers), envelope.limits.ratings
    freedom, ranks = np.ones(len(wish)), np.full(len(wish), -np.inf)
    freedom[: len(scheduled)] = np.sqrt(ratings.min() / ratings[scheduled])
    ranks[: len(scheduled)] = [np.inf if row in goal.pinned else envelope.limits.priorities[row] for row in scheduled]
    limits = np.vstack([effects, -effects])
    # A limit that no reference can act on is no reason to move any.
    room[np.abs(limits).max(axis=1, initial=0.0) < 1e-3] = np.inf
    feasible, pushes = nearest_by_rank(wish, freedom, ranks, limits, room)
    binding = np.flatnonzero(pushes > 1e-3) % len(effects)
    return feasible, tuple(envelope.describe(row) for row in sorted(binding.tolist()))


def _inside(change: Vector, above: Vector, below: Vector) -> bool:
    return bool(np.maximum(change - above, -change - below).max() <= 1e-6)
