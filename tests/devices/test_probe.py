import itertools
import random
import struct

import pytest
import serial

from firmware_interface.codec import Command, Status, encode_command, encode_status
from firmware_interface.register_map import State
from mtdc_hil.devices.link import Link
from mtdc_hil.devices.modbus import probe as modbus
from mtdc_hil.devices.modbus.probe import search
from mtdc_hil.devices.modbus.probe.patterns import misordered
from mtdc_hil.devices.profile import OWN_MAP
from mtdc_hil.devices.transports import probe
from tests.support.benches import edited
from tests.support.profiles import EXAMPLE, profile_from
from tests.support.wire import KINDS, Memory, Wire, in_loop

STATUS = Status(State.RUNNING, 0, 0, 1, 401314.4, 1331.325, 534279968.0, 219110.9, 536699872.0, 0.0, 1999.96, 0.0)
ORDERS = {"CDAB": (2, 3, 0, 1), "BADC": (1, 0, 3, 2), "DCBA": (3, 2, 1, 0)}


@pytest.fixture(autouse=True)
def short_waits(monkeypatch):
    monkeypatch.setattr(modbus, "_FROZEN_AFTER", 0.2)
    monkeypatch.setattr(modbus, "_BETWEEN_READS", 0.002)
    monkeypatch.setattr(search, "_BETWEEN_TRIES", 0.0)


def reordered(data, order, addresses):
    data = bytearray(data)
    for address in addresses:
        data[2 * address : 2 * address + 4] = bytes(data[2 * address + index] for index in ORDERS[order])
    return bytes(data)


def board(change=lambda data: data, start=0, function=3, status=STATUS):
    memory, samples = Memory({start + 100: encode_command(Command())}), itertools.count()
    memory.before_read = lambda: memory.put(
        start, change(encode_status(status._replace(sample=next(samples)))), function
    )
    return memory


async def probed(folder, units, kind="tcp", echo=False, profile=OWN_MAP, wait=20):
    async with Wire(kind, units, folder) as wire:
        wire.echo = echo
        result = await probe(Link(wire.endpoint, 1, profile), wait)
    assert {request.pdu[0] for request in wire.requests} <= {3, 4}
    return result


@pytest.mark.parametrize("kind", KINDS)
@in_loop
async def test_a_good_board_shows_its_values_and_round_trip(kind, tmp_path):
    result = await probed(tmp_path, {1: board()}, kind)
    assert (result.problems, result.notes) == ([], [])
    assert result.values["p_dc"] == STATUS.p_dc
    assert len(result.round_trips) >= 10


@pytest.mark.parametrize(
    ("unit", "cause", "words"),
    [
        (board(start=1), "offset", "an offset of one: the map begins at 1"),
        (board(lambda data: bytes(2) + data), "offset", "the map begins at 1"),
        (board(lambda data: data[2:]), "offset", "the map begins at -1"),
        (board(start=40001), "offset", "begins at address 40001"),
        (board(function=4), "offset", "input registers"),
        *((board(lambda d, o=o: reordered(d, o, range(6, 24, 2))), "byte order", f"order is {o}") for o in ORDERS),
        (board(lambda data: reordered(data, "CDAB", [12])), "byte order", "p_dc has the byte order CDAB"),
        (board(lambda data: reordered(data, "DCBA", [14])), "byte order", "u_ac has the byte order DCBA"),
        (board(lambda data: encode_status(STATUS)), "frozen", "sample stays at 0"),
        (board(status=STATUS._replace(q_ac=float("nan"))), "bad data", "q_ac is not a finite number"),
        (board(lambda data: bytes(48)), "bad data", "magic reads 0x0000, not 0x4D44. If the device has a map of its"),
    ],
)
@in_loop
async def test_the_likely_cause_is_named(unit, cause, words, tmp_path):
    (problem,) = (await probed(tmp_path, {1: unit})).problems
    assert problem.cause == cause
    assert words in problem.message


def test_noisy_measurements_in_good_order_are_not_blamed():
    generator = random.Random(5)

    def idling():
        noise = [generator.gauss(0, 2) for _ in range(8)]
        return encode_status(Status(*STATUS[:4], 4e5, *noise[1:3], 2.2e5, *noise[4:]))

    for _ in range(100):
        assert misordered([idling() for _ in range(5)]) == {}


@pytest.mark.parametrize("unit", [board(), Memory()], ids=["answers", "refuses"])
@pytest.mark.parametrize("kind", KINDS)
@in_loop
async def test_the_wrong_unit_is_named_with_the_right_one(kind, unit, tmp_path, monkeypatch):
    monkeypatch.setattr(search, "_SCAN_WAIT", 20)
    (problem,) = (await probed(tmp_path, {2: unit}, kind, wait=0.1)).problems
    assert (problem.cause, problem.message[-7:]) == ("wrong unit", "unit=2.")


@pytest.mark.parametrize(
    ("echo", "cause", "words"), [(False, "no answer", "baud rate"), (True, "echo", "only the echo")]
)
@in_loop
async def test_silence_and_a_lone_echo_are_told_apart(echo, cause, words, tmp_path, monkeypatch):
    monkeypatch.setattr(search, "_SCAN_TIME", 0.1)
    (problem,) = (await probed(tmp_path, {}, "serial", echo, wait=0.5)).problems
    assert problem.cause == cause
    assert words in problem.message


@in_loop
async def test_an_adapter_that_holds_replies_back_is_a_note(tmp_path, monkeypatch):
    asked = []
    monkeypatch.setattr(serial.Serial, "set_low_latency_mode", lambda _, on: asked.append(on))
    async with Wire("serial", {1: board()}, tmp_path) as wire:
        wire.delay = 0.01 + 0.016  # the bytes, and the timer
        result = await probe(Link(wire.endpoint, 1), 20)
    assert (result.problems, asked) == ([], [True])
    assert "latency timer" in result.notes[0]


@in_loop
async def test_an_echo_with_an_answer_is_a_note(tmp_path):
    result = await probed(tmp_path, {1: board()}, "serial", echo=True)
    assert not result.problems
    assert "echoes" in result.notes[0]


@pytest.mark.parametrize(
    ("profile", "start", "causes"),
    [
        (EXAMPLE, 0, []),
        (EXAMPLE, 1, ["offset"]),
        (edited(EXAMPLE, "order,CDAB", "order,DCBA"), 0, ["byte order"]),
        (edited(EXAMPLE, "addresses,40001", "addresses,zero-based"), 0, ["offset"]),
        (edited(EXAMPLE, "addresses,40001", "addresses,one-based"), 0, ["offset"]),
    ],
    ids=range(5),
)
@in_loop
async def test_a_profile_is_tried_with_other_offsets_and_orders(profile, start, causes, tmp_path):
    inputs = struct.pack(">3H3hfi", 0x4C49, 2, 40125, -1234, 0, 40, 208.5, 0)
    memory = Memory({100: bytes(12)}, {start: inputs})
    result = await probed(tmp_path, {1: memory}, profile=profile_from(profile))
    assert [problem.cause for problem in result.problems] == causes


@pytest.mark.parametrize("noise", [0.0, 0.5])
@pytest.mark.parametrize("order", ORDERS)
@in_loop
async def test_floats_in_another_order_than_the_profiles_are_named(order, noise, tmp_path):
    profile = profile_from(
        "format,1\naddresses,zero-based\nsignal,address,type,unit\nu_dc,0,f32,V\np_dc,2,f32,W\np_ref,4,f32,W"
    )
    memory, generator = Memory(), random.Random(3)
    memory.before_read = lambda: memory.put(
        0, reordered(struct.pack(">3f", generator.gauss(400, noise), generator.gauss(2000, noise), 0), order, [0, 2])
    )
    *others, problem = (await probed(tmp_path, {1: memory}, profile=profile)).problems
    assert f"byte order {order}" in problem.message
    # In a row of floats, swapped words look just like an offset of one.
    assert [other.cause for other in others] == ["offset"] * (order == "CDAB")


@pytest.mark.parametrize(("unit", "causes"), [(1, []), (2, ["wrong unit"])])
@in_loop
async def test_a_device_that_skips_a_frame_as_libmodbus_does_is_found(unit, causes, tmp_path, monkeypatch):
    def skip_after_other_units(reply):
        before = wire.requests[-2:-1]
        return [reply] * bool(before and before[0].unit == unit)

    monkeypatch.setattr(search, "_SCAN_WAIT", 0.5)
    async with Wire("serial", {unit: board()}, tmp_path) as wire:
        wire.tamper = skip_after_other_units
        result = await probe(Link(wire.endpoint, 1), 0.5)
    assert [problem.cause for problem in result.problems] == causes
