"""The device's side of Modbus: units behind one socket or serial line."""

import asyncio
import contextlib
import sys
from collections.abc import AsyncIterator, Callable, Mapping, Sized
from dataclasses import replace
from functools import partial
from pathlib import Path
from time import perf_counter
from typing import cast

from pymodbus.constants import ExcCodes

from firmware_interface.board import ServedBoard
from mtdc_hil.devices.device import Server
from mtdc_hil.devices.link import Members
from mtdc_hil.devices.modbus.framing import Frame, FramingError, RtuFraming, TcpFraming, request_size
from mtdc_hil.devices.modbus.link import ModbusEndpoint, SerialEndpoint, TcpEndpoint
from mtdc_hil.devices.modbus.pdu import EXCEPTION_BIT
from mtdc_hil.devices.modbus.serial_port import SerialTransport
from mtdc_hil.devices.modbus.served import ServedUnit, respond, served_unit
from mtdc_hil.devices.notices import Notices
from mtdc_hil.devices.pseudo_terminal import PseudoTerminal, is_leftover

_REOPEN_AFTER = 0.1


@contextlib.asynccontextmanager
async def serve(
    asked: ModbusEndpoint, members: Members, boards: Mapping[str, ServedBoard], host: str | None
) -> AsyncIterator[Server]:
    units = {link.unit: served_unit(boards[station.name], link.profile, station) for station, link in members}
    if len(units) == 1 and not asked.rtu_framing:
        # Over TCP these two mean the device itself. With several units that is a gateway, which has no registers.
        units |= dict.fromkeys((0, 255), *units.values())
    local = asked.local(host)
    async with contextlib.AsyncExitStack() as stack:
        try:
            opened = await stack.enter_async_context(_listen(local, units))
        except (OSError, UnicodeError):
            # Real boards mostly all have port 502, which one address has only once, and often only for root.
            if not (isinstance(local, TcpEndpoint) and asked.local(None) != asked != local):
                raise
            opened = await stack.enter_async_context(_listen(replace(local, port=0), units))
        yield Server(opened)


@contextlib.asynccontextmanager
async def _listen(endpoint: ModbusEndpoint, units: Mapping[int, ServedUnit]) -> AsyncIterator[ModbusEndpoint]:
    """Gives the endpoint that a client reaches. Port 0 takes a free one. Raises OSError if it cannot be opened."""
    clients: set[asyncio.Transport] = set()
    connection = partial(ServerConnection, units, clients, endpoint)
    server = reopening = None
    try:
        if isinstance(endpoint, TcpEndpoint):
            server = await asyncio.get_running_loop().create_server(connection, endpoint.host, endpoint.port)
            yield replace(endpoint, port=server.sockets[0].getsockname()[1])
        else:
            opened = await _open_line(endpoint, connection())
            reopening = asyncio.create_task(_reopen(opened, connection, clients))
            yield opened
    finally:
        if reopening:
            reopening.cancel()
        if server:
            server.close()
            await asyncio.sleep(0)  # a client that has just been accepted joins `clients`
        for client in list(clients):
            client.abort()
        await asyncio.sleep(0)


async def _open_line(endpoint: SerialEndpoint, protocol: asyncio.Protocol) -> SerialEndpoint:
    """A port that exists is served as it is. Otherwise a pseudo-terminal takes its name."""
    path = Path(endpoint.path)
    is_windows_port = "/" not in endpoint.path
    is_real = sys.platform == "win32" if is_windows_port else _is_present(path)
    if is_real:
        await SerialTransport.open(endpoint, protocol)
        return endpoint
    # A link under /dev would stand in the way of the real adapter.
    alias = None if is_windows_port or path.is_relative_to("/dev") else path
    terminal = PseudoTerminal(protocol, alias)
    return endpoint if alias else replace(endpoint, path=terminal.name)


async def _reopen(line: SerialEndpoint, connection: Callable[[], asyncio.Protocol], clients: Sized) -> None:
    """Serve a port again whenever it comes back, as an adapter does that was unplugged."""
    notices = Notices(line)
    while True:
        await asyncio.sleep(_REOPEN_AFTER)
        if not clients:
            notices.warn("the port went away. It is served again as soon as it is back")
            with contextlib.suppress(OSError):
                if not is_leftover(Path(line.path)):
                    await SerialTransport.open(line, connection())
                    notices.warn("the port is back")


def _is_present(path: Path) -> bool:
    if is_leftover(path):
        path.unlink()
    return path.exists()


class ServerConnection(asyncio.Protocol):
    """One client. `clients` holds the transports that are open, so that the server can end them."""

    def __init__(
        self, units: Mapping[int, ServedUnit], clients: set[asyncio.Transport], endpoint: ModbusEndpoint
    ) -> None:
        self._units = units
        self._clients = clients
        self._rtu = rtu = endpoint.rtu_framing
        self._silence = endpoint.frame_gap if isinstance(endpoint, SerialEndpoint) else 0.0
        self._framing = RtuFraming(request_size) if rtu else TcpFraming()
        self._transport: asyncio.Transport

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        self._clients.add(self._transport)

    def connection_lost(self, exc: Exception | None) -> None:
        self._clients.discard(self._transport)

    def pause_writing(self) -> None:
        """A client that asks and never reads would fill the memory."""
        self._transport.abort()

    def data_received(self, data: bytes) -> None:
        try:
            frames = self._framing.feed(data)
        except FramingError:
            self._transport.abort()
            return
        for transaction, unit, request in frames:
            if self._transport.is_closing():
                return
            if unit in self._units:
                reply = respond(self._units[unit], request)
            else:
                reply = None if self._rtu else bytes((request[0] | EXCEPTION_BIT, ExcCodes.GATEWAY_NO_RESPONSE))
            if reply:
                self._send(self._framing.encode(Frame(transaction, unit, reply)), perf_counter() + self._silence)

    def _send(self, data: bytes, not_before: float) -> None:
        """The loops' own clocks are too coarse for the silence between frames, so they can wake early."""
        if (left := not_before - perf_counter()) > 0:
            asyncio.get_running_loop().call_later(left, self._send, data, not_before)
        elif not self._transport.is_closing():
            self._transport.write(data)
