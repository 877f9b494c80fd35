"""The simulated boards against the register map. The blocks are packed here by hand, not by the codec."""

import math
import struct

import pytest

from firmware_interface.board import NoAnswer, RegisterError
from firmware_interface.register_map import Control, Flag, OnTimeout, Option, ReactiveControl, State
from mtdc_hil.plant.events import BoardFault, BoardFaultEnd, BoardReset, Fault, StationTrip
from mtdc_hil.plant.simulation import Simulation
from tests.support.benches import FOUR_TERMINAL, bench_from
from tests.support.plant import send, status_of

BENCH = bench_from(FOUR_TERMINAL)
GOOD = {
    **{"sequence": 7, "control": 3, "reactive_control": 0, "watchdog_ms": 0, "on_timeout": 0, "options": 0},
    **{"p_ref": 500e6, "u_ref": 400e3, "droop": 50e3, "deadband": 0, "margin": 0, "reactive_ref": 0},
    **{"i_d_max": 2500, "i_q_max": 800, "reserved": 0, "sequence_end": 7},
}


def block(**changes):
    return struct.pack(">6H8f2H", *{**GOOD, **changes}.values())


@pytest.fixture
def simulation():
    return Simulation(BENCH)


@pytest.fixture
def board(simulation):
    return simulation.boards["mmc1"]


def test_the_status_block_has_the_published_layout(board):
    data = board.read_registers(0, 24)
    assert struct.unpack(">6H", data[:12]) == (0x4D44, 1, 1, 0, 0, 1)
    assert data[12:16] == bytes.fromhex("449A522B")
    u_dc, i_dc, p_dc, u_ac, p_ac, q_ac, i_d, i_q = struct.unpack(">8f", data[16:])
    assert (u_dc, p_dc) == pytest.approx((401.31e3, 534.28e6), rel=2e-5)
    assert u_dc * i_dc == pytest.approx(p_dc)
    assert p_dc < p_ac == pytest.approx(math.sqrt(1.5) * u_ac * i_d)
    assert (q_ac, i_q) == pytest.approx((0, 0), abs=1e-3)


def test_any_part_of_a_block_can_be_read(board):
    assert board.read_registers(6, 2) == board.read_registers(0, 24)[12:16]
    assert board.read_registers(123, 1) == b"\x00\x01"


@pytest.mark.parametrize(("address", "count"), [(0, 25), (24, 1), (99, 2), (101, 24), (0, 124), (0, 0), (-1, 2)])
def test_no_other_address_can_be_read(board, address, count):
    with pytest.raises(RegisterError) as raised:
        board.read_registers(address, count)
    assert raised.value.code == 2


@pytest.mark.parametrize(("address", "data"), [(0, block()), (101, block()), (100, block()[:-2]), (106, bytes(4))])
def test_only_the_whole_command_block_can_be_written(board, address, data):
    with pytest.raises(RegisterError) as raised:
        board.write_registers(address, data)
    assert raised.value.code == 2
    assert status_of(board).sequence == 1


def test_a_command_is_confirmed_and_read_back(board):
    board.write_registers(100, block())
    assert status_of(board).sequence == 7
    assert board.read_registers(100, 24) == block()


@pytest.mark.parametrize(
    "changes",
    [
        {"sequence_end": 8},
        {"sequence": 0, "sequence_end": 0},
        {"control": 6},
        {"reactive_control": 2},
        {"on_timeout": 2},
        {"options": 4},
        {"p_ref": math.nan},
        {"margin": math.inf},
        {"control": 0, "droop": math.nan},
        {"p_ref": 6e9},
        {"control": 1, "p_ref": -1.3e9},
        {"u_ref": 400},
        {"u_ref": 700e3},
        {"droop": -1},
        {"deadband": -1},
        {"reactive_ref": 2e9},
        {"reactive_control": 1, "reactive_ref": 0},
        {"i_d_max": 2600, "i_q_max": 900},
        {"i_q_max": -1},
    ],
    ids=str,
)
def test_a_bad_command_is_refused_until_a_good_one_comes(board, changes):
    before = board.read_registers(100, 24)
    board.write_registers(100, block(**changes))
    assert (status_of(board).flags, status_of(board).sequence) == (Flag.COMMAND_REFUSED, 1)
    assert board.read_registers(100, 24) == before
    board.write_registers(100, block())
    assert (status_of(board).flags, status_of(board).sequence) == (0, 7)


@pytest.mark.parametrize(
    "changes",
    [
        {"p_ref": 1.5e9},
        {"p_ref": 3e10, "droop": 5e6},
        {"control": Control.STOP, "u_ref": 0},
        {"reactive_control": ReactiveControl.VOLTAGE, "reactive_ref": 220e3},
        {"i_d_max": 0, "i_q_max": 2670},
    ],
    ids=str,
)
def test_corrected_references_stiff_droops_and_a_bare_stop_are_taken(board, changes):
    board.write_registers(100, block(**changes))
    assert status_of(board).sequence == 7


def test_the_sample_counts_advances_and_wraps(simulation, board):
    simulation.advance(0.1)
    simulation.advance(0)
    assert status_of(board).sample == 1
    simulation._sample_number = 0xFFFF
    simulation.advance(0.001)
    assert status_of(board).sample == 0


@pytest.mark.parametrize(
    ("on_timeout", "state", "p_dc"), [(OnTimeout.HOLD, State.RUNNING, 534.28e6), (OnTimeout.STOP, State.STOPPED, 0)]
)
def test_the_watchdog_holds_or_stops(simulation, board, on_timeout, state, p_dc):
    for _ in range(3):
        send(board, watchdog_ms=100, on_timeout=on_timeout)
        simulation.advance(0.1)
        assert (status_of(board).flags, board.state) == (0, State.RUNNING)
    simulation.advance(0.5)
    status = status_of(board)
    assert (status.flags, status.state, status.sequence) == (Flag.WATCHDOG_EXPIRED, state, 4)
    assert status.p_dc == pytest.approx(p_dc, abs=1e4)
    send(board)
    assert not status_of(board).flags & Flag.WATCHDOG_EXPIRED
    assert board.state is State.RUNNING


def test_a_refused_command_does_not_feed_the_watchdog(simulation, board):
    send(board, watchdog_ms=100)
    simulation.advance(0.06)
    send(board, u_ref=0)
    simulation.advance(0.06)
    assert status_of(board).flags == Flag.WATCHDOG_EXPIRED | Flag.COMMAND_REFUSED


def test_a_trip_lasts_until_a_later_command_clears_it(simulation, board):
    send(board, options=Option.CLEAR_TRIP)
    simulation.apply(StationTrip("mmc1"))
    send(board, options=0)
    simulation.advance(0.5)
    assert (status_of(board).state, status_of(board).sequence) == (State.TRIPPED, 3)
    assert status_of(board).p_dc == pytest.approx(0, abs=1e4)
    send(board, options=Option.CLEAR_TRIP)
    simulation.advance(0.5)
    assert (status_of(board).state, status_of(board).p_dc) == (State.RUNNING, pytest.approx(534.28e6, rel=1e-4))


def test_a_reset_stops_the_board_and_forgets_its_command_and_trip(simulation, board):
    simulation.apply(StationTrip("mmc1"))
    simulation.apply(BoardReset("mmc1"))
    assert (status_of(board).state, status_of(board).sequence) == (State.STOPPED, 0)
    assert board.read_registers(100, 24) == bytes(48)


@pytest.mark.parametrize(
    ("fault", "answer", "sequence", "flags"),
    [
        (Fault.REFUSES_WRITES, RegisterError, 1, Flag.COMMAND_REFUSED),
        (Fault.IGNORES_WRITES, None, 1, 0),
        (Fault.UNANSWERED_WRITES, NoAnswer, 7, 0),
        (Fault.SILENT, NoAnswer, 1, 0),
        (Fault.FROZEN, None, 7, 0),
    ],
)
def test_what_each_fault_does_to_a_write(simulation, board, fault, answer, sequence, flags):
    simulation.apply(BoardFault("mmc1", fault))
    if answer:
        with pytest.raises(answer):
            board.write_registers(100, block())
    else:
        board.write_registers(100, block())
    simulation.apply(BoardFaultEnd("mmc1"))
    assert (status_of(board).sequence, status_of(board).flags) == (sequence, flags)
    send(board, sequence=9)
    assert status_of(board).sequence == 9


def test_a_silent_board_answers_no_read_and_follows_its_droop(simulation, board):
    simulation.apply(BoardFault("mmc1", Fault.SILENT))
    simulation.apply(StationTrip("mmc2"))
    simulation.advance(0.3)
    with pytest.raises(NoAnswer):
        status_of(board)
    signals = simulation.signals()
    assert signals["mmc1.p_dc"] == pytest.approx(600e6 + 50e3 * (400e3 - signals["mmc1.u_dc"]), rel=1e-4)


def test_frozen_data_stands_still_while_the_converter_moves(simulation, board):
    before = status_of(board)
    simulation.apply(BoardFault("mmc1", Fault.FROZEN))
    simulation.apply(StationTrip("mmc2"))
    simulation.advance(0.3)
    assert status_of(board) == before
    simulation.apply(BoardFaultEnd("mmc1"))
    assert status_of(board).sample == before.sample + 1
    assert status_of(board).p_dc < before.p_dc - 100e6
