"""The gate, and its verdict on the supervisor's loop against loops that really run."""

import re

import numpy as np
import pytest

from mtdc_hil.errors import MtdcError
from mtdc_hil.files.bench.parameters import find_parameter
from mtdc_hil.findings import Severity
from mtdc_hil.plant.simulation import Simulation
from mtdc_hil.runtime.virtual import VirtualRig
from mtdc_hil.studies.correction import correct, scheduled_flow
from mtdc_hil.studies.stability.analysis import Analysis
from mtdc_hil.studies.stability.review import require_stable, review_stability
from mtdc_hil.studies.stability.sweep import sweep
from tests.support.benches import FOUR_TERMINAL, LAB_BENCH, bench_from, edited
from tests.support.cases import WEAK_BENCH, WEAK_GRID
from tests.support.grids import random_bench
from tests.support.mmc import ringing, zhangbei
from tests.support.plant import TWO_TERMINAL, send


def supervised(gain, period="20 ms", response_time="0.1 s", stations=None):
    text = edited(
        FOUR_TERMINAL, 'period = "20 ms"', f'period = "{period}"\ngain = {gain}\nresponse_time = "{response_time}"'
    )
    return bench_from(
        text.replace("[[station]]\n", f'[[station]]\nresponse_time = "{stations}"\n') if stations else text
    )


def test_a_bench_with_all_its_data_passes_without_reserve():
    plant, loop = review_stability(zhangbei())
    assert plant.severity is loop.severity is Severity.OK
    assert "least damped mode: 331.9 Hz" in plant.message
    assert "default" not in plant.message + loop.message


@pytest.mark.parametrize("text", [FOUR_TERMINAL, LAB_BENCH, TWO_TERMINAL], ids=["four", "laboratory", "two"])
def test_a_verdict_on_defaults_says_so(text):
    findings = review_stability(bench_from(text))
    assert [(f.severity, "rests on default values" in f.message) for f in findings] == [(Severity.OK, True)] * 2
    assert require_stable(bench_from(text)) == []


def test_a_verdict_says_that_it_leaves_out_the_ac_network():
    on_network = review_stability(bench_from(WEAK_BENCH, {"weak_grid.m": WEAK_GRID.encode()}))
    on_own_sources = review_stability(bench_from(FOUR_TERMINAL + "\n[ac]\n"))
    assert ["AC network is left out" in f.message for f in on_network + on_own_sources] == [True, True, False, False]


def test_an_unstable_grid_is_refused():
    with pytest.raises(MtdcError, match=r"unstable .* 316\.\d Hz.*--allow-unstable"):
        require_stable(zhangbei("Fengning.outer_kp", 15))


def test_a_grid_with_no_equilibrium_is_refused():
    with pytest.raises(MtdcError, match=r"no equilibrium.*--allow-unstable"):
        require_stable(zhangbei("Fengning.outer_kp", 10_000))


def test_an_unstable_loop_is_refused_on_given_data_and_only_a_warning_on_defaults():
    with pytest.raises(MtdcError, match=r"supervisor's loop: unstable .* stable with gain = 0\.5 "):
        require_stable(supervised(1, stations="20 ms"))
    (warning,) = require_stable(supervised(1))
    assert "unstable" in warning
    assert "rests on default values" in warning


def test_a_station_at_its_limit_leaves_no_verdict():
    (finding,) = review_stability(bench_from(edited(FOUR_TERMINAL, "[[station]]\n", '[[station]]\ni_d_max = "1 kA"\n')))
    assert finding.severity is Severity.WARNING
    assert finding.message.startswith('no verdict: station "mmc1" rests at its active current limit')


def test_an_idle_grid_inside_its_deadbands_is_a_warning_and_no_refusal():
    idle = FOUR_TERMINAL.replace("\nschedule", "\n# schedule")
    text = idle.replace("[[station]]\n", '[[station]]\ndeadband = "2 kV"\ncapacitance = "300 uF"\n')
    (warning,) = require_stable(bench_from(text))
    assert "inside its deadband" in warning


def inside_deadbands(extra=""):
    text = FOUR_TERMINAL.replace("[[station]]\n", '[[station]]\ndeadband = "8 kV"\ncapacitance = "300 uF"\n')
    # With the line losses in its reference too, no station needs its droop.
    p_ref = scheduled_flow(bench_from(FOUR_TERMINAL).grids[0], 400e3).p_dc["mmc4"]
    text = edited(text, "balancing = true", f'p_ref = "{p_ref} W"\nbalancing = true')
    return bench_from(text.replace("[[line]]\n", f"[[line]]\n{extra}"))


def test_a_loaded_grid_that_drifts_inside_its_deadbands_is_not_refused():
    bench = inside_deadbands()
    assert Analysis().spectrum(bench).grows
    (warning,) = require_stable(bench)
    assert "inside its deadband" in warning


def test_an_oscillation_inside_the_deadbands_is_refused():
    with pytest.raises(MtdcError, match=r"unstable .* Hz"):
        require_stable(inside_deadbands('inductance = "2 H"\n'))


def test_steady_state_keys_are_no_dynamic_data():
    keys = '[[station]]\nac_resistance = "0.5 ohm"\nsource_voltage = "220 kV"\n'
    plant, _ = review_stability(bench_from(FOUR_TERMINAL.replace("[[station]]\n", keys)))
    assert "gives no dynamic data for this grid" in plant.message


def test_a_huge_grid_is_skipped_aloud():
    bench = random_bench(1, stations=1000)
    (finding,) = review_stability(bench)
    assert finding.severity is Severity.WARNING
    assert finding.message.startswith("not checked")
    assert require_stable(bench) == []


@pytest.mark.parametrize("factor", [0.95, 1.05])
def test_a_plain_integral_loop_turns_unstable_at_the_predicted_gain(factor):
    bench = bench_from(FOUR_TERMINAL)
    (boundary,) = sweep(
        find_parameter(bench, "supervisor.gain").bench_at, [0.5, 1], Analysis(supervised=True)
    ).boundaries
    (grid,), period = bench.grids, bench.supervisor.period
    simulation = Simulation(bench, references=correct(grid).laws)
    scheduled = [station for station in grid.stations if not station.balancing]
    orders, errors = np.array([station.schedule for station in scheduled]) - [1e6, 0, 0], []
    u_balancing = simulation.signals()["mmc4.u_dc"]
    for _ in range(81):
        signals = simulation.signals()
        errors.append([station.schedule - signals[f"{station.name}.p_dc"] for station in scheduled])
        flow = scheduled_flow(
            grid.with_schedule({s.name: p for s, p in zip(scheduled, orders, strict=True)}), u_balancing
        )
        for station in grid.stations:
            p_ref = station.law.reference_for(flow.p_dc[station.name], flow.u_dc[station.name])
            send(simulation.boards[station.name], p_ref=p_ref)
        simulation.advance(period)
        orders += factor * boundary.value * np.array(errors[-1])
    frequency, growth = ringing(np.array(errors)[:, 0], period, boundary.mode.frequency)
    assert frequency == pytest.approx(boundary.mode.frequency, rel=0.029)
    assert (growth > 0) == (factor > 1)


@pytest.mark.parametrize(
    ("gain", "period", "response_time", "stations"),
    [(0.9, "20 ms", "1 ms", "20 ms"), (0.9, "20 ms", "1 ms", "100 ms"), (0.5, "20 ms", "10 ms", "100 ms")],
)
def test_the_controller_settles_where_the_check_passes_it(gain, period, response_time, stations):
    bench = supervised(gain, period, response_time, stations)
    assert require_stable(bench) == []
    rig = VirtualRig(bench)
    rig.run(4)
    for _ in range(25):
        rig.step()
        assert rig.simulation.signals()["mmc2.p_dc"] == pytest.approx(-500e6, rel=1e-3)


@pytest.mark.parametrize(("supervisor", "warns"), [("", True), ('response_time = "2 s"', False)])
def test_a_voltage_that_settles_far_more_slowly_than_the_supervisor_expects_is_named(supervisor, warns):
    """Three capacitors of 100 mF at 400 V, on three droops of 20 W/V, settle in C U / k = 2 s."""
    text = re.sub(r'droop = "\d+ W/V"', 'droop = "20 W/V"\ncapacitance = "100 mF"', LAB_BENCH)
    findings = review_stability(bench_from(text.replace("[supervisor]", f"[supervisor]\n{supervisor}")))
    times = [re.search(r"time constant of (\S+) s", f.message) for f in findings if f.severity is Severity.WARNING]
    assert [float(time[1]) for time in times] == pytest.approx([2.0] * warns, rel=0.1)


@pytest.mark.parametrize(("droop", "warns"), [("5 W/V", True), ("20 W/V", False)])
def test_droops_too_soft_to_hold_the_voltage_are_a_warning(droop, warns):
    bench = bench_from(re.sub(r"\d00 W/V", droop, LAB_BENCH))
    assert any("softer than 100 %" in warning for warning in require_stable(bench)) == warns
