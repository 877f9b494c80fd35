from dataclasses import replace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mtdc_hil.errors import NoSolutionError
from mtdc_hil.powerflow.dc import solve_dc_flow
from mtdc_hil.studies.correction import correct, scheduled_flow
from tests.support.benches import FOUR_TERMINAL, bench_from, edited
from tests.support.grids import random_grid

SEEDS = st.integers(0, 10**6)


def worst_error(flow):
    return max(abs(flow.p_dc[s.name] - s.schedule) / s.rating for s in flow.grid.stations if not s.balancing)


@settings(max_examples=200)
@given(SEEDS)
def test_corrected_references_give_the_schedule(seed):
    grid = random_grid(seed)
    correction = correct(grid)
    flow = solve_dc_flow(grid, correction.laws)
    assert worst_error(flow) < 1e-6
    assert flow.u_dc[grid.balancing.name] == pytest.approx(correction.uncorrected.u_dc[grid.balancing.name], rel=1e-8)
    assert all(replace(correction.laws[s.name], p_ref=s.law.p_ref) == s.law for s in grid.stations)


@settings(max_examples=200)
@given(SEEDS)
def test_with_deadbands_and_margins_only_a_margin_keeps_a_station_off_schedule(seed):
    grid = random_grid(seed, kinks=True)
    correction = correct(grid)
    assert bool(correction.off_schedule) == (worst_error(correction.flow) > 1e-6)
    if correction.off_schedule:
        needed = scheduled_flow(grid, correction.uncorrected.u_dc[grid.balancing.name]).u_dc
        moves = [[held - needed[s.name] for held in s.law.held_voltages] for s in grid.stations]
        assert max(least for least, _ in moves) > min(most for _, most in moves)


@given(SEEDS)
def test_the_linear_steps_close_on_the_exact_answer(seed):
    grid = random_grid(seed, voltage=False)
    one, four, exact = (correct(grid, steps) for steps in (1, 4, None))
    assert worst_error(one.flow) <= 0.05 * worst_error(one.uncorrected) + 1e-9
    for station in grid.stations:
        assert four.laws[station.name].p_ref == pytest.approx(exact.laws[station.name].p_ref, abs=1e-6 * station.rating)


def test_a_grid_of_a_thousand_stations():
    assert worst_error(correct(random_grid(5, 1000)).flow) < 1e-6


def test_the_voltage_level_gives_way_to_a_margin():
    correction = correct(bench_from(edited(FOUR_TERMINAL, '"400 MW"', '"400 MW"\nmargin = "1.8 kV"')).grids[0])
    assert worst_error(correction.flow) < 1e-6
    assert correction.flow.u_dc["mmc3"] == pytest.approx(401.8e3, abs=0.01)


@pytest.mark.parametrize("steps", [None, 20])
def test_a_schedule_that_the_lines_cannot_carry(steps):
    grid = bench_from(edited(FOUR_TERMINAL, '"-500 MW"', '"-30000 MW"')).grids[0]
    with pytest.raises(NoSolutionError, match="collapses"):
        correct(grid, steps)
