"""The UDP link against datagrams that are packed here, from the makers' descriptions."""

import asyncio
import contextlib
import math
import random
import socket
import struct

import pytest

from firmware_interface.codec import CodecError, Command
from firmware_interface.register_map import Control, State
from mtdc_hil.devices.device import LinkError
from mtdc_hil.devices.link import Link
from mtdc_hil.devices.transports import probe
from mtdc_hil.devices.udp import client
from mtdc_hil.devices.udp.codec import BadDatagram, DatagramCodec
from mtdc_hil.devices.udp.gate import Gate
from mtdc_hil.devices.udp.layout import Layout, Report
from mtdc_hil.devices.udp.link import UdpEndpoint
from tests.support.benches import LAB_BENCH, bench_from
from tests.support.wire import eventually, free_port, in_loop, linked, links_of

BENCH = bench_from(LAB_BENCH)
SENDER = ("127.0.0.1", 1)


def station(p_dc):
    return [1, 0, 5, 3, 0, 3000.0, 400.0, 0.0, 400.0, p_dc, 208.0, p_dc, 0.0, 8.0, 0.0]


def packed(layout, counter, time=0.0, powers=(2000.0, -1000.0, -1000.0)):
    values = [counter, time, *(value for p_dc in powers for value in station(p_dc))]
    count = len(values)
    return {
        Layout.OPAL_RT: lambda: struct.pack(f"<hih{count}d", 1, counter, 8 * count, *values),
        Layout.GTNET: lambda: struct.pack(">if" + "5i10f" * len(powers), *values),
        Layout.TYPHOON: lambda: struct.pack(f"<{count}d", *values),
        Layout.VILLAS: lambda: struct.pack(f">BBHIII{count}f", 0x20, 0, count, counter, 0, 0, *values),
        Layout.VILLAS_RAW_BIG: lambda: struct.pack(f">{count}f", *values),
        Layout.VILLAS_RAW_LITTLE: lambda: struct.pack(f"<{count}f", *values),
    }[layout]()


COMMANDS = {
    Layout.OPAL_RT: "<hih44d",
    Layout.GTNET: ">2i" + "6i8f" * 3,
    Layout.TYPHOON: "<44d",
    Layout.VILLAS: ">BBHIII44f",
    Layout.VILLAS_RAW_BIG: ">44f",
    Layout.VILLAS_RAW_LITTLE: "<44f",
}


class Model:
    """A simulator's socket."""

    def __init__(self, layout, lock_step=False):
        self.socket = socket.socket(type=socket.SOCK_DGRAM)
        self.socket.bind(("127.0.0.1", 0))
        self.socket.setblocking(False)
        self.endpoint = UdpEndpoint(*self.socket.getsockname(), layout, free_port(socket.SOCK_DGRAM), lock_step)

    def close(self):
        self.socket.close()

    def send(self, data):
        self.socket.sendto(data, ("127.0.0.1", self.endpoint.listen))

    async def feed(self, call, make):
        """Send datagrams until the call has ended."""
        task = asyncio.ensure_future(call)
        for number in range(1, 6000):
            self.send(make(number))
            if (await asyncio.wait([task], timeout=0.01))[0]:
                break
        return task.result()

    async def receive(self):
        data = await asyncio.get_running_loop().sock_recv(self.socket, 65536)
        return struct.unpack(COMMANDS[self.endpoint.layout], data)


@contextlib.asynccontextmanager
async def coupled(layout, lock_step=False, wait=30):
    with contextlib.closing(Model(layout, lock_step)) as model:
        async with links_of(linked(BENCH, model.endpoint, timeout=wait)) as links:
            yield model, links


@pytest.mark.parametrize("layout", Layout)
@in_loop
async def test_each_layout_both_ways(layout):
    async with coupled(layout) as (model, links):
        device = links.devices["load"]
        status = await model.feed(device.read_status(), lambda number: packed(layout, number))
        assert (status.state, *status[3:]) == (State.RUNNING, 5, 400, -2.5, -1000, 208, -1000, 0, 8, 0)
        held = await model.feed(device.read_command(), lambda number: packed(layout, 6000 + number))
        assert (held.sequence, held.control, held.p_ref, held.droop) == (5, Control.DROOP, 3000, 300)

        links.end_cycle()  # sends nothing, since nothing was written
        await device.write_command(command := Command(6, Control.DROOP, 0, 500, 0, 0, -1500, 400, 300, 0, 0, 0, 20, 8))
        links.end_cycle()
        values = await model.receive()
        header, (counter, _, *records) = values[:-44], values[-44:]
        assert (counter, records[0], tuple(records[14:28]), records[28]) == (1, 0, command, 0)
        assert header[:4] == {Layout.OPAL_RT: (1, 1, 352), Layout.VILLAS: (0x20, 0, 44, 1)}.get(layout, ())


@in_loop
async def test_one_bad_station_does_not_spoil_the_others():
    async with coupled(Layout.TYPHOON) as (model, links):
        reads = asyncio.gather(*(device.read_status() for device in links.devices.values()), return_exceptions=True)
        good, bad, _ = await model.feed(reads, lambda n: packed(Layout.TYPHOON, n, powers=(1.0, math.nan, 1.0)))
        assert good.p_dc == 1
        assert "p_dc is not a finite number" in str(bad)


@in_loop
async def test_dropped_datagrams_are_named_and_counted(caplog):
    async with coupled(Layout.VILLAS, wait=0.5) as (model, links):
        with pytest.raises(LinkError, match="has 100 bytes, where the villas layout has 204"):
            await model.feed(links.devices["load"].read_status(), lambda n: packed(Layout.VILLAS, n)[:100])
    assert " short" in caplog.text


@in_loop
async def test_lock_step_follows_the_models_time_and_repeats_a_lost_answer():
    async with coupled(Layout.TYPHOON, lock_step=True) as (model, links):
        assert await model.feed(links.next_step(), lambda _: packed(Layout.TYPHOON, 1, 7.5)) == 7.5
        assert (await links.devices["source"].read_status()).p_dc == 2000
        links.end_cycle()
        answer = await model.receive()
        assert answer[:3] == (1, 1, 0)
        model.send(packed(Layout.TYPHOON, 1, 7.5))
        assert await model.receive() == answer
        assert await model.feed(links.next_step(), lambda _: packed(Layout.TYPHOON, 2, 7.75)) == 7.75
        assert await model.feed(links.next_step(), lambda _: packed(Layout.TYPHOON, 3, 0.0)) == 7.75
        assert await model.feed(links.next_step(), lambda _: packed(Layout.TYPHOON, 4, 0.25)) == 8.0


@in_loop
async def test_in_lock_step_a_model_that_falls_silent_is_named_and_its_last_step_is_not_read_again(monkeypatch):
    monkeypatch.setattr(client, "_LEAST_STEP_WAIT", 0.0)
    async with coupled(Layout.TYPHOON, lock_step=True, wait=0.3) as (model, links):
        for number in (1, 2):
            for call in (links.next_step, links.devices["load"].read_status):
                with pytest.raises(LinkError, match="Is the model running"):
                    await call()
            model.send(packed(Layout.TYPHOON, number, number))
            assert await eventually(links.next_step) == number
            assert (await links.devices["load"].read_status()).sample == number


@in_loop
async def test_in_lock_step_a_time_that_stands_still_is_named(monkeypatch):
    async def follow(links):
        with contextlib.suppress(LinkError):
            while True:
                await links.next_step()
        await links.devices["load"].read_status()

    monkeypatch.setattr(client, "_LEAST_STEP_WAIT", 0.0)
    async with coupled(Layout.TYPHOON, lock_step=True, wait=1) as (model, links):
        with pytest.raises(LinkError, match="stays at 0 s"):
            await model.feed(follow(links), lambda number: packed(Layout.TYPHOON, number))


@in_loop
async def test_a_socket_that_windows_has_stopped_reading_is_replaced():
    async with coupled(Layout.TYPHOON) as (model, links):
        device = links.devices["load"]
        await model.feed(device.read_status(), lambda number: packed(Layout.TYPHOON, number))
        # What the Proactor loop does when a datagram of ours has met a closed port.
        device._link._transport.pause_reading()
        device._link.error_received(ConnectionResetError())
        status = await model.feed(eventually(device.read_status), lambda n: packed(Layout.TYPHOON, 6000 + n))
        assert status.p_dc == -1000


def admitted(gate, arrivals):
    counters = []
    for data, sender, time in arrivals:
        with contextlib.suppress(BadDatagram):
            counters.append(gate.admit(data, sender, time).counter)
    return counters


def test_late_repeated_short_and_foreign_datagrams_are_dropped_and_counted():
    gate = Gate(DatagramCodec(Layout.OPAL_RT, Report, 3).decode, 0.5)
    arrivals = [(packed(Layout.OPAL_RT, counter), SENDER, 0.0) for counter in (65534, 65535, 65535, 65537, 65536)]
    good = packed(Layout.OPAL_RT, 9)
    arrivals += [(good[:-1], SENDER, 0.0), (good + b"\0", SENDER, 0.0), (good, ("127.0.0.1", 2), 0.0)]
    arrivals += [(good[:6] + b"\0\0" + good[8:], SENDER, 0.0)]
    assert admitted(gate, arrivals) == [65534, 65535, 1]
    assert gate.summary() == "1 late, 1 repeated, 1 short, 3 foreign"


def test_a_model_that_starts_again_is_taken_up_after_the_time_out():
    gate = Gate(DatagramCodec(Layout.GTNET, Report, 3).decode, 0.5)
    times = {900: 0.0, 1: 0.1, 2: 0.2, 3: 0.3, 4: 0.6, 5: 0.7}
    assert admitted(gate, [(packed(Layout.GTNET, c), SENDER, time) for c, time in times.items()]) == [900, 4, 5]


@pytest.mark.parametrize("layout", Layout)
@pytest.mark.parametrize("record", [Report, Command])
def test_random_and_truncated_bytes_are_counted_errors(layout, record):
    codec, generator = DatagramCodec(layout, record, 1), random.Random(4)
    gate, errors = Gate(codec.decode, 0.5), 0
    for size in [*range(codec.size), *[codec.size] * 500]:
        try:
            codec.record(gate.admit(generator.randbytes(size), SENDER, 0.0), 1)
        except CodecError:
            errors += 1
        except BadDatagram:
            pass
    assert errors + gate.dropped.total() == codec.size + 500


@pytest.mark.parametrize(
    ("make", "unit", "cause", "words"),
    [
        (lambda n: packed(Layout.VILLAS, n), 2, None, "units 1 to 3"),
        (lambda n: packed(Layout.VILLAS, n), 4, "wrong unit", "units 1 to 3"),
        (lambda n: packed(Layout.VILLAS, 8), 1, "frozen", "stays at 8"),
        (lambda n: packed(Layout.OPAL_RT, n), 1, "layout", "They fit opal-rt."),
    ],
)
@in_loop
async def test_probe_listens_and_sends_nothing(make, unit, cause, words):
    with contextlib.closing(Model(Layout.VILLAS)) as model:
        result = await model.feed(probe(Link(model.endpoint, unit), 30), make)
        assert [problem.cause for problem in result.problems] == [cause] * bool(cause)
        assert words in (result.problems[0].message if cause else result.notes[0])
        with pytest.raises(BlockingIOError):
            model.socket.recv(1)
