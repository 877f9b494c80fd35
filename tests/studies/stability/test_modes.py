"""Modes, participation and tracking, on matrices whose answers are known."""

from types import SimpleNamespace

import numpy as np
import pytest

from mtdc_hil.errors import NoSolutionError
from mtdc_hil.studies.stability.modes import Spectrum
from mtdc_hil.studies.stability.sweep import sweep


def spectrum(rows):
    return Spectrum.of(np.array(rows, dtype=float), tuple("abc"[: len(rows)]))


def swept(matrix_at, values):
    return sweep(matrix_at, values, SimpleNamespace(spectrum=spectrum))


def test_a_damped_oscillator_has_its_frequency_and_damping():
    mode = spectrum([[0, 1, 0], [-100, -12, 0], [0, 0, -1]]).modes[0]
    assert (mode.eigenvalue, mode.frequency, mode.damping) == pytest.approx((-6 + 8j, 8 / (2 * np.pi), 0.6))
    assert dict(mode.leading_states()) == pytest.approx({"a": 0.5, "b": 0.5})


def test_participation_is_the_sensitivity_to_the_diagonal():
    a = np.array([[-1, 2, 0.5], [0.3, -5, 1], [1, 0.2, -9]])
    mode = spectrum(a).rightmost
    moves = np.array(
        [abs(spectrum(a + np.diag(1e-7 * unit)).rightmost.eigenvalue - mode.eigenvalue) for unit in np.eye(3)]
    )
    assert mode.participation == pytest.approx(moves / moves.sum(), abs=1e-5)


def test_a_mode_at_zero_is_neither_stable_nor_growing():
    floating = spectrum([[-3, 3], [7, -7]])
    assert (floating.stable, floating.grows) == (False, False)


def test_modes_that_pass_each_other_keep_their_identity():
    values = np.linspace(1, 3, 4)
    result = swept(lambda value: [[-value, 0], [0, value - 4]], values)
    assert result.eigenvalues.real == pytest.approx(np.column_stack([-values, values - 4]))


@pytest.mark.parametrize("values", [np.linspace(0, 4, 8), np.linspace(4, 0, 8)], ids=["rising", "falling"])
def test_both_ends_of_a_stable_range_are_found(values):
    result = swept(lambda value: [[(value - 1) * (value - 3), 5], [-5, 0]], values)
    low, high = sorted(result.boundaries, key=lambda boundary: boundary.value)
    assert (low.value, high.value, high.mode.eigenvalue.imag) == pytest.approx((1, 3, 5), abs=1e-3)
    assert (low.stable_below, high.stable_below) == (False, True)


def test_points_with_no_equilibrium_are_a_gap_and_never_a_boundary():
    def matrix_at(value):
        if 2 <= value <= 3:
            raise NoSolutionError("there is none.")
        return [[value - 2.5]]

    result = swept(matrix_at, [1, 2, 3, 4])
    assert [(gap.first, gap.last) for gap in result.gaps] == [(2, 3)]
    assert (result.values.tolist(), result.stable.tolist(), result.boundaries) == ([1, 4], [True, False], [])
    with pytest.raises(NoSolutionError, match="at every point of the sweep, there is none"):
        swept(matrix_at, [2, 3])
