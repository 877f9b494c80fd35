"""The three cases of Zeng 2017, with static and with dynamic limits, on the boards alone and under the supervisor."""

import math
import tomllib
from pathlib import Path

import pytest

from mtdc_hil.plant.events import AcFault, AcFaultEnd, ReactiveLoad
from mtdc_hil.plant.simulation import Simulation
from mtdc_hil.runtime.virtual import VirtualRig
from tests.support.benches import bench_from
from tests.support.plant import TWO_TERMINAL, TWO_TERMINAL_STATIC, Trace

PAPER = tomllib.loads(Path(__file__).with_name("current_limits.toml").read_text(encoding="utf-8"))
BENCHES = {"static": bench_from(TWO_TERMINAL_STATIC), "dynamic": bench_from(TWO_TERMINAL)}
CIRCLE = math.hypot(1100, 400)


def alone(bench):
    """A new simulation, and the function that lets time pass on it."""
    simulation = Simulation(bench)
    return simulation, simulation.advance


def supervised(bench):
    rig = VirtualRig(bench)
    return rig.simulation, rig.run


@pytest.fixture(params=[alone, supervised])
def start(request):
    return request.param


def step_the_load(start, bench, case):
    """The AC voltage in kV, and the size of the DC power in MW, at the end of each load."""
    (simulation, run), station = start(bench), case["station"]
    trace, voltages, powers = Trace(simulation), [], []
    for load, until in zip(case["loads"], case["until"], strict=True):
        simulation.apply(ReactiveLoad(station, load * 1e6))
        run(until - simulation.time)
        voltages.append(trace[f"{station}.u_ac"][-1] / 1e3)
        powers.append(abs(trace[f"{station}.p_dc"][-1]) / 1e6)
    assert max(trace[f"{station}.i_ac"]) < 1.001 * CIRCLE
    return voltages, powers


def dc_peak(start, bench):
    case, (simulation, run) = PAPER["fault"], start(bench)
    simulation.apply(ReactiveLoad(case["station"], case["load"] * 1e6))
    run(case["at"])
    trace = Trace(simulation)
    simulation.apply(AcFault(case["station"], case["resistance"]))
    run(case["lasts"])
    simulation.apply(AcFaultEnd(case["station"]))
    run(2)
    assert trace.rows[-1] == pytest.approx(trace.rows[0], rel=1e-4)
    assert max(trace["inverter.i_ac"]) < 1.001 * CIRCLE
    return max(trace["rectifier.u_dc"] + trace["inverter.u_dc"]) / 1e3


@pytest.mark.parametrize(
    ("case", "limits"), [("inductive", "static"), ("inductive", "dynamic"), ("capacitive", "dynamic")]
)
def test_the_ac_voltages_are_the_papers(start, case, limits):
    voltages, _ = step_the_load(start, BENCHES[limits], PAPER[case])
    assert voltages == pytest.approx(PAPER[case][limits], abs=PAPER["u_ac_tolerance"])


@pytest.mark.parametrize("case", ["inductive", "capacitive"])
def test_static_limits_leave_the_active_power_alone(start, case):
    _, powers = step_the_load(start, BENCHES["static"], PAPER[case])
    assert powers == pytest.approx([100] * 3, abs=0.2)


def test_static_limits_let_a_capacitive_load_raise_the_voltage(start):
    (first, second, third), _ = step_the_load(start, BENCHES["static"], PAPER["capacitive"])
    assert second > third > first + PAPER["u_ac_tolerance"]


def test_the_rectifier_gives_up_a_little_active_power_and_takes_it_back(start):
    _, (before, during, after) = step_the_load(start, BENCHES["dynamic"], PAPER["capacitive"])
    assert 0.9 * before < during < 0.99 * before
    assert after == pytest.approx(before, abs=0.1)


def test_the_inverter_needs_a_larger_load_than_the_papers_to_give_up_active_power(start):
    """The paper's link curtails at 110 Mvar. Ours has no transformer between the limiter and the bus."""
    _, (before, during, _) = step_the_load(start, BENCHES["dynamic"], PAPER["inductive"])
    assert during == pytest.approx(before, abs=0.1)
    voltages, (before, during, after) = step_the_load(
        start, BENCHES["dynamic"], PAPER["inductive"] | {"loads": [30, 130, 70]}
    )
    assert voltages == pytest.approx([110] * 3, abs=0.01)
    assert during < 0.9 * before
    assert after == pytest.approx(before, abs=0.1)


@pytest.mark.parametrize("limits", BENCHES)
def test_the_dc_peak_is_near_the_papers(start, limits):
    assert dc_peak(start, BENCHES[limits]) == pytest.approx(
        PAPER["fault"][limits], abs=PAPER["fault"][f"{limits}_tolerance"]
    )


def test_the_static_peak_is_the_faults_energy_in_the_capacitors(start):
    surplus = 100e6 * PAPER["fault"]["lasts"]
    assert dc_peak(start, BENCHES["static"]) == pytest.approx(
        math.sqrt(200e3**2 + 2 * surplus / 1500e-6) / 1e3, abs=0.5
    )


@pytest.mark.parametrize("case", ["inductive", "capacitive"])
def test_limits_that_the_supervisor_moves_hold_the_voltage_too(case):
    bench = bench_from(TWO_TERMINAL.replace('limiter = "board"', 'limiter = "supervisor"'))
    voltages, _ = step_the_load(supervised, bench, PAPER[case])
    assert voltages == pytest.approx(PAPER[case]["dynamic"], abs=PAPER["u_ac_tolerance"])
