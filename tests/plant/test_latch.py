"""A board with the start latch is started only on purpose."""

import pytest

from firmware_interface.register_map import Control, Flag, OnTimeout, Option, State
from mtdc_hil.plant.simulation import Simulation
from tests.plant.test_board import block
from tests.support.benches import FOUR_TERMINAL, bench_from, edited
from tests.support.plant import status_of

LATCHED = bench_from(edited(FOUR_TERMINAL, 'name = "mmc1"', 'name = "mmc1"\nlatch = true'))
WATCHED = {"watchdog_ms": 100, "on_timeout": OnTimeout.STOP}
STEPS = {
    "run": lambda board: board.write_registers(100, block(**WATCHED)),
    "start": lambda board: board.write_registers(100, block(**WATCHED, options=Option.START)),
    "clear": lambda board: board.write_registers(100, block(**WATCHED, options=Option.CLEAR_TRIP)),
    "stop": lambda board: board.write_registers(100, block(**WATCHED, control=Control.STOP)),
    "silence": lambda board: board.wait(0.2),
    "reset": lambda board: board.reset(),
    "trip": lambda board: board.trip(),
}


def after(steps, name="mmc1"):
    board = Simulation(LATCHED).boards[name]
    for step in steps.split():
        STEPS[step](board)
    return status_of(board)


@pytest.mark.parametrize(
    "steps",
    [
        "run silence run run",
        "run silence start start",
        "run silence clear",
        "reset run",
        "reset start start",
        "stop run",
        "stop silence start start",
        "stop start silence start",
        "stop start reset start",
    ],
)
def test_an_ordinary_late_or_repeated_command_is_refused(steps):
    status = after(steps)
    assert status.state is State.STOPPED
    assert Flag.HAS_LATCH | Flag.COMMAND_REFUSED in Flag(status.flags)
    assert bool(status.flags & Flag.WATCHDOG_EXPIRED) == ("silence" in steps)  # the cause stays in sight


@pytest.mark.parametrize("steps", ["run", "run silence stop start", "reset stop start start run", "trip clear"])
def test_a_stop_and_then_a_start_is_taken(steps):
    status = after(steps)
    assert (status.state, status.flags) == (State.RUNNING, Flag.HAS_LATCH)


def test_a_board_has_no_latch_unless_the_file_says_so():
    assert after("run silence run", "mmc2")[:2] == (State.RUNNING, 0)
    assert after("stop start", "mmc2")[:2] == (State.STOPPED, Flag.COMMAND_REFUSED)
