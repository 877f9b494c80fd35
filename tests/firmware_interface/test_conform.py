import asyncio
import json
import time
from contextlib import ExitStack

import pytest

from firmware_interface.codec import Command, decode_command, decode_status, encode_command
from firmware_interface.register_map import Control, OnTimeout, State
from mtdc_hil.devices.modbus.client import open_registers
from mtdc_hil.devices.transports import parse_link
from mtdc_hil.errors import DeviceError
from mtdc_hil.findings import Severity
from mtdc_hil.plant.board import Board
from mtdc_hil.plant.events import StationTrip
from mtdc_hil.plant.simulation import Simulation
from mtdc_hil.runtime.conform import conform
from mtdc_hil.runtime.simulator import serve_in_thread
from tests.support.benches import LAB_BENCH, bench_from
from tests.support.c_board import build_example, example_boards, null_modem, rtu_link
from tests.support.program import mtdc_hil

BENCH = bench_from(LAB_BENCH)
RUN = BENCH.stations["load"].command()._replace(sequence=7)
PATIENCE = 2.0

# What is wrong, the edit that makes it so, and words from the failure that must name it.
WRONG_BOARDS = {
    "low word first": (
        ("mtdc_codec.c", "AT_PROBE] = MTDC_PROBE_HIGH", "AT_PROBE] = MTDC_PROBE_LOW"),
        "probe value is wrong",
    ),
    "command block one off": (("mtdc_registers.h", "COMMAND_ADDRESS 100", "COMMAND_ADDRESS 101"), "no such address"),
    "frozen": (("mtdc_board.c", "status->sample++;", ""), "stale"),
    "never confirms": (("mtdc_board.c", "take(board, &command);", ""), "never confirmed"),
    "crossed fields": (
        ("mtdc_codec.c", "AT_MARGIN, command->margin", "AT_MARGIN, command->deadband"),
        "margin reads back",
    ),
    "takes torn blocks": (
        ("mtdc_codec.c", "read.sequence == registers[MTDC_COMMAND_AT_SEQUENCE_END]", "true"),
        "took a torn block",
    ),
    "misses one NaN": (
        (
            "mtdc_codec.c",
            "get_f32(registers + MTDC_COMMAND_AT_DROOP, &read.droop)",
            "(get_f32(registers + 10, &read.droop), 1)",
        ),
        "droop = nan",
    ),
    "refuses silently": (
        ("mtdc_board.c", "board->status.flags |= MTDC_FLAG_COMMAND_REFUSED;", ""),
        "does not set flag bit 3",
    ),
    "sticky flags": (("mtdc_board.c", "status->flags &= LIMIT_FLAGS | MTDC_FLAG_HAS_LATCH;", ""), "bit 3 stays set"),
    "applies a part": (
        (
            "mtdc_board.c",
            "mtdc_command command;",
            "mtdc_command command; if (count == 2 && address) board->command.sequence = 9;",
        ),
        "a write of 2 registers",
    ),
    "writable status": (
        (
            "example/server.c",
            "if (is_write ? !mtdc_board_write",
            "static uint16_t probe[] = {MTDC_PROBE_HIGH, MTDC_PROBE_LOW};"
            "if (address == 6) memcpy(is_write ? probe : registers, is_write ? registers : probe, 4);"
            "else if (is_write ? !mtdc_board_write",
        ),
        "changed the probe",
    ),
    "no watchdog": (("example/grid.c", "mtdc_board_wait(board, 1u);", ""), "flag bit 2 is not set"),
}


def problems(findings):
    return [f"{finding.subject}: {finding.message}" for finding in findings if finding.severity is not Severity.OK]


async def exchange(link, command=None):
    """The board's status and command in force, after it has been sent `command`."""
    async with open_registers(parse_link(link), 10) as registers:
        if command:
            await registers.write(100, encode_command(command))
        return decode_status(await registers.read(0, 24)), decode_command(await registers.read(100, 24))


@pytest.fixture
def writes(monkeypatch):
    """Every write that reaches a simulated board."""
    log, write = [], Board.write_registers

    def logged(board, address, data):
        log.append((address, data))
        write(board, address, data)

    monkeypatch.setattr(Board, "write_registers", logged)
    return log


def test_the_c_board_conforms_over_tcp(example):
    with example_boards(example, [0]) as (link,):
        done = mtdc_hil("conform", link, "--json")
    result = json.loads(done.stdout)
    assert (done.returncode, result["passed"]) == (0, True)
    assert [finding["severity"] for finding in result["findings"]] == ["ok"] * 12


def test_the_c_board_conforms_over_rtu_and_keeps_its_command(example, tmp_path):
    held = RUN._replace(control=Control.STOP, watchdog_ms=100)
    with null_modem(tmp_path, "a") as (board, pc), example_boards(example, [board]):
        _, before = asyncio.run(exchange(rtu_link(pc), held))
        findings = asyncio.run(conform(parse_link(rtu_link(pc)), PATIENCE))
        status, after = asyncio.run(exchange(rtu_link(pc)))
    assert problems(findings) == []
    assert (status.state, after.sequence, after) == (State.STOPPED, 7, before)


def test_a_board_that_its_watchdog_stopped_is_not_restarted(example):
    with example_boards(example, [0]) as (link,):
        asyncio.run(exchange(link, RUN._replace(p_ref=0, watchdog_ms=1, on_timeout=OnTimeout.STOP)))
        deadline = time.monotonic() + 30
        while asyncio.run(exchange(link))[0].state is State.RUNNING:
            assert time.monotonic() < deadline
        findings = asyncio.run(conform(parse_link(link), PATIENCE))
        status, command = asyncio.run(exchange(link))
    assert problems(findings) == []
    assert "now a stop command" in findings[-1].message
    assert (status.state, command.control, command.u_ref) == (State.STOPPED, Control.STOP, 400)


def test_the_simulator_conforms_and_is_sent_only_stops(writes):
    with serve_in_thread(BENCH, Simulation(BENCH, stopped=True)) as served:
        findings = asyncio.run(conform(served.stations["load"].link, PATIENCE))
    assert problems(findings) == []
    assert {data[2:4] for address, data in writes if address == 100} == {bytes(2)}


@pytest.mark.parametrize("state", ["running", "tripped"])
def test_a_board_that_is_not_stopped_gets_no_write(writes, state):
    simulation = Simulation(BENCH)
    if state == "tripped":
        simulation.apply(StationTrip("load"))
    with serve_in_thread(BENCH, simulation) as served:
        done = mtdc_hil("conform", served.stations["load"].link.url)
    assert done.returncode == 1
    assert f"the board is {state}" in done.stderr
    assert writes == []


def test_a_board_that_another_program_writes_to_is_left_alone():
    simulation = Simulation(BENCH, stopped=True)
    board = simulation.boards["load"]

    def other_program():
        board.write_registers(100, encode_command(Command(board.command.sequence % 0xFFFF + 1, watchdog_ms=2000)))

    with serve_in_thread(BENCH, simulation, before_step=other_program) as served:  # noqa: SIM117
        with pytest.raises(DeviceError, match=r"another program .* Nothing was written"):
            asyncio.run(conform(served.stations["load"].link, PATIENCE))


def test_an_interrupted_test_puts_the_command_back(writes):
    simulation = Simulation(BENCH, stopped=True)
    board = simulation.boards["load"]
    board.write_registers(100, encode_command(RUN._replace(control=Control.STOP)))
    before = board.command

    async def interrupt(link):
        test = asyncio.create_task(conform(link, PATIENCE))
        while len(writes) < 5 and not test.done():  # noqa: ASYNC110
            await asyncio.sleep(0.001)
        test.cancel()
        await test

    with serve_in_thread(BENCH, simulation) as served, pytest.raises(asyncio.CancelledError):
        asyncio.run(interrupt(served.stations["load"].link))
    assert board.command == before


def test_a_board_that_starts_on_a_stop_ends_the_test_loudly(tmp_path):
    program = build_example(tmp_path, [], [("mtdc_board.c", "? MTDC_STATE_STOPPED", "? MTDC_STATE_RUNNING")])
    with example_boards(program, [0]) as (link,), pytest.raises(DeviceError, match="now RUNNING"):
        asyncio.run(conform(parse_link(link), PATIENCE))


@pytest.fixture(scope="module")
def wrong_findings(tmp_path_factory):
    """Most of a failure is waiting, so all the boards are tested at once."""

    async def test_all(links):
        return await asyncio.gather(*(conform(parse_link(link), PATIENCE) for link in links))

    programs = [build_example(tmp_path_factory.mktemp("wrong"), [], [edit]) for edit, _ in WRONG_BOARDS.values()]
    with ExitStack() as stack:
        links = [stack.enter_context(example_boards(program, [0]))[0] for program in programs]
        return dict(zip(WRONG_BOARDS, asyncio.run(test_all(links)), strict=True))


@pytest.mark.parametrize("wrong", WRONG_BOARDS)
def test_a_wrong_board_fails_with_the_reason(wrong_findings, wrong):
    first_failure = next(finding for finding in wrong_findings[wrong] if finding.severity is Severity.FAILURE)
    assert WRONG_BOARDS[wrong][1] in first_failure.message


def test_a_link_without_registers_is_bad_input():
    done = mtdc_hil("conform", "udp://127.0.0.1:9?layout=opal-rt&listen=9")
    assert done.returncode == 2
    assert "Give a Modbus link" in done.stderr


@pytest.mark.parametrize(
    ("edits", "words"),
    [
        ([], None),
        ([("mtdc_board.c", "has_latch ? MTDC_OPTION_START : 0", "0")], "could never be started"),
        ([("mtdc_board.c", "LIMIT_FLAGS | MTDC_FLAG_HAS_LATCH", "LIMIT_FLAGS")], "must always be set"),
    ],
    ids=["right", "refuses the bit", "drops the flag"],
)
def test_a_latch_is_checked(example, tmp_path, edits, words):
    with example_boards(build_example(tmp_path, ["-O0"], edits) if edits else example, [0], ["-l"]) as (link,):
        findings = asyncio.run(conform(parse_link(link), PATIENCE))
    assert sum("start latch" in finding.subject for finding in findings) == 1
    assert [words in problem for problem in problems(findings)] == [True] * bool(words)
