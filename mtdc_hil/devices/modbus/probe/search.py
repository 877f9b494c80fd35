"""When a device does not read as it should: the reads that find out why."""

import asyncio
import contextlib
import itertools
from collections.abc import Iterator
from dataclasses import replace

from pymodbus.constants import ExcCodes

from firmware_interface.codec import CodecError
from mtdc_hil.devices.device import LinkError
from mtdc_hil.devices.modbus.bus import RegisterClient, wire_time
from mtdc_hil.devices.modbus.connection import Connection
from mtdc_hil.devices.modbus.framing import Frame
from mtdc_hil.devices.modbus.link import LAST_RTU_UNIT, ModbusEndpoint
from mtdc_hil.devices.modbus.pdu import GATEWAY_CODES, READ_HOLDING, READ_INPUT, Request, read_all
from mtdc_hil.devices.modbus.plan import ReadPlan
from mtdc_hil.devices.modbus.probe.patterns import absurdity, find_probe
from mtdc_hil.devices.probe_result import Cause, Problem
from mtdc_hil.devices.profile import Profile
from mtdc_hil.devices.profile.signal import ByteOrder, Signal

NO_SUCH_UNIT = GATEWAY_CODES | {ExcCodes.DEVICE_FAILURE}  # the last is pymodbus's answer

_SCAN_TIME = 4.0
_SCAN_WAIT = 0.06  # for each unit
_WINDOW = 9  # registers: enough to hold the probe value at an offset of one
_STARTS = (0, 1, 40000, 40001)
_TRIES = 10  # of a variant: with a noisy value, a wrong byte order looks sound now and then
_BETWEEN_TRIES = 0.03


async def find_unit(endpoint: ModbusEndpoint, asked: int, request: Request) -> tuple[int | None, int]:
    """Another unit that answers or refuses the read, and how far up the ids were tried in the time allowed."""
    loop = asyncio.get_running_loop()
    usual = [1, asked + 1, max(asked - 1, 1), LAST_RTU_UNIT] + [255, 0] * (not endpoint.rtu_framing)
    highest = LAST_RTU_UNIT if endpoint.rtu_framing else 255
    units = [unit for unit in dict.fromkeys([*usual, *range(1, LAST_RTU_UNIT)]) if asked != unit <= highest]
    transactions = itertools.count()
    late: list[Frame] = []
    # After a request for another unit, libmodbus takes the next RTU frame for that unit's reply, and skips it.
    tries = 2 if endpoint.rtu_framing else 1
    connection, reached, end = None, 0, loop.time() + tries * _SCAN_TIME
    try:
        for unit in (unit for unit in units for _ in range(tries)):
            if connection is None or connection.lost:
                connection = None
                await (opening := Connection(endpoint, transactions, late.append)).open()
                connection = opening
            reply = await connection.ask(unit, request, _SCAN_WAIT + wire_time(endpoint, request))
            if reply and (request.is_answered_by(reply) or reply[1] not in NO_SUCH_UNIT):
                return unit, reached
            reached = reached if unit in usual else unit
            if loop.time() > end:
                break
    except OSError:
        pass
    finally:
        if connection:
            await connection.close()
    # On a serial line only a unit that is there can answer, however late.
    return next((frame.unit for frame in late if frame.unit != asked and endpoint.rtu_framing), None), reached


async def locate_own_map(client: RegisterClient) -> list[Problem]:
    for function, start in ((function, start) for function in (READ_HOLDING, READ_INPUT) for start in _STARTS):
        with contextlib.suppress(LinkError):
            if found := find_probe(await client.read(start, _WINDOW, function), start):
                return list(_misplacements(function, *found))
    return []


def _misplacements(function: int, start: int, order: ByteOrder) -> Iterator[Problem]:
    if function == READ_INPUT:
        yield Problem(Cause.OFFSET, "the status block is in input registers. Serve it as holding registers.")
    if abs(start) == 1:
        habit = "counts addresses from one" if start > 0 else "has taken one off addresses that were zero-based"
        yield Problem(Cause.OFFSET, f"an offset of one: the map begins at {start}, not 0, so the device {habit}.")
    elif start:
        yield Problem(Cause.OFFSET, f"the map begins at address {start}, not 0. On the wire, 40001 is address 0.")
    if order is not ByteOrder.ABCD:
        remedy = "Change it on the device, or say so in a profile."
        yield Problem(Cause.BYTE_ORDER, f"the byte order is {order}, where the register map has ABCD. {remedy}")


async def try_variants(client: RegisterClient, profile: Profile) -> list[Problem]:
    """The changes to a whole profile under which the device reads well."""
    problems = []
    for problem, variant in _variants(profile):
        plan = ReadPlan(variant, variant.status)
        with contextlib.suppress(LinkError, CodecError):
            for _ in range(_TRIES):
                if absurdity(plan.decode(await read_all(client, plan.requests))):
                    break
                await asyncio.sleep(_BETWEEN_TRIES)
            else:
                problems.append(problem)
    return list(dict.fromkeys(problems))


def _variants(profile: Profile) -> Iterator[tuple[Problem, Profile]]:
    def changed(signal: Signal, shift: int, order: ByteOrder | None) -> Signal:
        scale = signal.scale_register and changed(signal.scale_register, shift, order)
        return replace(signal, address=signal.address + shift, order=order or signal.order, scale_register=scale)

    def variant(shift: int, order: ByteOrder | None) -> Profile:
        return replace(profile, signals=tuple(changed(signal, shift, order) for signal in profile.signals))

    signals = (*profile.status, *profile.scale_registers)
    for shift, word in ((-1, "lower"), (1, "higher")):
        if all(s.address + shift >= 0 and s.span.stop + shift <= 0x10000 for s in signals):
            message = f'an offset of one: it reads well with every address one {word}. Check the "addresses" row.'
            yield Problem(Cause.OFFSET, message), variant(shift, None)
    for first in (1, 0):  # 40001 in a zero-based profile, and in a one-based one
        if all(30000 <= s.address - first < 50000 for s in signals):
            message = 'it reads well if the addresses are of the 40001 kind. Write "40001" in the "addresses" row.'
            unprefixed = tuple(_without_prefix(signal, first) for signal in profile.signals)
            yield Problem(Cause.OFFSET, message), replace(profile, signals=unprefixed)
    for order in ByteOrder:
        message = f'it reads well with the byte order {order}. Check the "byte order" row and column.'
        yield Problem(Cause.BYTE_ORDER, message), variant(0, order)


def _without_prefix(signal: Signal, first: int) -> Signal:
    scale = signal.scale_register and _without_prefix(signal.scale_register, first)
    prefix, address = divmod(signal.address - first, 10000)
    return replace(signal, address=address, is_input=prefix == 3, scale_register=scale)
