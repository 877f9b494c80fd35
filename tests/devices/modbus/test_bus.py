"""The faults that people meet on Modbus, each provoked on a real socket or pseudo-terminal."""

import asyncio
import contextlib
import struct

import pytest

from mtdc_hil.devices.device import LinkError
from mtdc_hil.devices.modbus.bus import Bus, RegisterClient
from mtdc_hil.devices.modbus.framing import Frame, RtuFraming
from mtdc_hil.devices.modbus.link import SerialEndpoint, TcpEndpoint
from mtdc_hil.devices.modbus.pdu import ExceptionReply, write_request
from tests.support.wire import KINDS, Memory, OneBehind, Wire, eventually, free_port, in_loop, until

every_kind = pytest.mark.parametrize("kind", KINDS)
rtu_kinds = pytest.mark.parametrize("kind", KINDS[1:])
SHORT, LONG = 0.08, 20.0  # time-outs: one that a test waits out, and one that it must not meet


class Stamped(Memory):
    """Each read gives the unit's id and the present `stamp`, so a reply shows whom and when it was for."""

    def __init__(self, unit):
        super().__init__({100: bytes(48)})
        self.unit, self.stamp = unit, 0

    def read(self, function, address, count):
        if address:
            return super().read(function, address, count)
        return struct.pack(">HH", self.unit, self.stamp).ljust(2 * count, b"\0")[: 2 * count]


@contextlib.asynccontextmanager
async def rig(kind, folder, units=(1,), wait=SHORT):
    async with Wire(kind, {unit: Stamped(unit) for unit in units}, folder) as wire:
        bus = Bus(wire.endpoint, units, wait)
        try:
            yield wire, *(RegisterClient(bus, unit) for unit in units)
        finally:
            await bus.close()


async def fresh_read(wire, client):
    """A read that may fail, but may never give another request's answer."""
    unit = wire.units[client.unit]
    unit.stamp += 1
    assert struct.unpack_from(">HH", await client.read(0, 24)) == (client.unit, unit.stamp)


async def keep_reading(wire, clients, rounds):
    errors = []
    for _ in range(rounds):
        for client in clients:
            try:
                await fresh_read(wire, client)
            except LinkError as error:
                errors.append(str(error))
    return errors


@every_kind
@in_loop
async def test_units_behind_one_address_share_a_connection(kind, tmp_path):
    async with rig(kind, tmp_path, (1, 2, 3), LONG) as (wire, *clients):
        await asyncio.gather(*(fresh_read(wire, client) for client in clients))
        assert wire.accepted == 1


@every_kind
@in_loop
async def test_a_reply_that_comes_after_its_time_out_is_not_the_next_one(kind, tmp_path):
    async with rig(kind, tmp_path) as (wire, client):
        held = []
        wire.tamper = lambda reply: held.append(reply) or []
        with pytest.raises(LinkError, match="no answer"):
            await fresh_read(wire, client)
        await until(lambda: held)
        wire.tamper = lambda reply: [held.pop(), reply] if held else [reply]
        await eventually(lambda: fresh_read(wire, client))


@every_kind
@in_loop
async def test_replies_that_stay_one_behind_are_never_used(kind, tmp_path):
    async with rig(kind, tmp_path) as (wire, client):
        wire.tamper = OneBehind()
        assert len(await keep_reading(wire, [client], 5)) == 5
        wire.tamper = lambda reply: [reply]
        await eventually(lambda: fresh_read(wire, client))


@pytest.mark.parametrize("delay", [1.4 * SHORT, 2.1 * SHORT])
@in_loop
async def test_a_line_that_is_always_late_gives_no_reading(delay, tmp_path):
    async with rig("serial", tmp_path) as (wire, client):
        wire.delay = delay
        assert await keep_reading(wire, [client], 6)


@every_kind
@in_loop
async def test_a_cancelled_request_does_not_leave_the_replies_one_behind(kind, tmp_path):
    async with rig(kind, tmp_path, wait=LONG) as (wire, client):
        held = []
        wire.tamper = lambda reply: held.append(reply) or []
        reading = asyncio.create_task(fresh_read(wire, client))
        await until(lambda: held)
        reading.cancel()
        wire.tamper = lambda reply: [held.pop(), reply] if held else [reply]
        await fresh_read(wire, client)


@every_kind
@pytest.mark.parametrize("relabel", [False, True], ids=["as they are", "under the new header"])
@in_loop
async def test_a_gateway_that_crosses_replies_is_not_believed(kind, relabel, tmp_path):
    async with rig(kind, tmp_path, (1, 2)) as (wire, *clients):
        for client in clients:
            await eventually(lambda client=client: fresh_read(wire, client))
        wire.tamper = OneBehind(relabel)
        errors = await keep_reading(wire, clients, 3)
        assert len(errors) == 6
        assert any("crossed" in error for error in errors)
        wire.tamper = lambda reply: [reply]
        for client in clients:
            await eventually(lambda client=client: fresh_read(wire, client))


@pytest.mark.parametrize(
    ("change", "clue"),
    [
        (lambda reply: reply._replace(transaction=0), "transaction id 0"),
        (lambda reply: reply._replace(unit=9), "unit 9 answered"),
        (lambda reply: reply._replace(pdu=b"\x03\x02\x00\x01"), "another request"),
        (lambda reply: reply._replace(pdu=b"\x03\x00"), "another request"),
        (lambda reply: b"HTTP/1.1 400 Bad Request\r\n\r\n", "not Modbus TCP"),
    ],
)
@in_loop
async def test_a_reply_that_does_not_match_is_named(change, clue, tmp_path):
    async with rig("tcp", tmp_path, wait=0.3) as (wire, client):
        wire.tamper = lambda reply: [change(reply)]
        async with asyncio.timeout(30):
            while clue not in (await keep_reading(wire, [client], 1))[0]:
                pass


@rtu_kinds
@in_loop
async def test_an_adapter_that_echoes_works(kind, tmp_path):
    async with rig(kind, tmp_path, wait=LONG) as (wire, client):
        wire.echo = True
        await fresh_read(wire, client)
        await client.write(100, bytes(range(48)))
        assert await client.read(100, 24) == bytes(range(48))
        assert client.bus.echoes


@every_kind
@in_loop
async def test_an_echo_alone_is_named_and_is_no_write(kind, tmp_path):
    async with rig(kind, tmp_path, wait=0.4) as (wire, client):
        wire.echo, wire.units = True, {}
        with pytest.raises(LinkError, match="echo"):
            await client.write(100, bytes(48))


def write_whose_echo_begins_as_its_reply():
    for address in range(1, 60000):
        request = write_request(address, bytes(4))
        low, high = RtuFraming.encode(Frame(0, 1, request.reply_head))[-2:]
        if low == 4:
            return address, bytes((high, 0, 0, 0))


@in_loop
async def test_an_echo_that_begins_with_a_valid_reply_is_no_write(tmp_path):
    address, data = write_whose_echo_begins_as_its_reply()
    async with rig("serial", tmp_path, wait=0.4) as (wire, client):
        wire.echo = True
        await eventually(lambda: fresh_read(wire, client))
        wire.units = {}
        with pytest.raises(LinkError, match="echo"):
            await client.write(address, data)


@rtu_kinds
@in_loop
async def test_noise_before_a_reply_is_skipped_and_a_spoilt_reply_is_named(kind, tmp_path):
    async with rig(kind, tmp_path, wait=0.4) as (wire, client):
        wire.tamper = lambda reply: [b"\x00\x01\x03\xf0\xff", reply]
        await eventually(lambda: fresh_read(wire, client))
        wire.tamper = lambda reply: [RtuFraming.encode(reply)[:-1] + b"\x5a\x5a"]
        with pytest.raises(LinkError, match="baud rate"):
            await fresh_read(wire, client)


@every_kind
@in_loop
async def test_a_write_that_is_not_answered_is_not_sent_again(kind, tmp_path):
    async with rig(kind, tmp_path) as (wire, client):
        await eventually(lambda: fresh_read(wire, client))
        wire.tamper = lambda reply: [] if reply.pdu[0] == 16 else [reply]
        with pytest.raises(LinkError):
            await client.write(100, bytes(48))
        await eventually(lambda: fresh_read(wire, client))
        assert len(wire.units[1].writes) == 1


@every_kind
@in_loop
async def test_an_exception_reply_has_its_code(kind, tmp_path):
    async with rig(kind, tmp_path, wait=LONG) as (wire, client):
        with pytest.raises(ExceptionReply, match="registers 500 to 501 with exception 2") as raised:
            await client.read(500, 2)
        assert raised.value.code == 2
        await fresh_read(wire, client)


@in_loop
async def test_eviction_is_survived_and_named(tmp_path, caplog):
    async with rig("tcp", tmp_path, wait=LONG) as (wire, client):
        wire.one_client = True
        await fresh_read(wire, client)
        _, other = await asyncio.open_connection(wire.endpoint.host, wire.endpoint.port)
        await until(lambda: wire.accepted == 2)
        await eventually(lambda: fresh_read(wire, client))
        other.close()
        assert "another client has evicted us" in caplog.text


@every_kind
@in_loop
async def test_polling_resumes_after_the_cable_is_pulled_and_put_back(kind, tmp_path):
    async with rig(kind, tmp_path, wait=LONG) as (wire, client):
        for _ in range(2):
            await eventually(lambda: fresh_read(wire, client))
            await wire.unplug()
            errors = await keep_reading(wire, [client], 3)
            assert len(errors) == 3
            assert ("plugged in" if kind == "serial" else "nothing listens") in errors[-1]
            await wire.plug()
        await eventually(lambda: fresh_read(wire, client))


@every_kind
@pytest.mark.parametrize("units", [(1,), (1, 2)])
@in_loop
async def test_no_outage_makes_the_wait_for_the_next_try_longer_than_a_second(kind, units, tmp_path):
    """The loop's clock is put forward, so that the test does not depend on the machine's speed."""
    loop = asyncio.get_running_loop()
    real_time, ahead = loop.time, 0.0
    loop.time = lambda: real_time() + ahead
    async with rig(kind, tmp_path, units) as (wire, client, *_):
        wire.tamper = lambda reply: []
        for _ in range(6):
            asked = len(wire.requests)
            ahead += 0.7
            await keep_reading(wire, [client], 1)
            await until(lambda asked=asked: len(wire.requests) > asked)


@every_kind
@in_loop
async def test_a_dead_unit_does_not_starve_its_bus(kind, tmp_path):
    async with rig(kind, tmp_path, (1, 2), wait=0.5) as (wire, live, dead):
        for client in (live, dead):
            await eventually(lambda client=client: fresh_read(wire, client))
        wire.tamper = lambda reply: [reply] * (reply.unit == 1)
        wire.requests.clear()
        await keep_reading(wire, [live, dead], 60)
        assert sum(request.unit == 2 for request in wire.requests) < 15
        wire.tamper = lambda reply: [reply]
        await eventually(lambda: fresh_read(wire, dead))


@every_kind
@in_loop
async def test_a_unit_that_turns_slow_is_waited_for(kind, tmp_path):
    async with rig(kind, tmp_path, (1, 2), wait=2.0) as (wire, client, _):
        await fresh_read(wire, client)
        wire.delay = 0.12
        await eventually(lambda: fresh_read(wire, client))


@pytest.mark.parametrize("echo", [False, True])
@in_loop
async def test_bytes_that_come_one_at_a_time_are_joined(echo, tmp_path):
    async with rig("serial", tmp_path, wait=LONG) as (wire, client):
        wire.echo, wire.byte_time = echo, 0.001
        await fresh_read(wire, client)
        await client.write(100, bytes(range(48)))
        assert await client.read(100, 24) == bytes(range(48))


@in_loop
async def test_what_cannot_be_opened_says_why(tmp_path):
    (tmp_path / "plain").touch()
    cases = {
        TcpEndpoint("127.0.0.1", free_port()): "nothing listens",
        SerialEndpoint(str(tmp_path / "none")): "no such port",
        SerialEndpoint(str(tmp_path / "plain")): "Could not configure",
    }
    for endpoint, reason in cases.items():
        with pytest.raises(LinkError, match=reason):
            await RegisterClient(Bus(endpoint, [1], LONG), 1).read(0, 1)


@in_loop
async def test_a_serial_port_has_one_master(tmp_path):
    async with rig("serial", tmp_path, wait=LONG) as (wire, client):
        await fresh_read(wire, client)
        with pytest.raises(LinkError, match="another program has it open"):
            await RegisterClient(Bus(wire.endpoint, [1], LONG), 1).read(0, 1)


@rtu_kinds
@in_loop
async def test_registers_that_look_like_a_frame_do_not_spoil_a_reply_that_trickles_in(kind, tmp_path):
    async with rig(kind, tmp_path, wait=LONG) as (wire, client):
        content = (bytes(8) + RtuFraming.encode(Frame(0, 1, b"\x83\x02"))).ljust(48, b"\0")
        wire.units[1].put(100, content)
        wire.byte_time = 0.001
        assert await client.read(100, 24) == content
