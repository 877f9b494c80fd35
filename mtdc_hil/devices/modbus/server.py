"""The device's side of Modbus: units behind one socket or serial line."""

import asyncio
from collections.abc import Mapping
from typing import cast

from pymodbus.constants import ExcCodes

from mtdc_hil.devices.modbus.framing import Frame, FramingError, RtuFraming, TcpFraming, request_size
from mtdc_hil.devices.modbus.pdu import EXCEPTION_BIT
from mtdc_hil.devices.modbus.served import ServedUnit, respond


class ServerConnection(asyncio.Protocol):
    """One client. `clients` holds the transports that are open, so that the server can end them."""

    def __init__(self, units: Mapping[int, ServedUnit], clients: set[asyncio.Transport], *, rtu: bool) -> None:
        self._units = units
        self._clients = clients
        self._rtu = rtu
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
                self._transport.write(self._framing.encode(Frame(transaction, unit, reply)))
