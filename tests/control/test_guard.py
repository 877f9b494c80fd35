"""The guard bounds what a command does to the grid, whichever of its fields change."""

import math
from dataclasses import replace
from types import SimpleNamespace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from firmware_interface.codec import Status
from firmware_interface.register_map import Control, ReactiveControl, State
from mtdc_hil.control.guard import Guard
from mtdc_hil.control.history import History
from mtdc_hil.control.values import GridState, Move, Start
from mtdc_hil.grid.laws import Law
from mtdc_hil.powerflow.dc import solve_dc_flow
from tests.support.benches import LAB_BENCH, bench_from

BENCH = bench_from(LAB_BENCH)
GRID = BENCH.grids[0]
SOURCE = GRID.stations[0]
HELD = SOURCE.command()._replace(sequence=1)
FLOW = solve_dc_flow(GRID)
P, U = float(FLOW.p[0]), float(FLOW.u[0])


def objection(held=HELD, *, charging=False, **changes):
    status = Status(State.RUNNING if held else State.STOPPED, 0, 1, 1, U, P / U, P, 208.0, P, 0.0, 10.0, 0.0)
    history = History.found(HELD, SOURCE.law, 0.0, 0)
    state = SimpleNamespace(
        row=0, running=bool(held), status=status, history=history, law=SOURCE.law, limits=SOURCE.limits
    )
    grid = GridState(None, SimpleNamespace(p=[P], u=[U]), Move(start=Start(charging=0 if charging else None)))
    return Guard(SOURCE, GRID, BENCH.supervisor).objection(HELD._replace(**changes), state, grid)


@pytest.mark.parametrize(
    ("changes", "why"),
    [
        ({"p_ref": math.inf}, "not finite"),
        ({"sequence": 0}, "sequence"),
        ({"options": 2}, "options"),
        ({"watchdog_ms": 1}, "watchdog"),
        ({"control": Control.STOP}, "stop a board"),
        ({"droop": -1.0}, "negative"),
        ({"i_d_max": 1e4}, "circle"),
        ({"i_d_max": 1.0}, "cut its power"),
        ({"u_ref": 4e3}, "u_ref"),
        ({"u_ref": 1.0}, "u_ref"),
        ({"u_ref": 390.0}, "jump"),
        ({"p_ref": 5e4, "droop": 350.0}, "out of range"),
        ({"p_ref": 0.0}, "jump"),
        ({"p_ref": -5e3, "droop": 400 + 1e-9}, "jump"),
        ({"p_ref": -5e3, "u_ref": 400.001}, "jump"),
        ({"p_ref": -5e3, "control": Control.POWER}, "jump"),
        ({"control": Control.VOLTAGE, "u_ref": 410.0}, "jump"),
        ({"control": Control.POWER, "p_ref": P, "u_ref": 385.0, "margin": 1.0}, "jump"),
        ({"control": Control.DROOP_SQUARED}, "droop"),
        ({"droop": 1e12}, "droop"),
        ({"droop": 1e12, "u_ref": U, "p_ref": P}, "droop"),
        ({"reactive_ref": 1e12}, "reactive_ref"),
        ({"reactive_ref": 4e3}, "jump"),
        ({"reactive_control": ReactiveControl.VOLTAGE, "reactive_ref": 150.0}, "jump"),
    ],
)
def test_it_objects(changes, why):
    assert why in objection(**changes)


@pytest.mark.parametrize(
    "changes",
    [{}, {"p_ref": 3200.0}, {"control": Control.POWER, "p_ref": P}, {"control": Control.VOLTAGE, "u_ref": U}],
)
def test_a_small_step_and_a_change_of_law_through_the_operating_point_pass(changes):
    assert objection(**changes) is None


def test_only_the_station_that_charges_the_grid_may_start_on_a_droop():
    assert "zero power" in objection(None, p_ref=0.0, u_ref=380.0)
    assert objection(None, charging=True, p_ref=0.0, u_ref=300.0) is None
    assert "zero power" in objection(None, charging=True, p_ref=100.0)


def around(value, *spans):
    return st.one_of(st.just(value), *(st.floats(value - span, value + span) for span in spans))


@settings(max_examples=400, derandomize=True, deadline=None, database=None)
@given(
    control=st.sampled_from([Control.DROOP, Control.DROOP, Control.POWER, Control.VOLTAGE, Control.CURRENT_DROOP]),
    p_ref=around(3e3, 1e3, 1e4),
    u_ref=around(400.0, 1e-3, 4.0, 399.0),
    droop=around(400.0, 1e-9, 400.0) | st.floats(0, 2) | st.floats(0, 1e12),
    deadband=st.just(0.0) | st.floats(0, 20),
    margin=st.just(0.0) | st.floats(0, 20),
)
def test_what_passes_moves_no_station_by_more_than_a_few_cycles_of_its_ramp(**fields):
    if objection(**fields) is None:
        changed = replace(GRID, stations=(replace(SOURCE, law=Law(**fields)), *GRID.stations[1:]))
        assert abs(solve_dc_flow(changed).p - FLOW.p).max() < 0.3 * SOURCE.rating
