"""The simulator's side of a UDP link."""

import asyncio
import contextlib
import socket
from collections.abc import AsyncIterator, Mapping
from typing import Any

from firmware_interface.board import NoAnswer, RegisterError, ServedBoard
from firmware_interface.codec import CodecError, Command, decode_status, encode_command
from firmware_interface.register_map import COMMAND_BLOCK, STATUS_BLOCK
from mtdc_hil.devices.device import Server
from mtdc_hil.devices.link import Members
from mtdc_hil.devices.sockets import facing
from mtdc_hil.devices.udp.codec import COUNTER_WRAP, BadDatagram, DatagramCodec
from mtdc_hil.devices.udp.gate import Gate
from mtdc_hil.devices.udp.layout import Report
from mtdc_hil.devices.udp.link import UdpEndpoint

_REPEAT_AFTER = 0.1  # in lock-step, a step that is not answered is sent again
_SENDER_TIMEOUT = 0.5


class UdpServer(Server, asyncio.DatagramProtocol):
    def __init__(self, endpoint: UdpEndpoint, boards: Mapping[int, ServedBoard], sender: socket.socket) -> None:
        super().__init__(endpoint)
        self._boards = dict(sorted(boards.items()))
        self._reports = DatagramCodec(endpoint.layout, Report, len(boards))
        self._commands = DatagramCodec(endpoint.layout, Command, len(boards))
        self._gate = Gate(self._commands.decode, _SENDER_TIMEOUT)
        self._supervisor = facing(sender.family, (endpoint.host, endpoint.port)), endpoint.listen  # on this machine
        self._sender = sender
        self._sent = 0
        self._last = b""
        self._answered = asyncio.Event()

    def send(self, time: float) -> None:
        """One silent board silences the datagram, as a model that has stopped would."""
        with contextlib.suppress(NoAnswer):
            reports = [_report(board) for board in self._boards.values()]
            self._sent += 1
            self._last = self._reports.encode(self._sent, time, reports)
            self._send_last()

    async def exchange(self, time: float) -> None:
        self._answered.clear()
        self.send(time)
        while not self._answered.is_set():
            try:
                async with asyncio.timeout(_REPEAT_AFTER):
                    await self._answered.wait()
            except TimeoutError:
                self._send_last()

    def _send_last(self) -> None:
        with contextlib.suppress(OSError):  # a datagram may be lost
            self._sender.sendto(self._last, self._supervisor)

    def datagram_received(self, data: bytes, addr: tuple[Any, ...]) -> None:
        try:
            datagram = self._gate.admit(data, (addr[0], addr[1]), asyncio.get_running_loop().time())
        except BadDatagram:
            return
        for unit, board in self._boards.items():
            with contextlib.suppress(CodecError, RegisterError, NoAnswer):
                if (command := self._commands.record(datagram, unit)).sequence:
                    board.write_registers(COMMAND_BLOCK.address, encode_command(command))
        if datagram.mark == self._sent % COUNTER_WRAP:
            self._answered.set()


def _report(board: ServedBoard) -> Report:
    status = decode_status(board.read_registers(STATUS_BLOCK.address, STATUS_BLOCK.count))
    values = board.command._asdict() | status._asdict()
    return Report._make(values[name] for name in Report._fields)


@contextlib.asynccontextmanager
async def serve(
    asked: UdpEndpoint, members: Members, boards: Mapping[str, ServedBoard], host: str | None
) -> AsyncIterator[Server]:
    endpoint, units = asked.local(host), {link.unit: boards[station.name] for station, link in members}
    # Sending has a socket of its own: on Windows, a datagram to a closed port can end the reading of its socket.
    with socket.socket(socket.AF_INET6 if ":" in endpoint.host else socket.AF_INET, socket.SOCK_DGRAM) as sender:
        sender.setblocking(False)
        sender.bind((endpoint.host, 0))
        transport, server = await asyncio.get_running_loop().create_datagram_endpoint(
            lambda: UdpServer(endpoint, units, sender), local_addr=(endpoint.host, endpoint.port)
        )
        try:
            yield server
        finally:
            transport.close()
            await asyncio.sleep(0)
