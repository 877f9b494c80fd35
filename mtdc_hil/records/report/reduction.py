"""Ways to keep a run of any length in bounded memory, without losing its extremes."""

import cmath
import math
from collections import Counter
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

_SHORTEST_SPAN = 2.0**-14  # seconds
_ROWS_AT_A_TIME = 512
_TIMES = slice(2, 5)
_CELLS_PER_RADIUS = 80
_MOST_MOVES = 3000
_BINS_PER_E_FOLD = 200


class Envelope:
    """The lowest and highest value of several signals, over spans of time that double in length as the run grows."""

    def __init__(self, most_spans: int) -> None:
        self.span = _SHORTEST_SPAN
        self._most_spans = most_spans
        # For each signal of a span: its lowest and highest value, the time of each, and a time at which it had none.
        self._spans: dict[int, Floats] = {}
        self._rows: list[Floats] = []

    def add(self, row: Floats) -> None:
        """The row starts with its time. NaN is a missing value."""
        self._rows.append(row)
        if len(self._rows) == _ROWS_AT_A_TIME:
            self._take_rows()

    def curve(self, column: int) -> tuple[Floats, Floats]:
        """Times and values of a line through every extreme, broken by NaN wherever a value is missing."""
        self._take_rows()
        spans = np.reshape([span[:, column] for span in self._spans.values()], (-1, 5))
        times = spans[:, _TIMES].ravel()
        values = np.column_stack([spans[:, 0], -spans[:, 1], np.full(len(spans), np.nan)]).ravel()
        exists = np.isfinite(times) & ~np.isinf(values)
        order = np.argsort(times[exists], kind="stable")
        return times[exists][order], values[exists][order]

    def _take_rows(self) -> None:
        if not self._rows:
            return
        rows, self._rows = np.array(self._rows), []
        while len({*self._spans, *(numbers := (rows[:, 0] // self.span).astype(int).tolist())}) > self._most_spans:
            self.span *= 2
            halves, self._spans = self._spans, {}
            for number, half in halves.items():
                self._merge(number // 2, half)
        starts = np.flatnonzero(np.diff(numbers)) + 1
        for start, part in zip([0, *starts], np.split(rows, starts), strict=True):
            missing, times = np.isnan(part), part[:, 0]
            signed = np.where(missing, np.inf, [part, -part])  # so that both extremes are a least
            missed_at = np.where(missing, times[:, None], np.inf).min(axis=0)
            self._merge(numbers[start], np.vstack([signed.min(axis=1), times[signed.argmin(axis=1)], missed_at]))

    def _merge(self, number: int, new: Floats) -> None:
        old = self._spans.setdefault(number, new)
        if old is not new:
            np.copyto(old, new, where=(new < old)[[0, 1, 0, 1, 4]])


class Trail:
    """Where a point in a plane has been, in units of a radius: every place on a fine raster, and its first moves."""

    def __init__(self) -> None:
        self._cells: set[tuple[int, int]] = set()
        self._moves: set[tuple[tuple[int, int], tuple[int, int]]] = set()
        self._cell: tuple[int, int] | None = None
        self.farthest = 0j
        self.last: complex | None = None

    def add(self, point: complex) -> None:
        if not cmath.isfinite(point):
            return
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
        bins, counts = zip(*self._counts.items(), strict=True)
        return math.exp(np.quantile(bins, share, weights=counts, method="inverted_cdf") / _BINS_PER_E_FOLD)
