"""The linear model's predictions, against the nonlinear simulation."""

import numpy as np
import pytest
from scipy.signal import lsim

from mtdc_hil.files.bench.parameters import find_parameter
from mtdc_hil.plant.simulation import Simulation
from mtdc_hil.studies.stability.analysis import Analysis
from mtdc_hil.studies.stability.linear import linear_model
from mtdc_hil.studies.stability.sweep import sweep
from tests.support.benches import FOUR_TERMINAL, bench_from
from tests.support.mmc import ringing, sampled, zhangbei
from tests.support.plant import TWO_TERMINAL, send

INTERVAL = 5e-4


def only_boundary(bench, name, values):
    bench_at = find_parameter(bench, name).bench_at
    (boundary,) = sweep(bench_at, values, Analysis()).boundaries
    return boundary, bench_at


def beside(boundary, inside):
    return boundary.value * (0.95 if inside == boundary.stable_below else 1.05)


@pytest.mark.parametrize(
    ("make_bench", "station", "field"),
    [
        (zhangbei, "Fengning", "p_ref"),
        (zhangbei, "Kangbao", "p_ref"),
        (lambda: bench_from(FOUR_TERMINAL), "mmc1", "p_ref"),
        (lambda: bench_from(TWO_TERMINAL), "rectifier", "p_ref"),
    ],
)
def test_responses_to_a_step_of_one_per_cent_agree(make_bench, station, field):
    bench = make_bench()
    model = linear_model(Analysis().equilibrium(bench), [field], ["u_dc", "p_dc", "p_ac"])
    simulation = Simulation(bench)
    before = sampled(simulation, model.outputs, 0, 1)
    reference = getattr(simulation.boards[station].command, field)
    send(simulation.boards[station], **{field: 1.01 * reference})
    nonlinear = sampled(simulation, model.outputs, INTERVAL, 300) - before

    column = [model.inputs.index(f"{station}.{field}")]
    system = model.a, model.b[:, column], model.c, model.d[:, column]
    linear = lsim(system, np.full(301, 0.01 * reference), np.arange(301) * INTERVAL)[1][1:]
    errors = np.abs(linear - nonlinear).max(axis=0) / np.abs(nonlinear).max(axis=0)
    assert dict(zip(model.outputs, errors, strict=True)) == pytest.approx(dict.fromkeys(model.outputs, 0), abs=0.02)


@pytest.mark.parametrize("inside", [True, False], ids=["inside", "outside"])
def test_stepping_fengning_to_1200_mw_rings_down_inside_the_boundary_and_up_outside(inside):
    boundary, bench_at = only_boundary(zhangbei(), "Fengning.outer_kp", [10, 15, 20])
    simulation = Simulation(bench_at(beside(boundary, inside)))
    send(simulation.boards["Fengning"], p_ref=-1200e6)
    simulation.advance(0.25)
    power = sampled(simulation, ["Fengning.p_dc"], INTERVAL, 1001)[:, 0]

    frequency, growth = ringing(power, INTERVAL, boundary.mode.frequency)
    assert frequency == pytest.approx(boundary.mode.frequency, rel=0.005)
    assert growth < -0.1 if inside else growth > 0.1


@pytest.mark.parametrize("inside", [True, False], ids=["inside", "outside"])
@pytest.mark.parametrize(
    ("make_bench", "name", "values", "seconds"),
    [
        (zhangbei, "Beijing.outer_kp", [10, 20, 30], 0.6),
        (lambda: bench_from(TWO_TERMINAL), "inverter.voltage_time", [1e-4, 1e-3, 1e-2], 0.4),
    ],
)
def test_a_disturbance_changes_at_the_predicted_rate_beside_a_boundary(make_bench, name, values, seconds, inside):
    boundary, bench_at = only_boundary(make_bench(), name, values)
    bench = bench_at(beside(boundary, inside))
    crossing = min(Analysis().spectrum(bench).eigenvalues, key=lambda value: abs(value - boundary.mode.eigenvalue))
    station = bench.stations[name.split(".")[0]]
    simulation = Simulation(bench)
    send(simulation.boards[station.name], u_ref=station.law.u_ref * (1 + 1e-5))
    simulation.advance(seconds / 5)
    wave = sampled(simulation, [f"{station.name}.p_dc"], seconds / 1000, 801)[:, 0]

    frequency, growth = ringing(wave, seconds / 1000, boundary.mode.frequency)
    assert frequency == pytest.approx(boundary.mode.frequency, rel=0.025)
    assert (growth < 0) == inside
    assert growth == pytest.approx(crossing.real, rel=0.1)
