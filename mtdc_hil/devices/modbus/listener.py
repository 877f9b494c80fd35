"""Opening the socket or serial line at which units are served."""

import asyncio
import contextlib
import sys
from collections.abc import AsyncIterator, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path

from mtdc_hil.devices.modbus.connection import has_rtu_framing
from mtdc_hil.devices.modbus.served import ServedUnit
from mtdc_hil.devices.modbus.server import ServerConnection
from mtdc_hil.devices.pseudo_terminal import PseudoTerminal, is_leftover
from mtdc_hil.devices.serial_port import SerialTransport
from mtdc_hil.grid.link import ModbusEndpoint, SerialEndpoint, TcpEndpoint


@contextlib.asynccontextmanager
async def serve_units(endpoint: ModbusEndpoint, units: Mapping[int, ServedUnit]) -> AsyncIterator[ModbusEndpoint]:
    """Gives the endpoint that a client reaches. Port 0 takes a free one. Raises OSError if it cannot be opened."""
    clients: set[asyncio.Transport] = set()
    connection = partial(ServerConnection, units, clients, rtu=has_rtu_framing(endpoint))
    server = None
    try:
        if isinstance(endpoint, TcpEndpoint):
            server = await asyncio.get_running_loop().create_server(connection, endpoint.host, endpoint.port)
            yield replace(endpoint, port=server.sockets[0].getsockname()[1])
        else:
            yield await _open_line(endpoint, connection())
    finally:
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


def _is_present(path: Path) -> bool:
    if is_leftover(path):
        path.unlink()
    return path.exists()
