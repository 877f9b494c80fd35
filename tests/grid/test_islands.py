"""The network as a value: where stations stand, and what is left when lines are taken out."""

from dataclasses import replace

import numpy as np
import pytest

from mtdc_hil.control.sensitivity import ReducedGrid
from mtdc_hil.grid.bench import Bench
from mtdc_hil.grid.network import Network
from mtdc_hil.plant.simulation import Simulation
from mtdc_hil.powerflow.dc import solve_dc_flow
from mtdc_hil.studies.correction import correct
from mtdc_hil.studies.stability.equilibrium import find_equilibrium
from mtdc_hil.studies.stability.supervised import sampled_loop
from tests.support.benches import FOUR_TERMINAL, LAB_BENCH, bench_from
from tests.support.grids import random_grid


def on_busbar(grid, name):
    """The same circuit, in which the station stands on a junction, and so is in another row than its own."""
    ends = {name: "bar"}
    return replace(
        grid,
        stations=tuple(replace(s, junction="bar") if s.name == name else s for s in grid.stations),
        junctions=(*grid.junctions, "bar"),
        lines=tuple(
            replace(x, from_node=ends.get(x.from_node, x.from_node), to_node=ends.get(x.to_node, x.to_node))
            for x in grid.lines
        ),
    )


@pytest.mark.parametrize("name", ["source", "mains"])
def test_results_do_not_depend_on_the_row_of_a_stations_node(name):
    (grid,) = bench_from(LAB_BENCH).grids
    moved = on_busbar(grid, name)
    assert list(Network.of(moved).station_rows) != list(Network.of(grid).station_rows)

    for steps in (None, 1):
        assert correct(moved, steps).flow.p_dc == pytest.approx(correct(grid, steps).flow.p_dc, abs=1e-4)
    assert np.allclose(ReducedGrid(moved).line_shares, ReducedGrid(grid).line_shares)
    loops = (sampled_loop(find_equilibrium([g]), 0.02) for g in (moved, grid))
    assert np.allclose(*(loop.held + 0.2 * loop.correction for loop in loops), atol=1e-5)
    for stopped in (False, True):
        signals, expected = (Simulation(Bench("lab", (g,)), stopped=stopped).signals() for g in (moved, grid))
        assert signals == pytest.approx(expected | {"bar.u_dc": expected[f"{name}.u_dc"]}, abs=1e-4)


def test_two_stations_on_one_node_are_not_solved_as_one():
    (grid,) = bench_from(LAB_BENCH).grids
    with pytest.raises(ValueError, match="one node"):
        solve_dc_flow(replace(grid, stations=tuple(replace(s, junction="busbar") for s in grid.stations)))


def test_each_island_has_a_voltage_holder_and_keeps_the_others_on_schedule():
    (grid,) = bench_from(FOUR_TERMINAL).grids
    west = {"mmc1", "mmc2"}
    split = grid.without_lines(*(x.name for x in grid.lines if (x.from_node in west) != (x.to_node in west)))

    assert grid.islands == (grid,)
    assert [island.nodes for island in split.islands] == [("mmc1", "mmc2"), ("mmc3", "mmc4")]
    assert [island.voltage_holder.name for island in split.islands] == ["mmc1", "mmc4"]
    assert [island.voltage_holder.balancing for island in split.islands] == [False, True]
    assert correct(split.islands[0]).flow.p_dc["mmc2"] == pytest.approx(-500e6)


@pytest.mark.parametrize("seed", range(12))
def test_a_split_grid_reduces_to_its_islands(seed):
    grid = random_grid(seed, 8, "lab")
    rng = np.random.default_rng(seed)
    split = grid.without_lines(*(line.name for line in grid.lines if rng.random() < 0.5))
    reduced, expected = ReducedGrid(split), np.zeros((8, 8))
    for number, island in enumerate(split.islands):
        rows = np.flatnonzero(reduced.islands == number)
        assert tuple(grid.stations[row] for row in rows) == island.stations
        expected[np.ix_(rows, rows)] = np.linalg.pinv(ReducedGrid(island).conductances, rcond=1e-9) * (len(rows) > 1)
    assert np.allclose(reduced.resistances, expected)
