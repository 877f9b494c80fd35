"""Zhangbei against Fan 2021, and the figures that docs/methods/stability.md gives beside the paper's."""

import math
import tomllib
from pathlib import Path

import numpy as np
import pytest

from mtdc_hil.files.bench.parameters import find_parameter
from mtdc_hil.studies.stability.analysis import Analysis
from mtdc_hil.studies.stability.sweep import sweep
from tests.support.mmc import ZHANGBEI, zhangbei

PAPER = tomllib.loads(Path(__file__).with_name("stability.toml").read_text(encoding="utf-8"))
OMEGA = 100 * math.pi


def swept(name, values):
    return sweep(find_parameter(zhangbei(), name).bench_at, values, Analysis())


def mode_of(state, parameter=None, value=None):
    spectrum = Analysis().spectrum(zhangbei(parameter, value))
    row = spectrum.states.index(f"Kangbao.{state}")
    return max(spectrum.modes, key=lambda mode: mode.participation[row])


def test_the_grid_has_80_states_and_is_stable():
    spectrum = Analysis().spectrum(zhangbei())
    assert len(set(spectrum.states)) == len(spectrum.modes) == PAPER["states"]
    assert spectrum.stable


@pytest.mark.parametrize("key", PAPER["gains"])
def test_the_file_holds_the_published_gains(key):
    per_unit = OMEGA if key.endswith("ki") else 1
    gains = [getattr(station.dynamics.mmc, key) / per_unit for station in zhangbei().stations.values()]
    assert gains == pytest.approx(PAPER["gains"][key], rel=1e-4)


def test_every_value_in_the_file_says_where_it_comes_from():
    lines = [line for line in ZHANGBEI.read_text(encoding="utf-8").splitlines() if " = " in line]
    values = [line for line in lines if not line.startswith(("#", "format", "name"))]
    assert len(values) > 100
    assert [line for line in values if "# published" not in line and "# assumed, A" not in line] == []


@pytest.mark.parametrize("shares", PAPER["participation"]["modes"], ids=lambda shares: next(iter(shares)))
def test_the_modes_of_table_4_belong_to_the_same_states(shares):
    leading = mode_of(next(iter(shares))).leading_states(2)
    ours = {name.removeprefix("Kangbao."): 100 * share for name, share in leading}
    assert ours == pytest.approx(shares, abs=PAPER["participation"]["tolerance"])


def test_the_outer_proportional_gain_destabilises_as_in_the_paper_but_sooner():
    (boundary,) = swept("Fengning.outer_kp", np.linspace(10, 20, 6)).boundaries
    assert boundary.stable_below
    assert (boundary.value, boundary.mode.frequency) == pytest.approx((13.2, 316), rel=0.005)


def test_the_outer_integral_gain_keeps_it_stable_as_in_the_paper():
    assert swept("Fengning.outer_ki", OMEGA * np.geomspace(0.01, 10, 10)).stable.all()


def test_the_slope_keeps_it_stable_unlike_in_the_paper():
    assert swept("Fengning.droop", 1700 / np.linspace(0.1, 1, 19)).stable.all()


@pytest.mark.parametrize(
    ("parameter", "value", "ripple", "suppression"),
    [
        (None, None, -3.1, -159),
        ("Kangbao.suppressor_kp", 15, -1.03, -105),
        ("Kangbao.suppressor_ki", 3142, -2.13, -321),
    ],
)
def test_the_suppressors_gains(parameter, value, ripple, suppression):
    rates = [mode_of(state, parameter, value).eigenvalue.real for state in ("u_sm_2d", "x_suppressor_d")]
    assert rates == pytest.approx([ripple, suppression], rel=0.01)
