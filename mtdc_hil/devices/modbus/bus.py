"""The units behind one address or serial port: one connection, our own deadlines, and no repeated write."""

import asyncio
import itertools
from collections.abc import Awaitable, Iterable

from mtdc_hil.devices.device import LinkError, before_write
from mtdc_hil.devices.modbus.connection import EVICTED, Connection
from mtdc_hil.devices.modbus.framing import RTU_OVERHEAD, Frame
from mtdc_hil.devices.modbus.link import ModbusEndpoint, SerialEndpoint
from mtdc_hil.devices.modbus.pdu import (
    EXCEPTION_BIT,
    READ_HOLDING,
    WRITE_MANY,
    ExceptionReply,
    Request,
    is_from_gateway,
    read_all,
    read_request,
    write_request,
)
from mtdc_hil.devices.modbus.turns import Turns
from mtdc_hil.devices.modbus.unit import Unit
from mtdc_hil.devices.notices import Notices
from mtdc_hil.devices.sockets import socket_trouble

_RECONNECT_AFTER = 0.1
_GATEWAY_SILENT = "no unit answers. If only one is dead, the gateway is waiting for it: set its time-out to about 50 ms"


class NoAnswer(LinkError):
    """The request left, and its reply did not come."""


def wire_time(endpoint: ModbusEndpoint, request: Request) -> float:
    """How long a request and its reply occupy a serial line."""
    if not isinstance(endpoint, SerialEndpoint):
        return 0.0
    return (len(request.pdu) + request.reply_size + 2 * RTU_OVERHEAD) * endpoint.byte_time + 2 * endpoint.frame_gap


class Bus:
    def __init__(self, endpoint: ModbusEndpoint, units: Iterable[int], timeout: float) -> None:
        self._endpoint = endpoint
        self._timeout = timeout
        self._units = {unit: Unit() for unit in units}
        self._shared = len(self._units) > 1
        self._rtu = endpoint.rtu_framing
        # Not begun anew with a connection: a gateway can deliver the last one's reply on the next.
        self._transactions = itertools.count()
        self._markers = itertools.count()
        self._in_doubt = False  # on a shared bus, a gateway can put the next request's header on a late reply
        self._turns = Turns(len(self._units))
        self._lock = asyncio.Lock()
        self._notices = Notices(endpoint)
        self._connection: Connection | None = None
        self._unreachable = ""
        self._reconnect_at = 0.0
        self._closed = False

    @property
    def echoes(self) -> bool:
        return bool(self._connection and self._connection.echoes)

    def name(self, unit: int) -> str:
        return f"unit {unit} at {self._endpoint}"

    async def exchange(self, unit: int, request: Request) -> bytes:
        """Send a request once, and give the PDU of its reply."""
        state = self._units[unit]
        if request.pdu[0] != WRITE_MANY:
            state.reads.add(request)
        self._refuse_out_of_turn(unit, state)
        async with self._lock:
            connection = self._connection
            if connection is None or connection.lost:
                connection = await self._connect()
            self._refuse_out_of_turn(unit, state)
            if state.in_doubt or self._in_doubt:
                await self._ask(connection, unit, state.marker(request, next(self._markers)))
            reply = await self._ask(connection, unit, request)
        if reply[0] & EXCEPTION_BIT:
            # It may be the late answer to a marker, with our own reply still to come.
            state.in_doubt = self._rtu
            raise ExceptionReply(self.name(unit), request, reply[1])
        return reply

    async def close(self) -> None:
        self._closed = True
        if self._connection:
            await self._connection.close()

    def _refuse_out_of_turn(self, unit: int, state: Unit) -> None:
        if state.trouble and not self._turns.allows(unit, asyncio.get_running_loop().time()):
            raise NoAnswer(state.trouble)

    async def _connect(self) -> Connection:
        loop = asyncio.get_running_loop()
        if self._closed:
            raise LinkError(f"the link to {self._endpoint} is closed")
        if loop.time() < self._reconnect_at:
            raise LinkError(self._unreachable)
        if previous := self._connection:
            await previous.close()  # a serial port is not free before its thread has let go
        self._connection = None
        connection = Connection(self._endpoint, self._transactions, self._note_stray)
        try:
            async with asyncio.timeout(self._timeout):
                await connection.open()
        except (OSError, UnicodeError) as error:
            self._unreachable = f"cannot reach {self._endpoint}: {self._explain(error)}"
            self._reconnect_at = loop.time() + _RECONNECT_AFTER
            raise LinkError(self._unreachable) from None
        if self._closed:
            await connection.close()
        if previous and previous.lost == EVICTED:
            self._notices.warn(EVICTED)
        self._connection = connection
        return connection

    def _explain(self, error: OSError | UnicodeError) -> str:
        if isinstance(error, TimeoutError):
            return f"no connection within {self._timeout:g} s. Check the address, the cable and the firewall"
        return socket_trouble(error)

    async def _ask(self, connection: Connection, unit: int, request: Request) -> bytes:
        loop, state = asyncio.get_running_loop(), self._units[unit]
        wait = state.patience(self._timeout) if self._shared else self._timeout
        on_wire = 0.0
        if isinstance(self._endpoint, SerialEndpoint):
            on_wire = wire_time(self._endpoint, request)
            await connection.keep_silence(self._endpoint.frame_gap)
        if request.pdu[0] == WRITE_MANY:
            before_write.get()()
        # Set before the wait, so that it also holds if the caller is cancelled.
        state.in_doubt, self._in_doubt = self._rtu, self._shared
        sent_at = loop.time()
        reply = await connection.ask(unit, request, wait + on_wire)
        if reply is None:
            state.unanswered_at = sent_at + on_wire
            raise self._give_up(connection, unit, sent_at)
        if is_from_gateway(reply):
            refusal = ExceptionReply(self.name(unit), request, reply[1])
            self._count_failure(unit, str(refusal), sent_at)
            raise refusal
        state.replied_after(loop.time() - sent_at - on_wire)
        if state.trouble:
            self._turns.answered(unit)
        state.trouble = state.unanswered_at = None
        state.in_doubt = self._in_doubt = False
        return reply

    def _give_up(self, connection: Connection, unit: int, sent_at: float) -> LinkError:
        if connection.lost:
            return LinkError(f"{self.name(unit)}: {connection.lost}")
        clue = connection.explain_silence()
        reason = f"no answer from {self.name(unit)}" + (f": {clue}" if clue else "")
        self._count_failure(unit, reason, sent_at)
        is_dead = not self._shared or connection.unanswered_for() >= self._timeout
        if is_dead and not isinstance(self._endpoint, SerialEndpoint):
            # TCP would hold on to a dead peer for minutes, and then deliver what was queued.
            connection.abort("no answer")
            if self._shared:
                self._notices.warn(_GATEWAY_SILENT)
        return NoAnswer(reason)

    def _count_failure(self, unit: int, reason: str, sent_at: float) -> None:
        now, state = asyncio.get_running_loop().time(), self._units[unit]
        state.trouble = reason
        state.slowest_reply = state.slowest_reply or 0.0
        self._turns.failed(unit, now, min(now - sent_at, self._timeout))

    def _note_stray(self, frame: Frame) -> None:
        """A late reply is dropped, but it tells that the unit is there, and how long to wait for the next."""
        state = self._units.get(frame.unit)
        if state is None:
            return
        state.in_doubt = self._rtu
        if state.unanswered_at and (delay := asyncio.get_running_loop().time() - state.unanswered_at) < self._timeout:
            state.replied_after(delay)
            if not is_from_gateway(frame.pdu):
                self._turns.forgive(frame.unit)


class RegisterClient:
    """The registers of one unit, as big-endian bytes."""

    def __init__(self, bus: Bus, unit: int) -> None:
        self.bus = bus
        self.unit = unit

    def exchange(self, request: Request) -> Awaitable[bytes]:
        return self.bus.exchange(self.unit, request)

    async def read(self, address: int, count: int, function: int = READ_HOLDING) -> bytes:
        return await read_all(self, [read_request(function, address, count)])

    async def write(self, address: int, data: bytes) -> None:
        await self.exchange(write_request(address, data))

    def __str__(self) -> str:
        return self.bus.name(self.unit)
