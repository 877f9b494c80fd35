"""The modes over a range of one parameter, each followed from point to point, and where stability ends."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import brentq, linear_sum_assignment

from mtdc_hil.errors import NoSolutionError
from mtdc_hil.grid.bench import Bench
from mtdc_hil.studies.stability.analysis import Analysis
from mtdc_hil.studies.stability.modes import Complex, Mode, Spectrum

_BOUNDARY_TOLERANCE = 1e-3  # as a share of the distance between two points


@dataclass(frozen=True)
class Boundary:
    value: float
    stable_below: bool
    mode: Mode  # the one that crosses


@dataclass(frozen=True)
class Gap:
    """A run of points that have no modes."""

    first: float
    last: float
    reason: str


@dataclass(frozen=True, eq=False)
class Sweep:
    values: NDArray[np.float64]  # those that have modes
    eigenvalues: Complex  # a row for each value, and a column for each mode
    stable: NDArray[np.bool_]
    boundaries: list[Boundary]
    gaps: list[Gap]


def sweep(bench_at: Callable[[float], Bench], values: Iterable[float], analysis: Analysis) -> Sweep:
    def spectrum_at(value: float) -> Spectrum:
        return analysis.spectrum(bench_at(value))

    rows: list[Complex] = []
    solved: list[float] = []
    stable: list[bool] = []
    boundaries: list[Boundary] = []
    gaps: list[Gap] = []
    last: Spectrum | None = None
    in_gap = False
    for value in values:
        try:
            spectrum = spectrum_at(value)
        except NoSolutionError as error:
            gap = gaps.pop() if in_gap else Gap(value, value, str(error))
            gaps.append(Gap(gap.first, value, gap.reason))
            in_gap = True
            continue
        if last and not in_gap and spectrum.stable != last.stable:
            boundaries.append(_boundary(spectrum_at, {solved[-1]: last, value: spectrum}))
        last, in_gap = _in_order_of(last, spectrum) if last else spectrum, False
        rows.append(last.eigenvalues)
        solved.append(value)
        stable.append(last.stable)
    if not rows:
        raise NoSolutionError(f"at every point of the sweep, {gaps[0].reason}")
    return Sweep(np.array(solved), np.array(rows), np.array(stable), boundaries, gaps)


def _in_order_of(before: Spectrum, after: Spectrum) -> Spectrum:
    """Pairs the modes by shape as well as by place, so that two which pass each other keep their identity."""
    old, new = before.eigenvalues[:, None], after.eigenvalues
    distance = np.abs(old - new) / (np.abs(old) + np.abs(new) + np.finfo(float).tiny)
    likeness = np.abs(before.vectors).T @ np.abs(after.vectors)
    order = linear_sum_assignment(distance - likeness)[1]
    return Spectrum(after.states, new[order], after.vectors[:, order])


def _boundary(spectrum_at: Callable[[float], Spectrum], known: dict[float, Spectrum]) -> Boundary:
    low, high = sorted(known)

    def growth(value: float) -> float:
        if value not in known:
            known[value] = spectrum_at(value)
        return known[value].growth

    value = float(brentq(growth, low, high, xtol=_BOUNDARY_TOLERANCE * (high - low)))
    outside = min((tried for tried in known if not known[tried].stable), key=lambda tried: abs(tried - value))
    return Boundary(value, known[low].stable, known[outside].rightmost)
