"""The converter as a station of the simulator."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from firmware_interface.register_map import Flag
from mtdc_hil.errors import InputError
from mtdc_hil.plant.equations import Equations
from mtdc_hil.plant.events import ReactiveLoad, StationTrip, Suppressor
from mtdc_hil.plant.exponential import ExponentialStepper
from mtdc_hil.plant.simulation import Simulation
from mtdc_hil.plant.steady_state import steady_state
from mtdc_hil.powerflow.dc import solve_dc_flow
from tests.support.benches import FOUR_TERMINAL, LAB_BENCH, bench_from, edited
from tests.support.mmc import ZHANGBEI, with_default_mmcs, zhangbei
from tests.support.plant import TWO_TERMINAL, send, status_of

LINK = with_default_mmcs(TWO_TERMINAL.replace("\ncapacitance", "\n# capacitance"))
BENCHES = {
    "zhangbei": ZHANGBEI.read_text(encoding="utf-8"),
    "four-terminal": with_default_mmcs(FOUR_TERMINAL),
    "laboratory": with_default_mmcs(LAB_BENCH),
    "link": LINK,
    "mixed": edited(FOUR_TERMINAL, "[[station]]\n", "[[station]]\nmmc = {}\n"),
    "at its margin": edited(LINK, 'control = "voltage"', 'control = "power"\nmargin = "15 kV"\nbalancing = true'),
}


@pytest.mark.parametrize("name", BENCHES)
def test_it_rests_where_the_power_flow_says(name):
    bench = bench_from(BENCHES[name])
    signals, flow = Simulation(bench).signals(), solve_dc_flow(bench.grids[0])
    for station in bench.stations.values():
        assert signals[f"{station.name}.p_dc"] == pytest.approx(flow.p_dc[station.name], abs=1e-6 * station.rating)
        assert signals[f"{station.name}.u_dc"] == pytest.approx(flow.u_dc[station.name], rel=1e-6)


def chain(count):
    stations = "".join(
        f'[[station]]\nname = "s{n}"\nrating = "1 MW"\nu_ac = "5 kV"\ncontrol = "droop"\ndroop = "1 MW/kV"\n'
        + (f'schedule = "{(-1) ** n * 0.5} MW"\n' if n else "balancing = true\n")
        for n in range(count)
    )
    lines = "".join(f'[[line]]\nfrom = "s{n - 1}"\nto = "s{n}"\nresistance = "1 ohm"\n' for n in range(1, count))
    return with_default_mmcs(f'format = 1\n[grid]\nu_dc = "10 kV"\n{stations}{lines}')


@pytest.mark.parametrize("text", [BENCHES["zhangbei"], BENCHES["mixed"], chain(14)], ids=["pi", "mixed", "sparse"])
def test_the_jacobian_includes_the_loop_through_the_terminal_voltage(text):
    equations = Equations(bench_from(text).grids)
    x, scales = steady_state(equations), equations.scales
    direction = 1e-5 * scales * np.random.default_rng(1).normal(size=len(x))
    expected = (equations.derivative(x + direction) - equations.derivative(x - direction)) / 2
    assert equations.jacobian(x) @ direction / scales == pytest.approx(expected / scales, rel=1e-3, abs=1e-7)


def test_the_exponential_integrator_follows_scipy_through_a_large_step():
    bench = zhangbei()
    equations = Equations(bench.grids)
    start, scales = steady_state(equations), equations.scales
    equations.models["Fengning"].obey(bench.stations["Fengning"].command()._replace(p_ref=-1200e6))
    reference = solve_ivp(lambda _, x: equations.derivative(x), (0, 0.02), start, rtol=1e-7, atol=1e-7 * scales).y[
        :, -1
    ]
    stepper, x, remaining = ExponentialStepper(equations), start, 0.02
    while remaining > 0:
        x, length = stepper.step(x, remaining)
        remaining -= length
    assert np.abs((x - reference) / scales).max() < 0.01 * np.abs((reference - start) / scales).max()


def test_switching_the_suppressor_on_removes_the_circulating_current():
    simulation = Simulation(bench_from(edited(LINK, "mmc = {}", "mmc = { suppressor = false }")))
    before = simulation.signals()
    assert before["rectifier.i_circ"] > 0.2 * before["rectifier.i_dc"]
    simulation.apply(Suppressor("rectifier", on=True))
    simulation.advance(0.3)
    assert simulation.signals()["rectifier.i_circ"] < 0.01 * before["rectifier.i_circ"]


def test_it_holds_its_ac_voltage_under_a_reactive_load():
    simulation = Simulation(bench_from(LINK))
    simulation.apply(ReactiveLoad("inverter", 60e6))
    simulation.advance(0.2)
    assert simulation.signals()["inverter.u_ac"] == pytest.approx(110e3, rel=1e-3)


def test_it_stays_at_its_current_limit_and_leaves_it_without_wind_up():
    simulation = Simulation(bench_from(LINK))
    board = simulation.boards["rectifier"]
    send(board, i_d_max=500.0)
    simulation.advance(0.4)
    assert simulation.signals()["rectifier.i_d"] == pytest.approx(500, rel=0.01)
    assert status_of(board).flags & Flag.ACTIVE_LIMIT.value
    send(board, p_ref=30e6)
    simulation.advance(0.02)
    assert simulation.signals()["rectifier.i_d"] < 450


def test_a_tripped_converter_carries_no_power():
    simulation = Simulation(bench_from(LINK))
    simulation.apply(StationTrip("rectifier"))
    simulation.advance(0.3)
    assert abs(simulation.signals()["rectifier.p_ac"]) < 1e5


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ('capacitance = "1 mF"\nmmc = {}', "capacitance does nothing beside"),
        ('mmc = { u_valve = "220 V" }', "u_valve is 220.0 V, but"),
        ('mmc = { u_valve = "400 kV" }', "u_valve is 400.0 kV, but"),
        ("mmc = { submodules = 0 }", "submodules = 0 is out of range"),
        ('mmc = { submodule_capacitance = "10 mF" }', "Add submodules"),
        ("mmc = { outer_ki = 5 }", "has no unit"),
        ("mmc = { outerkp = 5 }", 'Did you mean "outer_kp"'),
    ],
)
def test_a_wrong_table_is_refused(keys, message):
    with pytest.raises(InputError, match=f'station "mmc1".*{message}'):
        bench_from(edited(FOUR_TERMINAL, "[[station]]\n", f"[[station]]\n{keys}\n"))
