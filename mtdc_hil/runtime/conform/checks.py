"""What the register map asks of a stopped board. A check returns if the board passes, and else raises `Departure`."""

import asyncio
import contextlib
import math
import struct
import time
from collections.abc import Awaitable, Callable, Iterator
from functools import partial
from operator import itemgetter
from typing import Any

from firmware_interface.codec import CodecError, Command, Status
from firmware_interface.register_map import COMMAND_BLOCK, PROBE_BYTES, STATUS_BLOCK, Flag, OnTimeout, Option
from mtdc_hil.devices.modbus.pdu import ExceptionReply
from mtdc_hil.findings import Severity
from mtdc_hil.runtime.conform.stopped_board import StoppedBoard

Check = Callable[[StoppedBoard, Command], Awaitable[None]]  # the command is a plain stop that the board takes
Spoil = Callable[[bytes], bytes]

_WATCHDOG_MS = 300
_SETTLE = 0.1  # how long a write that must do nothing is watched
_COMMAND_REGISTERS = {register.name: register for register in COMMAND_BLOCK.registers}
_FLOATS = [register.name for register in COMMAND_BLOCK.registers if register.type == "f32"]
_PROBE = next(register for register in STATUS_BLOCK.registers if register.name == "probe")


class Departure(Exception):
    def __init__(self, message: str, severity: Severity = Severity.FAILURE) -> None:
        super().__init__(message)
        self.severity = severity


def write_checks(has_latch: bool) -> Iterator[tuple[str, Check]]:
    """The checks for a board that has taken a stop, each with what passing it means."""
    yield "every field reads back as written", _reads_back
    torn = {"a torn block": _with("sequence_end", 0x7F7F)}
    yield "a torn block is refused", partial(_refuses, torn, Severity.FAILURE)
    not_finite = {f"{name} = {value}": _with(name, value) for name in _FLOATS for value in (math.nan, math.inf)}
    yield "values that are not finite are refused", partial(_refuses, not_finite, Severity.FAILURE)
    undefined: dict[str, Spoil] = {
        "sequence 0": lambda block: _with("sequence", 0)(_with("sequence_end", 0)(block)),
        "reactive_control = 99": _with("reactive_control", 99),
        "on_timeout = 99": _with("on_timeout", 99),
    }
    yield "sequence 0 and unknown modes are refused", partial(_refuses, undefined, Severity.WARNING)
    yield "part of a block is not applied", _ignores_part
    yield "the status block is read only", _keeps_status
    yield "the watchdog expires on time, and a command clears it", _has_watchdog
    if has_latch:
        yield "the start latch stays advertised, and a stop may carry the start bit", _knows_start


def _with(name: str, value: float) -> Spoil:
    register = _COMMAND_REGISTERS[name]
    start = 2 * (register.address - COMMAND_BLOCK.address)
    packed = struct.pack(">f" if register.type == "f32" else ">H", value)
    return lambda block: block[:start] + packed + block[start + len(packed) :]


async def put_in_force(board: StoppedBoard, command: Command) -> Command:
    command = board.numbered(command)
    if not await board.takes(command):
        raise Departure(f"a stop command with sequence {command.sequence} was never confirmed in the status block")
    for flag, bit in ((Flag.COMMAND_REFUSED, 3), (Flag.WATCHDOG_EXPIRED, 2)):
        if not command.watchdog_ms and not await board.wait_for(partial(_lacks, flag)):
            raise Departure(f"flag bit {bit} stays set after an accepted command whose watchdog is off")
    await _expect_in_force(board, command, "an accepted command")
    return command


def _lacks(flag: Flag, status: Status) -> bool:
    return not status.flags & flag


async def _expect_in_force(
    board: StoppedBoard, command: Command, after: str, severity: Severity = Severity.FAILURE
) -> None:
    if (await board.status()).sequence != command.sequence:
        raise Departure(f"the board took {after}", severity)
    try:
        held = await board.command()
    except CodecError as error:
        raise Departure(
            f"after {after}, the command block does not read back as the one in force: {error}", severity
        ) from None
    for name, wanted, found in zip(Command._fields, command, held, strict=True):
        if wanted != found:
            raise Departure(f"after {after}, {name} reads back as {found:.9g}, not {wanted:.9g}", severity)


async def _reads_back(board: StoppedBoard, plain: Command) -> None:
    # Small values that differ from each other, fill both of their words and are exact in single precision.
    floats: dict[str, Any] = {name: (4097 + 2 * index) / 2**20 for index, name in enumerate(_FLOATS)}
    varied = plain._replace(watchdog_ms=60_001, on_timeout=OnTimeout.STOP, options=Option.STATIC_LIMITS.value, **floats)
    varied = board.numbered(varied)
    if not await board.takes(varied):
        raise Departure("not checked: the board refuses small references, even in a stop command", Severity.WARNING)
    await _expect_in_force(board, varied, "an accepted command")


async def _refuses(cases: dict[str, Spoil], severity: Severity, board: StoppedBoard, plain: Command) -> None:
    for case, spoil in cases.items():
        in_force = await put_in_force(board, plain)
        acknowledged = await board.send(board.numbered(plain), spoil)
        flagged = await board.wait_for(lambda status: status.flags & Flag.COMMAND_REFUSED)
        await _expect_in_force(board, in_force, case, severity)
        if not flagged:
            # A Modbus exception tells the supervisor too.
            raise Departure(f"{case} does not set flag bit 3", severity if acknowledged else Severity.WARNING)
    await put_in_force(board, plain)


async def _ignores_part(board: StoppedBoard, plain: Command) -> None:
    for count in (2, COMMAND_BLOCK.count - 1):
        in_force = await put_in_force(board, plain)
        await board.send(board.numbered(plain), itemgetter(slice(2 * count)))
        await asyncio.sleep(_SETTLE)
        await _expect_in_force(board, in_force, f"a write of {count} registers")


async def _keeps_status(board: StoppedBoard, plain: Command) -> None:
    await board.status()
    with contextlib.suppress(ExceptionReply):
        await board.registers.write(_PROBE.address, bytes(len(PROBE_BYTES)))
    if await board.registers.read(_PROBE.address, _PROBE.count) != PROBE_BYTES:
        await board.registers.write(_PROBE.address, PROBE_BYTES)
        raise Departure("a write changed the probe value")


async def _has_watchdog(board: StoppedBoard, plain: Command) -> None:
    allowed = _WATCHDOG_MS / 1000
    await put_in_force(board, plain)
    sent = time.monotonic()
    await put_in_force(board, plain._replace(watchdog_ms=_WATCHDOG_MS))
    if not await board.wait_for(lambda status: status.flags & Flag.WATCHDOG_EXPIRED, allowed + board.patience):
        raise Departure(
            f"with watchdog_ms = {_WATCHDOG_MS}, flag bit 2 is not set after {allowed + board.patience:.1f} s. "
            "The watchdog runs in every state, and a read does not feed it"
        )
    if (elapsed := time.monotonic() - sent) < allowed / 2:
        raise Departure(f"with watchdog_ms = {_WATCHDOG_MS}, flag bit 2 is set after only {1000 * elapsed:.0f} ms")
    await put_in_force(board, plain)


async def _knows_start(board: StoppedBoard, plain: Command) -> None:
    """That the latch holds cannot be tested: a board that failed would start."""
    await put_in_force(board, plain)
    if not (await board.status()).flags & Flag.HAS_LATCH:
        raise Departure("flag bit 4 was set at first, but not after a command. It must always be set")
    command = board.numbered(plain)
    await board.send(command, _with("options", Option.START.value))
    if not await board.wait_for(lambda status: status.sequence == command.sequence):
        raise Departure("flag bit 4 is set, but the board refuses bit 2 of options, so it could never be started")
