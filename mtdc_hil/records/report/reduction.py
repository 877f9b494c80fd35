"""Ways to keep a run of any length in bounded memory, without losing its extremes."""

import math
from collections import Counter
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

_BUCKETS = 1024
_BREAK_AFTER_STEPS = 5
_CELLS_PER_RADIUS = 80
_MOST_MOVES = 3000
_BINS_PER_E_FOLD = 200


class Envelope:
    """The lowest and highest value of several signals, over spans of time that double in length as the run grows."""

    def __init__(self, signals: int) -> None:
        self._low = np.full((_BUCKETS, signals + 1), np.nan)  # the first column is the time
        self._high = self._low.copy()
        self._rows = 0
        self.rows_per_bucket = 1

    def add(self, time: float, values: Sequence[float | None]) -> None:
        if self._rows == _BUCKETS * self.rows_per_bucket:
            self._merge_pairs()
        bucket = self._rows // self.rows_per_bucket
        row = np.array([time, *values], dtype=float)
        np.fmin(self._low[bucket], row, out=self._low[bucket])
        np.fmax(self._high[bucket], row, out=self._high[bucket])
        self._rows += 1

    def curve(self, signal: int) -> tuple[Floats, Floats]:
        """Times and values of a line through every extreme, broken by NaN where cycles or values are missing."""
        used = math.ceil(self._rows / self.rows_per_bucket)
        low, high = self._low[:used], self._high[:used]
        times, values = (np.column_stack([low[:, column], high[:, column]]).ravel() for column in (0, signal + 1))
        steps = low[1:, 0] - high[:-1, 0]
        usual_step = np.median(steps) if used > 1 else 0.0
        breaks = 2 * np.flatnonzero(steps > _BREAK_AFTER_STEPS * usual_step) + 2
        return np.insert(times, breaks, np.nan), np.insert(values, breaks, np.nan)

    def extremes(self, signal: int) -> tuple[float, float]:
        """NaN if the signal never had a value."""
        return float(np.fmin.reduce(self._low[:, signal + 1])), float(np.fmax.reduce(self._high[:, signal + 1]))

    def _merge_pairs(self) -> None:
        for extreme, pick in ((self._low, np.fmin), (self._high, np.fmax)):
            extreme[: _BUCKETS // 2] = pick(extreme[::2], extreme[1::2])
            extreme[_BUCKETS // 2 :] = np.nan
        self.rows_per_bucket *= 2


class Trail:
    """Where a point in a plane has been, in units of a radius: every place on a fine raster, and its first moves."""

    def __init__(self) -> None:
        self._cells: set[tuple[int, int]] = set()
        self._moves: set[tuple[tuple[int, int], tuple[int, int]]] = set()
        self._cell: tuple[int, int] | None = None
        self.farthest = 0j
        self.last: complex | None = None

    def add(self, point: complex) -> None:
        self.farthest = max(self.farthest, point, key=abs)
        self.last = point
        cell = _raster(point.real), _raster(point.imag)
        self._cells.add(cell)
        if self._cell and self._cell != cell and len(self._moves) < _MOST_MOVES:
            self._moves.add((min(self._cell, cell), max(self._cell, cell)))
        self._cell = cell

    def places(self) -> Floats:
        return _in_radii(sorted(self._cells))

    def moves(self) -> Floats:
        """Points of one line, with NaN between the moves."""
        points = [point for move in sorted(self._moves) for point in (*move, (math.nan, math.nan))]
        return _in_radii(points)


def _in_radii(cells: Sequence[tuple[float, float]]) -> Floats:
    return np.reshape(np.divide(cells, _CELLS_PER_RADIUS), (-1, 2))


def _raster(coordinate: float) -> int:
    return round(min(max(coordinate, -2.0), 2.0) * _CELLS_PER_RADIUS)


class Percentiles:
    """Percentiles of durations, to a quarter of a percent, from counts on a logarithmic scale."""

    def __init__(self) -> None:
        self._counts: Counter[int] = Counter()

    def add(self, seconds: float) -> None:
        self._counts[round(math.log(max(seconds, 1e-12)) * _BINS_PER_E_FOLD)] += 1

    def at(self, share: float) -> float:
        bins = sorted(self._counts)
        reached = np.cumsum([self._counts[index] for index in bins])
        return math.exp(bins[int(np.searchsorted(reached, share * reached[-1]))] / _BINS_PER_E_FOLD)
