"""The device's side of Modbus: units behind one socket or serial line."""

import asyncio
from collections.abc import Mapping
from typing import Protocol, cast

from pymodbus.constants import ExcCodes

from mtdc_hil.devices.modbus.framing import Frame, FramingError, RtuFraming, TcpFraming, request_size
from mtdc_hil.devices.modbus.pdu import EXCEPTION_BIT, HEAD, READ_HOLDING, READ_INPUT, WRITE_MANY, WRITE_ONE
from mtdc_hil.grid.profile import LONGEST_READ, LONGEST_WRITE
from mtdc_hil.plant.board import Board, NoAnswer, RegisterError


class ServedUnit(Protocol):
    """Registers as big-endian bytes. Either call may raise `RegisterError` or `NoAnswer`."""

    def read(self, function: int, address: int, count: int) -> bytes: ...

    def write(self, address: int, data: bytes) -> None: ...


class BoardUnit:
    """A simulated board under our own register map."""

    def __init__(self, board: Board) -> None:
        self._board = board

    def read(self, function: int, address: int, count: int) -> bytes:
        if function != READ_HOLDING:
            raise RegisterError(ExcCodes.ILLEGAL_FUNCTION)
        return self._board.read_registers(address, count)

    def write(self, address: int, data: bytes) -> None:
        self._board.write_registers(address, data)


def respond(unit: ServedUnit, request: bytes) -> bytes | None:
    """The reply to a request, with the checks in the order of the Modbus application protocol, section 6."""
    try:
        return _carry_out(unit, request)
    except RegisterError as refusal:
        return bytes((request[0] | EXCEPTION_BIT, refusal.code))
    except NoAnswer:
        return None


def _carry_out(unit: ServedUnit, request: bytes) -> bytes:
    if request[0] not in (READ_HOLDING, READ_INPUT, WRITE_ONE, WRITE_MANY):
        raise RegisterError(ExcCodes.ILLEGAL_FUNCTION)
    if len(request) < HEAD.size:
        raise RegisterError(ExcCodes.ILLEGAL_VALUE)
    function, address, count = HEAD.unpack_from(request)
    rest = request[HEAD.size :]
    if function in (READ_HOLDING, READ_INPUT) and not rest and 1 <= count <= LONGEST_READ:
        return bytes((function, 2 * count)) + unit.read(function, address, count)
    if function == WRITE_ONE and not rest:
        unit.write(address, request[3:])
    elif function == WRITE_MANY and 1 <= count <= LONGEST_WRITE and len(rest) - 1 == 2 * count == rest[0]:
        unit.write(address, rest[1:])
    else:
        raise RegisterError(ExcCodes.ILLEGAL_VALUE)
    return request[: HEAD.size]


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
