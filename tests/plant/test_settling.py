"""The plant's dynamics against the power flow, on random meshed grids at 400 kV and at 400 V."""

import random
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mtdc_hil.plant.equations import Equations
from mtdc_hil.plant.events import Deviations, LineReclose, LineTrip
from mtdc_hil.plant.simulation import Simulation
from mtdc_hil.plant.steady_state import steady_state
from mtdc_hil.powerflow.dc import solve_dc_flow
from mtdc_hil.studies.correction import correct
from tests.support.benches import FOUR_TERMINAL, LAB_BENCH, bench_from
from tests.support.grids import random_bench
from tests.support.plant import Trace, send

SEEDS = st.integers(0, 10**6)


def assert_on_the_flow(simulation, grid, laws=None, share=1e-5):
    flow, signals = solve_dc_flow(grid, laws), simulation.signals()
    for station in grid.stations:
        assert signals[f"{station.name}.p_dc"] == pytest.approx(flow.p_dc[station.name], abs=share * station.rating)
    for node in grid.nodes:
        assert signals[f"{node}.u_dc"] == pytest.approx(flow.u_dc[node], rel=share)
    for line in grid.lines:
        amperes = share * grid.balancing.rating / grid.u_dc
        assert signals[f"{line.name}.i"] == pytest.approx(flow.i_line[line.name], abs=amperes)


def settle_on_another_schedule(bench, seed, seconds):
    simulation, rng = Simulation(bench), random.Random(seed)
    targets = {name: s.schedule * rng.uniform(0.5, 1) for name, s in bench.stations.items() if s.schedule}
    grid = bench.with_schedule(targets).grids[0]
    for station in grid.stations:
        send(simulation.boards[station.name], station.command())
    simulation.advance(seconds)
    assert_on_the_flow(simulation, grid)


@settings(max_examples=30)
@given(SEEDS)
def test_it_settles_on_the_power_flow(seed):
    settle_on_another_schedule(random_bench(seed), seed, 2)


@settings(max_examples=15)
@given(SEEDS)
def test_it_settles_on_the_power_flow_with_deadbands_and_margins(seed):
    settle_on_another_schedule(random_bench(seed, kinks=True, voltage=True), seed, 6)


def test_a_large_grid_on_sparse_matrices_settles_too():
    settle_on_another_schedule(random_bench(3, stations=40), 3, 2)


@settings(max_examples=15)
@given(SEEDS)
def test_it_starts_at_rest_on_the_references_it_is_given(seed):
    bench = random_bench(seed)
    laws = correct(bench.grids[0]).laws
    simulation = Simulation(bench, references=laws)
    assert_on_the_flow(simulation, bench.grids[0], laws, share=1e-7)
    simulation.advance(0.1)
    assert_on_the_flow(simulation, bench.grids[0], laws, share=1e-7)


@given(SEEDS, st.sampled_from([0.2, 1, 10, 1000]), st.sampled_from([1, 5]), st.sampled_from([0.01, 1, 2]))
def test_the_defaults_are_stable_for_any_droop_and_line(seed, stiffness, slowness, length):
    grid = random_bench(seed).grids[0]
    stations = tuple(replace(s, law=replace(s.law, droop=stiffness * s.law.droop)) for s in grid.stations)
    lines = tuple(replace(line, resistance=length * line.resistance) for line in grid.lines)
    equations = Equations([replace(grid, stations=stations, lines=lines)], slowness)
    assert np.linalg.eigvals(equations.jacobian(steady_state(equations))).real.max() < 0


@pytest.mark.parametrize("text", [FOUR_TERMINAL, LAB_BENCH], ids=["400 kV", "400 V"])
@pytest.mark.parametrize("slowness", [1, 5])
def test_a_station_follows_its_reference_in_about_20_ms(text, slowness):
    bench = bench_from(text)
    grid = bench.grids[0]
    station = grid.stations[0]
    simulation = Simulation(bench, deviations=Deviations(slowness=slowness))
    trace = Trace(simulation)
    for moved, sign in ((station, -1), (grid.balancing, 1)):
        send(simulation.boards[moved.name], p_ref=moved.law.p_ref + sign * 0.1 * station.rating)
    for _ in range(100):
        simulation.advance(0.002 * slowness)
    power = np.array(trace[f"{station.name}.p_dc"])
    progress = (power - power[0]) / (power[-1] - power[0])
    assert 0.015 < trace.times[np.argmax(progress > 0.632)] / slowness < 0.03
    assert progress.max() < 1.05


def test_a_line_trips_and_recloses():
    bench = bench_from(FOUR_TERMINAL)
    grid, simulation = bench.grids[0], Simulation(bench)
    simulation.apply(LineTrip("mmc1-mmc2"))
    trace = Trace(simulation)
    simulation.advance(1)
    assert trace["mmc1-mmc2.i"] == pytest.approx([0] * len(trace.times), abs=1e-6)
    assert_on_the_flow(simulation, replace(grid, lines=grid.lines[1:]))
    simulation.apply(LineReclose("mmc1-mmc2"))
    simulation.advance(1)
    assert_on_the_flow(simulation, grid)


def test_separate_grids_run_side_by_side():
    high, low = bench_from(FOUR_TERMINAL), random_bench(1, scale="lab")
    simulation = Simulation(replace(high, grids=high.grids + low.grids))
    send(simulation.boards["mmc1"], p_ref=400e6)
    simulation.advance(1)
    assert_on_the_flow(simulation, high.grids[0], {"mmc1": replace(high.stations["mmc1"].law, p_ref=400e6)})
    assert_on_the_flow(simulation, low.grids[0])
