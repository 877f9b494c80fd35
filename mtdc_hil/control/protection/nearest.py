"""The nearest point that satisfies linear limits, as a non-negative least-squares problem (its dual)."""

import numpy as np
from scipy.optimize import nnls

from mtdc_hil.grid.network import Matrix, Vector

# Limits give way at this price, so that those that contradict each other end in a compromise instead of no answer.
_SOFTNESS = 1e-4
_TOLERANCE = 1e-6
# How much more readily a lower rank moves than the one whose turn it is.
_RANK_RATIO = 100.0


def nearest(start: Vector, freedom: Vector, rows: Matrix, room: Vector) -> tuple[Vector, Vector]:
    """The x with `rows @ x <= room` that minimises |(x - start) / freedom|, and how hard each row pushed."""
    scaled, excess = rows * freedom, rows @ start - room
    active = excess > _TOLERANCE
    move, pushes = np.zeros_like(start), np.zeros_like(room)
    while active.any():
        matrix = np.vstack([scaled[active].T, _SOFTNESS * np.eye(int(active.sum()))])
        wanted = np.concatenate([np.zeros_like(start), excess[active] / _SOFTNESS])
        try:
            pushes[active] = nnls(matrix, wanted, maxiter=30 * matrix.shape[1])[0]
        except RuntimeError as error:
            raise np.linalg.LinAlgError(str(error)) from None
        move = -scaled.T @ pushes
        broken = (excess + scaled @ move > _TOLERANCE) & ~active
        if not broken.any():
            break
        active |= broken
    return start + freedom * move, pushes


def nearest_by_rank(start: Vector, freedom: Vector, ranks: Vector, rows: Matrix, room: Vector) -> tuple[Vector, Vector]:
    """As `nearest`, but an entry moves only as far as those of lower rank cannot do it.

    Each row's push is relative to the hardest one. An entry of rank -inf gives way without that counting as a push.
    """
    point, free = start.copy(), np.ones(len(start), dtype=bool)
    binding = np.zeros_like(room)
    for rank in sorted(set(ranks.tolist()), reverse=True):
        scale = np.where(ranks == rank, freedom, freedom * _RANK_RATIO)
        left = room - rows[:, ~free] @ point[~free]
        # What the higher ranks have settled stands, and so does the give in the limits that it took.
        left = left if free.all() else np.maximum(left, rows[:, free] @ point[free])
        point[free], pushes = nearest(start[free], scale[free], rows[:, free], left)
        if pushes.any() and rank > -np.inf:
            binding = np.maximum(binding, pushes / pushes.max())
        free &= ranks != rank
    return point, binding
