import math
import random
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

from firmware_interface.register_map import Control
from mtdc_hil.errors import NoSolutionError
from mtdc_hil.grid.laws import Law
from mtdc_hil.powerflow.dc import RunawayError, solve_dc_flow
from tests.support.benches import FOUR_TERMINAL, bench_from
from tests.support.grids import random_grid

SEEDS = st.integers(0, 10**6)


def pair(u_dc=400.0, resistance=1.0):
    """Station a, and the voltage-controlled station b."""
    station = '[[station]]\nname = "{}"\nrating = "{} W"\nu_ac = "200 V"\ncontrol = "{}"\n'
    rating = u_dc**2 / 32
    return bench_from(
        f'format = 1\n[grid]\nu_dc = "{u_dc} V"\n'
        + station.format("a", rating, "power")
        + station.format("b", rating, "voltage")
        + f'[[line]]\nfrom = "a"\nto = "b"\nresistance = "{resistance} ohm"'
    ).grids[0]


def written_out(law, u):
    """The laws as the manual states them, apart from the code under test."""
    edge = min(max(u, law.u_ref - law.deadband), law.u_ref + law.deadband)
    return {
        Control.POWER: law.p_ref,
        Control.VOLTAGE: law.p_ref,
        Control.DROOP: law.p_ref + law.droop * (edge - u),
        Control.DROOP_SQUARED: law.p_ref + law.droop * (edge**2 - u**2),
        Control.CURRENT_DROOP: u * (law.p_ref / law.u_ref + law.droop * (edge - u)),
    }[law.control]


def line_currents_out_of(grid, voltages):
    currents = dict.fromkeys(grid.nodes, 0.0)
    for line in grid.lines:
        current = (voltages[line.from_node] - voltages[line.to_node]) / line.resistance
        currents[line.from_node] += current
        currents[line.to_node] -= current
    return currents


def assert_is_an_operating_point(grid, flow, limits):
    currents = line_currents_out_of(grid, flow.u_dc)
    tolerance = 1e-8 * grid.stations[0].rating
    for node in grid.nodes:
        assert flow.p_dc.get(node, 0.0) == pytest.approx(currents[node] * flow.u_dc[node], abs=tolerance)
    for station in grid.stations:
        law, u, p = station.law, flow.u_dc[station.name], flow.p_dc[station.name]
        least, most = limits.get(station.name, (-math.inf, math.inf))
        margin = 0.0 if law.control is Control.VOLTAGE else law.margin or math.inf
        on_curve = min(max(written_out(law, u), least), most)
        lowest = most if u < law.u_ref - margin else least if u >= law.u_ref + margin else on_curve
        highest = least if u > law.u_ref + margin else most if u <= law.u_ref - margin else on_curve
        assert lowest - tolerance <= p <= highest + tolerance


@settings(max_examples=200)
@given(SEEDS, st.booleans())
def test_every_law_and_kirchhoff_hold_on_random_grids(seed, limited):
    grid, rng = random_grid(seed, kinks=True), random.Random(seed)
    limits = {s.name: (-rng.random() * s.rating, rng.random() * s.rating) for s in grid.stations[:-1] if limited}
    flow = solve_dc_flow(grid, p_limits=limits)
    assert_is_an_operating_point(grid, flow, limits)
    assert flow.loss == pytest.approx(flow.p.sum(), abs=1e-8 * grid.stations[0].rating)


def test_a_large_grid_with_kinks():
    grid = random_grid(1, 300, kinks=True)
    assert_is_an_operating_point(grid, solve_dc_flow(grid), {})


@settings(max_examples=10)
@given(SEEDS)
def test_capacitors_charged_through_the_laws_settle_on_the_flow(seed):
    grid = random_grid(seed, voltage=False)

    def charging(_, u):
        voltages = dict(zip(grid.nodes, u, strict=True))
        fed = {s.name: written_out(s.law, voltages[s.name]) / voltages[s.name] for s in grid.stations}
        return [fed.get(node, 0.0) - current for node, current in line_currents_out_of(grid, voltages).items()]

    settled = solve_ivp(charging, (0, 1e6), [grid.u_dc] * len(grid.nodes), method="Radau", rtol=1e-9).y[:, -1]
    assert solve_dc_flow(grid).u == pytest.approx(settled, rel=1e-8)


@pytest.mark.parametrize("u_dc", [48.0, 400.0, 400e3])
@pytest.mark.parametrize("share", [0.1, 0.9, 0.9999])
def test_the_high_voltage_branch_is_found_up_to_the_nose(u_dc, share):
    flow = solve_dc_flow(pair(u_dc), {"a": Law(Control.POWER, -share * u_dc**2 / 4, u_dc)})
    assert flow.u_dc["a"] == pytest.approx(u_dc * (1 + math.sqrt(1 - share)) / 2, rel=1e-8)


@pytest.mark.parametrize("share", [1.0001, 2, 1e6])
def test_past_the_nose_the_voltage_collapses(share):
    with pytest.raises(NoSolutionError, match='collapses, first at "a"'):
        solve_dc_flow(pair(), {"a": Law(Control.POWER, -share * 40e3, 400.0)})


@pytest.mark.parametrize("power", [2000.0, -2000.0])
def test_a_saturated_voltage_station_lets_the_voltage_run(power):
    with pytest.raises(RunawayError) as caught:
        solve_dc_flow(pair(), {"a": Law(Control.POWER, power, 400.0)}, {"b": (-1000.0, 1000.0)})
    assert caught.value.rising == (power > 0)


def test_a_margin_takes_over_from_a_saturated_voltage_station():
    flow = solve_dc_flow(pair(), {"a": Law(Control.POWER, 2000.0, 400.0, margin=20.0)}, {"b": (-1000.0, 1000.0)})
    assert (flow.u_dc["a"], flow.p_dc["b"]) == (420.0, -1000.0)
    assert flow.u_dc["b"] == pytest.approx((420 + math.sqrt(420**2 - 4000)) / 2)


def test_a_grid_in_which_every_station_starts_in_its_deadband():
    grid = bench_from(FOUR_TERMINAL.replace('control = "droop"', 'control = "droop"\ndeadband = "8 kV"')).grids[0]
    flow = solve_dc_flow(grid)
    assert_is_an_operating_point(grid, flow, {})
    assert flow.u.min() < 392e3


def test_a_droop_so_weak_that_its_references_are_on_the_low_voltage_branch():
    # At 400 V, 20 A loses 400 W, and that loss falls by 2 W a volt, which is more than the droop gives up.
    laws = {"a": Law(Control.POWER, -7600.0, 400.0), "b": Law(Control.DROOP, 7999.0, 400.0, droop=1.5)}
    flow = solve_dc_flow(pair(), laws)
    assert flow.u_dc["b"] > 450
    assert flow.p_dc["b"] == pytest.approx(7600 + (7600 / flow.u_dc["a"]) ** 2)
    with pytest.raises(RunawayError):
        solve_dc_flow(pair(), laws, start={"a": 380.0, "b": 400.0})


def test_an_idle_grid_is_at_rest():
    flow = solve_dc_flow(pair(), {name: Law(Control.STOP, 0.0, 400.0) for name in "ab"})
    assert not flow.p.any()
    assert flow.iterations == 0


def test_a_busbar_beside_long_lines():
    grid = bench_from(FOUR_TERMINAL.replace('"2.0 ohm"', '"1 uohm"')).grids[0]
    flow = solve_dc_flow(grid)
    assert flow.u_dc["mmc1"] == pytest.approx(flow.u_dc["mmc3"], abs=0.01)
    assert flow.loss == pytest.approx(flow.p.sum(), rel=1e-3)


def test_parallel_lines_act_as_one():
    grid = pair()
    line, laws = grid.lines[0], {"a": Law(Control.POWER, 3000.0, 400.0)}
    split = replace(grid, lines=(replace(line, resistance=3.0), replace(line, name="second", resistance=1.5)))
    flow = solve_dc_flow(split, laws)
    assert np.allclose(flow.u, solve_dc_flow(grid, laws).u)
    assert flow.i_line["second"] == pytest.approx(2 * flow.i_line["a-b"])
