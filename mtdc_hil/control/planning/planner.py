"""The next step of the references: back inside the limits if one is passed, else toward the nearest feasible plan."""

from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from mtdc_hil.control.estimation.estimator import Estimator
from mtdc_hil.control.planning.envelope import ALLOWANCE, Envelope
from mtdc_hil.control.planning.nearest import nearest_by_rank
from mtdc_hil.control.planning.safe_step import Doubt
from mtdc_hil.control.station.terminal import Terminal
from mtdc_hil.control.stiffness import holds_voltage
from mtdc_hil.grid.network import Mask, Matrix, Vector

# A corrected reference has farther to go than the power, so it may move this many times as fast as the ramp.
REFERENCE_SPEED = 2.0
# Ratings a second at which references move to end an overload, and to catch a voltage that nobody holds.
RELIEF_RATE = 2.0
RUNAWAY_RATE = 10.0
# The share of the nominal voltage by which the level moves in a second.
_LEVEL_RATE = 0.01
# A goal is reached within this share of each scale, which is a few times what a float32 voltage resolves.
_REACHED = 1e-5
# The watts that a watt of drive must move to be of use against an overload.
_WEAK_EFFECT = 0.3


class Goal(NamedTuple):
    powers: Mapping[int, float]  # by row, for the stations that can be commanded but for the holder
    holder: Terminal
    level_change: float | None  # of the holder's voltage; None when the holder is not to be moved
    pinned: Collection[int] = ()  # rows that are the last to make way for a limit


class Plan(NamedTuple):
    targets: Vector  # every station's power at the end
    whole: Vector  # the drives that lead there
    drives: Vector  # those of this cycle
    reasons: tuple[str, ...] = ()  # the limits that keep it from the goal


class Planner:
    def __init__(self, terminals: Sequence[Terminal], estimator: Estimator, envelope: Envelope, u_dc: float) -> None:
        self._terminals = terminals
        self._estimator = estimator
        self._envelope = envelope
        self._size = len(terminals)
        self._ratings = estimator.reduced.ratings
        self._ramps = np.array([terminal.station.ramp for terminal in terminals])
        self._paces = np.append(self._ramps, np.full(self._size, _LEVEL_RATE * u_dc)) / envelope.scale[: 2 * self._size]
        self._priorities = np.array([terminal.station.priority for terminal in terminals], dtype=float)
        self._level_reached = _REACHED * u_dc
        self._basis: tuple[Matrix, list[int], Matrix, Matrix] | None = None

    def relieve(self, doubt: Doubt, movable: Mask, holder: Terminal, elapsed: float, *, runaway: bool) -> Vector:
        """The smallest change of drives that ends every violation, from the stations whose moving costs least."""
        envelope, size = self._envelope, self._size
        value = envelope.value + doubt.expected
        rows = envelope.response[:, movable] * self._ratings[movable]
        # A station that all but holds the voltage alone would run to the band's edge for a trifle of power.
        is_weak = np.abs(self._estimator.model.response[:size, movable]).max(axis=0) < _WEAK_EFFECT
        if not is_weak.all():
            rows[:size, is_weak] = rows[2 * size :, is_weak] = 0.0
        room = np.concatenate([envelope.high - value, value - envelope.low])
        drives = np.zeros(self._size)
        # Among equals, those on a droop go first: it shares out what they move.
        ranks = self._priorities + [0.0 if holds_voltage(t.ledger.law, t.station) else 0.5 for t in self._terminals]
        overloaded = np.minimum(room[:size], room[len(value) :][:size]) < 0
        ranks[overloaded] = ranks[holder.row] = self._priorities.min()
        # Taking back the reference of a station that its limit holds moves no power, so it is first and fast.
        saturated = np.array([t in self._estimator.saturated for t in self._terminals])
        ranks[saturated] = -np.inf
        limits = np.vstack([rows, -rows])
        drives[movable] = nearest_by_rank(drives[movable], np.ones(rows.shape[1]), ranks[movable], limits, room)[0]
        drives *= self._ratings
        rates = np.maximum(self._ramps, np.where(saturated | runaway, RUNAWAY_RATE, RELIEF_RATE) * self._ratings)
        return drives * _within(drives, rates * elapsed)

    def has_reached(self, goal: Goal, violation: float) -> bool:
        """Whether a step would only dither the references. A floating holder's always has to follow the others."""
        estimator = self._estimator
        if violation > _REACHED or estimator.floater or abs(goal.level_change or 0.0) > self._level_reached:
            return False
        present = estimator.p.tolist()
        return not any(t.ledger.outstanding for t in self._terminals) and all(
            abs(power - present[row]) <= _REACHED * self._terminals[row].station.rating
            for row, power in goal.powers.items()
        )

    def approach(self, goal: Goal, doubt: Doubt, elapsed: float) -> Plan:
        """Plan in the quantities that have a wish: the scheduled powers, and the voltage level."""
        envelope, size = self._envelope, self._size
        value = envelope.value + doubt.expected
        rows, wishes = list(goal.powers), list(goal.powers.values())
        if goal.level_change is not None:
            rows.append(size + goal.holder.row)
            wishes.append(goal.level_change + value[rows[-1]] * envelope.scale[size])
        to_drives, effects = self._coordinates(rows)
        chosen = np.array(rows, dtype=int)
        wish, pace = np.array(wishes) / envelope.scale[chosen] - value[chosen], self._paces[chosen] * elapsed
        # Writes that a station may yet take use up half of the allowance at most; the plan makes room for the rest.
        above = envelope.high - value - np.maximum(doubt.rise - np.maximum(doubt.expected, 0.0) - ALLOWANCE / 2, 0.0)
        below = value - envelope.low - np.maximum(doubt.fall + np.minimum(doubt.expected, 0.0) - ALLOWANCE / 2, 0.0)
        reasons: tuple[str, ...] = ()
        if not _inside(effects @ wish, above, below):
            wish, reasons = self._nearest_feasible(goal, wish, effects, above, below)
        step = np.minimum(np.maximum(wish, -pace), pace)
        if not _inside(effects @ step, np.maximum(above, 0.0), np.maximum(below, 0.0)):
            step = wish * _within(wish, pace)
        drives, whole = to_drives @ step, to_drives @ wish
        powers = self._estimator.model.response[:size]
        most = self._ramps * elapsed
        drives *= min(_within(powers @ drives, 1.001 * most), _within(drives, REFERENCE_SPEED * most))
        return Plan(value[:size] * self._ratings + powers @ whole, whole, drives, reasons)

    def _coordinates(self, rows: list[int]) -> tuple[Matrix, Matrix]:
        """From changes of the quantities in `rows` to the drives that make them, and to every limited quantity."""
        response, size = self._envelope.response, self._size
        if self._basis is None or self._basis[0] is not response or self._basis[1] != rows:
            movable = [row % size for row in rows]
            to_drives = np.zeros((size, len(rows)))
            to_drives[movable] = np.linalg.inv(response[np.ix_(rows, movable)])
            effects = response @ to_drives
            if rows and rows[-1] >= size:
                # The level is for the voltage band alone. Else it would run to the band's edge for a trifle of loss.
                effects[:size, -1] = effects[2 * size :, -1] = 0.0
            self._basis = response, rows, to_drives, effects
        return self._basis[2], self._basis[3]

    def _nearest_feasible(
        self, goal: Goal, wish: Vector, effects: Matrix, above: Vector, below: Vector
    ) -> tuple[Vector, tuple[str, ...]]:
        """Least squares, with a cut shared in proportion to the ratings. The level gives way first."""
        scheduled = list(goal.powers)
        freedom, ranks = np.ones(len(wish)), np.full(len(wish), -np.inf)
        freedom[: len(scheduled)] = np.sqrt(self._ratings.min() / self._ratings[scheduled])
        ranks[: len(scheduled)] = [np.inf if row in goal.pinned else self._priorities[row] for row in scheduled]
        limits, room = np.vstack([effects, -effects]), np.concatenate([above, below])
        # A limit that no reference can act on is no reason to move any.
        room[np.abs(limits).max(axis=1, initial=0.0) < 1e-3] = np.inf
        feasible, pushes = nearest_by_rank(wish, freedom, ranks, limits, room)
        binding = np.flatnonzero(pushes > 1e-3) % len(above)
        return feasible, tuple(self._envelope.describe(row) for row in sorted(binding.tolist()))


def _inside(change: Vector, above: Vector, below: Vector) -> bool:
    return bool(np.maximum(change - above, -change - below).max() <= 1e-6)


def _within(values: Vector, most: Vector) -> float:
    """The largest share of `values`, up to all, in which none is larger than its entry of `most`."""
    return 1 / float((np.abs(values) / most).max(initial=1.0))
