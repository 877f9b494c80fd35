"""Tests a stopped board against the register map, without ever starting it."""

import asyncio
import contextlib
from collections.abc import Awaitable

from firmware_interface.codec import CodecError, Command
from firmware_interface.register_map import Flag, OnTimeout
from mtdc_hil.devices.device import LinkError
from mtdc_hil.devices.link import Link
from mtdc_hil.devices.modbus.client import open_registers
from mtdc_hil.devices.modbus.pdu import BUSY_CODES, GATEWAY_CODES, ExceptionReply
from mtdc_hil.errors import DeviceError
from mtdc_hil.findings import Finding, Severity
from mtdc_hil.runtime.conform.checks import Departure, put_in_force, write_checks
from mtdc_hil.runtime.conform.stopped_board import NotStoppedError, StoppedBoard, as_stop

_LEAST_WATCH = 0.3
_LONGEST_WATCH = 3.0
_RESTORE_ATTEMPTS = 3


async def conform(link: Link, patience: float = 1.0) -> list[Finding]:
    """`patience` is the time in seconds that the board gets for each answer, and to act on each command."""
    async with open_registers(link, patience) as registers:
        try:
            return await _examine(StoppedBoard(registers, patience))
        except NotStoppedError as error:
            raise DeviceError(f"{link}: {error}") from None


async def _examine(board: StoppedBoard) -> list[Finding]:
    findings: list[Finding] = []

    async def passes(subject: str, check: Awaitable[object]) -> bool:
        try:
            await check
            findings.append(Finding(Severity.OK, subject, ""))
        except Departure as departure:
            findings.append(Finding(departure.severity, subject, str(departure)))
        except (CodecError, LinkError) as error:
            if not findings and _is_absence(error):
                raise
            findings.append(Finding(Severity.FAILURE, subject, str(error)))
        return findings[-1].severity is Severity.OK

    if not (
        await passes("the status block is valid", _has_status(board))
        and await passes("the command block holds the command in force", _has_command(board))
    ):
        return [*findings, Finding(Severity.WARNING, "the other checks", "not run. Nothing was written")]
    found = await board.command()
    has_latch = bool((await board.status()).flags & Flag.HAS_LATCH)
    await _watch_for_another_writer(board, found)
    await passes("the sample counter moves", _samples(board))

    plain = as_stop(found)._replace(watchdog_ms=0, on_timeout=OnTimeout.HOLD, options=0)
    may_write, understands = True, False
    try:
        if understands := await passes("a stop command is confirmed", put_in_force(board, plain)):
            for subject, check in write_checks(has_latch):
                await passes(subject, check(board, plain))
        else:
            findings.append(Finding(Severity.WARNING, "the other checks", "not run"))
    except NotStoppedError:
        may_write = False
        raise
    finally:
        if may_write:
            findings.append(await _restore(board, found, understands))
    return findings


def _is_absence(error: Exception) -> bool:
    if isinstance(error, ExceptionReply):
        return error.code in GATEWAY_CODES | BUSY_CODES
    return isinstance(error, LinkError)


async def _has_status(board: StoppedBoard) -> None:
    try:
        await board.status()
    except CodecError as error:
        raise Departure(f"{error}. `mtdc-hil probe` names the likely cause") from None


async def _has_command(board: StoppedBoard) -> None:
    command, status = await board.command(), await board.status()
    if command.sequence != status.sequence:
        raise Departure(f"it has sequence {command.sequence}, but the status block has {status.sequence}")


async def _samples(board: StoppedBoard) -> None:
    first = (await board.status()).sample
    if not await board.wait_for(lambda status: status.sample != first):
        raise Departure(f"it stays at {first}, so the supervisor would take the data for stale")


async def _watch_for_another_writer(board: StoppedBoard, found: Command) -> None:
    """A supervisor writes within every watchdog time, and `board.status` notices."""
    is_fed = not (await board.status()).flags & Flag.WATCHDOG_EXPIRED
    await asyncio.sleep(min(max(is_fed * found.watchdog_ms / 1000, _LEAST_WATCH), _LONGEST_WATCH))
    await board.status()


async def _restore(board: StoppedBoard, found: Command, understands: bool) -> Finding:
    subject = "the board is left stopped, on the command that it had"
    # A board that misreads the block could take a low sequence for a control.
    wanted = as_stop(found) if found.sequence and understands else board.numbered(as_stop(found))
    trouble = "it does not confirm that command"
    for _ in range(_RESTORE_ATTEMPTS):
        with contextlib.suppress(CodecError, LinkError):  # the write below is the remedy
            if await board.command() == found:
                return Finding(Severity.OK, subject, "")
        try:
            if await board.takes(wanted):
                return Finding(Severity.OK, subject, _exceptions(found, wanted))
        except (CodecError, LinkError) as error:
            trouble = str(error)
    return Finding(Severity.FAILURE, subject, f"{trouble}. It was sent only stop commands; reset it")


def _exceptions(found: Command, restored: Command) -> str:
    if as_stop(found) != found:
        return "now a stop command, because as it was it could start the board or clear a trip"
    return "" if restored == found else f"its sequence is now {restored.sequence}, and was {found.sequence}"
