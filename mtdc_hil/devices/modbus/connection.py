"""One open socket or serial port, with one request under way at a time."""

import asyncio
import contextlib
import socket
import struct
import sys
from collections.abc import Callable, Iterator
from time import perf_counter
from typing import cast

from mtdc_hil.devices.modbus.framing import Frame, FramingError, RtuFraming, TcpFraming, reply_size
from mtdc_hil.devices.modbus.link import ModbusEndpoint, TcpEndpoint
from mtdc_hil.devices.modbus.pdu import Request
from mtdc_hil.devices.modbus.serial_port import SerialTransport

EVICTED = "the device closed the connection. If it allows only one, another client has evicted us"
_UNPLUGGED = "the port went away. Is the adapter unplugged?"
_NOT_MODBUS_TCP = "the bytes that came are not Modbus TCP. If they are RTU frames, write modbus-rtu-tcp://"
_MISMATCH = "a reply came that belongs to another request, so replies are late or crossed"
_LAST_LOOK = 0.005
_NO_LINGER = struct.pack("HH" if sys.platform == "win32" else "ii", 1, 0)


class Connection(asyncio.Protocol):
    """Hands a request its own reply and nothing else. Other frames go to `on_stray`."""

    def __init__(
        self, endpoint: ModbusEndpoint, transactions: Iterator[int], on_stray: Callable[[Frame], None]
    ) -> None:
        self._transactions = transactions
        self._endpoint = endpoint
        self._on_stray = on_stray
        self._loop = asyncio.get_running_loop()
        self._rtu = endpoint.rtu_framing
        self._framing = RtuFraming(reply_size) if self._rtu else TcpFraming()
        self._transport: asyncio.Transport
        self._asked: Request
        self._timer: asyncio.TimerHandle
        self._frame = Frame(0, 0, b"")
        self._sent = b""
        self._before_echo: bytes | None = None  # what has come since the request, until its echo has
        self._reply: asyncio.Future[bytes | None] | None = None
        self._closed = self._loop.create_future()
        self.echoes = False
        self._unanswered_since: float | None = None
        self._last_byte_at = 0.0
        self.lost: str | None = None  # why the connection has ended
        self.clue: str | None = None  # what came in place of the last reply

    async def open(self) -> None:
        if isinstance(self._endpoint, TcpEndpoint):
            await self._loop.create_connection(lambda: self, self._endpoint.host, self._endpoint.port)
        else:
            await SerialTransport.open(self._endpoint, self)

    async def ask(self, unit: int, request: Request, wait: float) -> bytes | None:
        """The reply or exception reply. None if there is none after `wait` seconds, or the connection is lost."""
        if self.lost:
            return None
        # Never 0 on TCP, which is what devices send that do not copy it.
        self._frame = Frame(0 if self._rtu else next(self._transactions) % 0xFFFF + 1, unit, request.pdu)
        self._asked = request
        self._sent = self._framing.encode(self._frame)
        self.clue = None
        self._unanswered_since = self._unanswered_since or perf_counter()
        if isinstance(self._framing, RtuFraming):
            self._framing.unread = self._before_echo = b""
            self._framing.awaited = bytes((unit,)) + request.reply_head
        reply: asyncio.Future[bytes | None] = self._loop.create_future()
        self._reply = reply
        self._timer = self._loop.call_later(wait, self._take_last_look)
        if not self._transport.is_closing():
            self._transport.write(self._sent)
        try:
            return await reply
        finally:
            self._timer.cancel()
            self._reply = None

    async def keep_silence(self, seconds: float) -> None:
        """Wait until so long after the last byte. The loops' own clocks are too coarse, so they can wake early."""
        until = self._last_byte_at + seconds
        while (left := until - perf_counter()) > 0:  # noqa: ASYNC110
            await asyncio.sleep(left)

    def unanswered_for(self) -> float:
        """How long requests have been going out with not a byte coming back."""
        return perf_counter() - self._unanswered_since if self._unanswered_since else 0.0

    def explain_silence(self) -> str | None:
        if self.clue is None and self._rtu and self._framing.unread:
            return "bytes came that form no frame. Check the baud rate, the parity, the wires A and B, and termination"
        return self.clue

    def abort(self, reason: str) -> None:
        """End the connection, and with it whatever is still queued: an old command must not arrive later."""
        if self.lost:
            return
        self.lost = reason
        if connected := self._transport.get_extra_info("socket"):
            with contextlib.suppress(OSError):
                connected.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, _NO_LINGER)
        self._transport.abort()
        self._end_wait()

    async def close(self) -> None:
        if self._reply:
            self.abort("the link is closed")
        elif not self.lost:
            self.lost = "the link is closed"
            self._transport.close()
        await asyncio.wait([self._closed], timeout=1.0)

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)

    def connection_lost(self, exc: Exception | None) -> None:
        self.lost = self.lost or (EVICTED if isinstance(self._endpoint, TcpEndpoint) else _UNPLUGGED)
        self._end_wait()
        self._closed.set_result(None)

    def data_received(self, data: bytes) -> None:
        self._unanswered_since, self._last_byte_at = None, perf_counter()
        if self._before_echo is not None:
            data = self._without_echo(self._before_echo + data)
        try:
            frames = self._framing.feed(data)
        except FramingError:
            self.abort(_NOT_MODBUS_TCP)
            return
        for frame in frames:
            self._receive(frame)

    def _without_echo(self, data: bytes) -> bytes:
        """Many RS-485 adapters hear themselves. The first bytes of an echoed write can pass for its reply."""
        before, echo, after = data.partition(self._sent)
        if echo:
            self.echoes = True
            self.clue = "only the echo of the request came back, so the adapter works and the unit is silent"
            self._before_echo = None
            self._framing.unread = b""
            return before.strip(b"\x00\xff") + after  # a driver that turns on can add such a byte
        if self.echoes and any(self._sent.startswith(data[start:]) for start in (0, 1)):
            self._before_echo = data
            return b""
        self._before_echo = data if len(data) <= len(self._sent) else None
        self._framing.unread = b""
        return data

    def _receive(self, frame: Frame) -> None:
        asked = self._frame
        if self._reply is None or self._reply.done():
            self._on_stray(frame)
        elif frame.transaction != asked.transaction:
            self.clue = (
                _MISMATCH if frame.transaction else "a reply came with transaction id 0, which matches no request"
            )
            self._on_stray(frame)
        elif frame.unit != asked.unit:
            self.clue = f"unit {frame.unit} answered in its place, so replies are late or crossed"
            self._on_stray(frame)
        elif self._asked.is_answered_by(frame.pdu) or self._asked.is_refused_by(frame.pdu):
            self._before_echo = None
            self._reply.set_result(frame.pdu)
        elif frame.pdu == asked.pdu:
            self.clue = "only the echo of the request came back"
        else:
            self.clue = _MISMATCH
            self._on_stray(frame)

    def _take_last_look(self) -> None:
        """If this process was held up, the reply may have come in time and still be unread."""
        self._timer = self._loop.call_later(_LAST_LOOK, self._end_wait)

    def _end_wait(self) -> None:
        if self._reply and not self._reply.done():
            self._reply.set_result(None)
