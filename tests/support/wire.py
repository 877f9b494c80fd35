"""Devices behind a real socket or pseudo-terminal on which faults can be provoked."""

import asyncio
import contextlib
import functools
import struct
from dataclasses import replace

from firmware_interface.board import RegisterError
from mtdc_hil.devices.connect import open_links
from mtdc_hil.devices.device import LinkError
from mtdc_hil.devices.link import Link
from mtdc_hil.devices.modbus.framing import Frame, RtuFraming, TcpFraming, request_size
from mtdc_hil.devices.modbus.link import SerialEndpoint, TcpEndpoint
from mtdc_hil.devices.modbus.served import respond
from mtdc_hil.devices.profile import OWN_MAP
from mtdc_hil.devices.pseudo_terminal import PseudoTerminal
from tests.support.ports import free_port as free_port

KINDS = ("tcp", "rtu-tcp", "serial")
DEADLINE = 60.0


def in_loop(test):
    """Run an async test on a loop of its own, and fail it on any error that the loop would only log."""

    @functools.wraps(test)
    def run(*arguments, **options):
        errors = []

        async def guarded():
            asyncio.get_running_loop().set_exception_handler(lambda _, context: errors.append(context))
            await asyncio.wait_for(test(*arguments, **options), 2 * DEADLINE)

        asyncio.run(guarded())
        assert not errors

    return run


async def until(condition):
    async with asyncio.timeout(DEADLINE):
        while not condition():  # noqa: ASYNC110
            await asyncio.sleep(0.005)


async def eventually(call):
    """The first result of `call` that is no LinkError."""
    async with asyncio.timeout(DEADLINE):
        while True:
            with contextlib.suppress(LinkError):
                return await call()
            await asyncio.sleep(0.01)


def linked(bench, endpoint, profile=OWN_MAP, **settings):
    """The bench with all its stations at one endpoint, as units 1, 2, ..."""
    stations = {
        name: replace(station, link=Link(endpoint, unit, profile), capabilities=profile.capabilities)
        for unit, (name, station) in enumerate(bench.stations.items(), 1)
    }
    return replace(bench.with_stations(stations), supervisor=replace(bench.supervisor, **settings))


@contextlib.asynccontextmanager
async def links_of(bench):
    links = open_links(bench)
    try:
        yield links
    finally:
        await links.close()


class Memory:
    """A unit that is only registers. Like a strict device, it refuses any address that it does not have."""

    def __init__(self, holding=None, inputs=None):
        self.tables = {3: {}, 4: {}}
        self.writes = []
        self.before_read = lambda: None
        for function, blocks in ((3, holding), (4, inputs)):
            for address, data in (blocks or {}).items():
                self.put(address, data, function)

    def put(self, address, data, function=3):
        self.tables[function] |= dict(enumerate(struct.unpack(f">{len(data) // 2}H", data), address))

    def read(self, function, address, count):
        self.before_read()
        try:
            return struct.pack(f">{count}H", *(self.tables[function][a] for a in range(address, address + count)))
        except KeyError:
            raise RegisterError(2) from None

    def write(self, address, data):
        self.read(3, address, len(data) // 2)
        self.writes.append((address, data))
        self.put(address, data)


class Wire:
    """`tamper(reply)` gives what to send in place of a reply: a list of frames, or of raw bytes."""

    def __init__(self, kind, units, folder):
        self.kind, self.units = kind, units
        self.tamper = lambda reply: [reply]
        self.echo = False
        self.delay = 0.0
        self.byte_time = 0.0  # above 0, what is sent trickles out as on a serial line
        self.one_client = False
        self.requests = []
        self.accepted = 0
        self.clients = []
        self._path = folder / "ttyV0"
        self._server = None
        self.endpoint = SerialEndpoint(str(self._path), 115200) if kind == "serial" else None

    async def __aenter__(self):
        await self.plug()
        return self

    async def __aexit__(self, *_):
        await self.unplug()

    async def plug(self):
        if self.kind == "serial":
            PseudoTerminal(_Client(self), self._path)
            return
        port = self.endpoint.port if self.endpoint else 0
        self._server = await asyncio.get_running_loop().create_server(lambda: _Client(self), "127.0.0.1", port)
        self.endpoint = TcpEndpoint("127.0.0.1", self._server.sockets[0].getsockname()[1], self.kind == "rtu-tcp")

    async def unplug(self):
        if self._server:
            self._server.close()
            await asyncio.sleep(0)
        self.evict()
        await asyncio.sleep(0)

    def evict(self):
        for client in list(self.clients):
            client.transport.close()

    def send(self, item):
        for client in self.clients:
            client.send(item)


class _Client(asyncio.Protocol):
    def __init__(self, wire):
        self.wire = wire
        self.queued = b""
        self.framing = TcpFraming() if wire.kind == "tcp" else RtuFraming(request_size)

    def connection_made(self, transport):
        if self.wire.one_client:
            self.wire.evict()
        self.transport = transport
        self.wire.accepted += 1
        self.wire.clients.append(self)

    def connection_lost(self, exc):
        self.wire.clients.remove(self)

    def data_received(self, data):
        wire = self.wire
        if wire.echo:
            # In two parts, the first as long as the reply to a write.
            self.send(data[:8])
            self.send(data[8:])
        for request in self.framing.feed(data):
            wire.requests.append(request)
            reply = respond(wire.units[request.unit], request.pdu) if request.unit in wire.units else None
            for item in wire.tamper(request._replace(pdu=reply)) if reply else ():
                if wire.delay:
                    asyncio.get_running_loop().call_later(wire.delay, self.send, item)
                else:
                    self.send(item)

    def send(self, item):
        idle = not self.queued
        self.queued += self.framing.encode(item) if isinstance(item, Frame) else item
        if idle:
            self._drain()

    def _drain(self):
        size = 1 if self.wire.byte_time else len(self.queued)
        data, self.queued = self.queued[:size], self.queued[size:]
        if not self.transport.is_closing():
            self.transport.write(data)
            if self.queued:
                asyncio.get_running_loop().call_later(self.wire.byte_time, self._drain)


class OneBehind:
    """A tamper that answers each request with the reply to the one before. It can put the new header on it."""

    def __init__(self, relabel=False):
        self._held = None
        self._relabel = relabel

    def __call__(self, reply):
        held, self._held = self._held, reply
        if held is None:
            return []
        return [reply._replace(pdu=held.pdu) if self._relabel else held]
