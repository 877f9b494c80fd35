"""The supervisor's side of a UDP link."""

import asyncio
import contextlib
import socket
from collections.abc import Callable
from typing import Any

from firmware_interface.codec import CodecError, Command, Status
from mtdc_hil.devices.device import LinkError, Links, before_write
from mtdc_hil.devices.link import Members
from mtdc_hil.devices.notices import Notices
from mtdc_hil.devices.sockets import facing, socket_trouble
from mtdc_hil.devices.udp.codec import BadDatagram, Datagram, DatagramCodec, Drop
from mtdc_hil.devices.udp.gate import Gate
from mtdc_hil.devices.udp.layout import Report
from mtdc_hil.devices.udp.link import UdpEndpoint
from mtdc_hil.settings.supervisor import SupervisorSettings

_LEAST_STEP_WAIT = 5.0  # a model in lock-step may be far slower than real time


async def listen_for(
    endpoint: UdpEndpoint, protocol: asyncio.DatagramProtocol
) -> tuple[asyncio.DatagramTransport, Any]:
    """A socket on the one interface that leads to the simulator, and the simulator's address."""
    loop = asyncio.get_running_loop()
    try:
        found = await loop.getaddrinfo(endpoint.host, endpoint.port, type=socket.SOCK_DGRAM)
        family, _, _, _, simulator = min(found, key=lambda entry: entry[0] != socket.AF_INET)
        local = facing(family, simulator), endpoint.listen
        transport, _ = await loop.create_datagram_endpoint(lambda: protocol, local_addr=local)
    except (OSError, UnicodeError) as error:
        raise LinkError(f"cannot listen for {endpoint} on port {endpoint.listen}: {socket_trouble(error)}") from None
    return transport, simulator


class UdpLink(Links, asyncio.DatagramProtocol):
    def __init__(self, endpoint: UdpEndpoint, members: Members, settings: SupervisorSettings) -> None:
        super().__init__({station.name: UdpDevice(self, link.unit) for station, link in members})
        configured = {link.unit: station.command() for station, link in members}  # for what datagrams do not report
        self.endpoint = endpoint
        self.lock_step = endpoint.lock_step
        self._timeout = timeout = settings.timeout
        self._period = settings.period
        self._reports = DatagramCodec(endpoint.layout, Report, len(configured))
        self._commands = DatagramCodec(endpoint.layout, Command, len(configured))
        self._one_command = DatagramCodec(endpoint.layout, Command, 1)
        self.gate = Gate(self._reports.decode, timeout)
        self.last_commands = dict(sorted(configured.items()))
        self._staged: dict[int, Callable[[], None]] = {}  # the units that have a new command, with its last check
        self._notices = Notices(endpoint)
        self._opening = asyncio.Lock()
        self._transport: asyncio.DatagramTransport | None = None
        self._simulator: Any = None
        self._closed = False
        self._arrival = asyncio.Event()
        self._latest: Datagram | None = None
        self._latest_at = 0.0
        self._clue = ""
        self._step: Datagram | None = None  # the one that the present cycle works on, in lock-step
        self._step_trouble: str | None = None  # why the present cycle has no step
        self._step_wait = max(timeout, _LEAST_STEP_WAIT)
        self._time = self._time_offset = 0.0
        self._sent = 0
        self._answer: tuple[Datagram | None, bytes] = None, b""

    async def next_step(self) -> float:
        try:
            step, self._step_trouble = await self._new_step(), None
        except LinkError as error:
            self._step_trouble = str(error)
            raise
        # A model that is started again begins at 0, but the controller's time never goes back.
        self._time_offset = max(self._time_offset, self._time - step.mark)
        self._time = step.mark + self._time_offset
        return self._time

    async def _new_step(self) -> Datagram:
        """The next step with another time. Those between are answered here."""
        loop, last = asyncio.get_running_loop(), self._step
        # Once a wait has run out, shorter ones let the supervisor see a request to stop.
        wait = self._timeout if self._step_trouble else self._step_wait
        give_up_at = loop.time() + wait
        while True:
            step = self._step = await self._wait(lambda new: new is not self._step, wait)
            if last is None or step.mark != last.mark:
                return step
            if loop.time() > give_up_at:
                remedy = "Send the model's time as the second value."
                raise LinkError(f"the time in the datagrams from {self.endpoint} stays at {step.mark:g} s. {remedy}")
            self.end_cycle()

    async def measurement(self, seen: Datagram | None) -> Datagram:
        """A datagram that is fresh, and is not the one already `seen`."""
        if self.endpoint.lock_step:
            if self._step_trouble:
                raise LinkError(self._step_trouble)
            return self._step or await self._wait(lambda _: True, self._step_wait)
        oldest = asyncio.get_running_loop().time() - self._period
        return await self._wait(lambda new: new is not seen and self._latest_at >= oldest, self._timeout)

    def report(self, datagram: Datagram, unit: int) -> Report:
        try:
            return self._reports.record(datagram, unit)
        except CodecError as error:
            raise LinkError(f"bad data from unit {unit} at {self.endpoint}: {error}") from None

    def stage(self, unit: int, command: Command) -> None:
        if self._transport is None or self._latest is None:
            raise LinkError(f"nothing was written to {self.endpoint}: it has not been heard from")
        try:
            self._one_command.encode(0, 0, [command])
        except CodecError as error:
            raise LinkError(f"nothing was written to unit {unit} at {self.endpoint}: {error}") from None
        self.last_commands[unit] = command
        self._staged[unit] = before_write.get()

    def end_cycle(self) -> None:
        """Sequence 0 marks a station with no new command, so that a restarted model is never given an old one."""
        answered = self._step or self._latest
        if self._transport is None or answered is None or not (self._staged or self.endpoint.lock_step):
            return
        new = set()
        for unit, check in self._staged.items():
            with contextlib.suppress(LinkError):
                check()
                new.add(unit)
        self._staged.clear()
        commands = [c if unit in new else c._replace(sequence=0) for unit, c in self.last_commands.items()]
        self._sent += 1
        self._answer = answered, self._commands.encode(self._sent, answered.counter, commands)
        self._transport.sendto(self._answer[1], self._simulator)

    async def close(self) -> None:
        self._closed = True
        if self._transport:
            self._transport.close()
            self._transport = None
            await asyncio.sleep(0)  # the port is free only after a turn of the loop
        if self.gate.dropped:
            self._notices.warn(f"datagrams dropped: {self.gate.summary()}")

    def datagram_received(self, data: bytes, addr: tuple[Any, ...]) -> None:
        now = asyncio.get_running_loop().time()
        if self._simulator is None:
            return
        if addr[0] != self._simulator[0]:
            self.gate.dropped[Drop.FOREIGN] += 1
            self._clue = f"it comes from {addr[0]}"
            return
        try:
            self._latest, self._latest_at, self._clue = self.gate.admit(data, (addr[0], addr[1]), now), now, ""
        except BadDatagram as bad:
            self._clue = str(bad)
            answered, answer = self._answer
            if self.endpoint.lock_step and bad.drop is Drop.REPEATED and answered is self._latest and self._transport:
                self._transport.sendto(answer, self._simulator)  # our answer was lost
            return
        self._arrival.set()

    def error_received(self, exc: Exception) -> None:
        """Windows reports a closed port here, and its loop may never read this socket again. A new one is opened."""
        if self._transport:
            self._transport.abort()
            self._transport = None
            self._arrival.set()

    async def _wait(self, is_wanted: Callable[[Datagram], bool], seconds: float) -> Datagram:
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(seconds):
                while not (self._transport and self._latest and is_wanted(self._latest)):
                    if self._transport is None:
                        await self._open()
                    else:
                        self._arrival.clear()
                        await self._arrival.wait()
                return self._latest
        cause = f"One was dropped, because {self._clue}" if self._clue else "Is the model running, and sending there?"
        raise LinkError(f"no new datagram from {self.endpoint} on port {self.endpoint.listen}. {cause}")

    async def _open(self) -> None:
        async with self._opening:
            if self._closed:
                raise LinkError(f"the link to {self.endpoint} is closed")
            if self._transport is None:
                self._transport, self._simulator = await listen_for(self.endpoint, self)


class UdpDevice:
    def __init__(self, link: UdpLink, unit: int) -> None:
        self._link = link
        self._unit = unit
        self._seen: Datagram | None = None

    async def read_status(self) -> Status:
        self._seen = await self._link.measurement(self._seen)
        report = self._link.report(self._seen, self._unit)
        state, flags, sequence, *_, u_dc, p_dc, u_ac, p_ac, q_ac, i_d, i_q = report
        i_dc = p_dc / u_dc if u_dc else 0.0
        return Status(state, flags, self._seen.counter, sequence, u_dc, i_dc, p_dc, u_ac, p_ac, q_ac, i_d, i_q)

    async def read_command(self) -> Command:
        report = self._link.report(await self._link.measurement(None), self._unit)
        held = {name: value for name, value in report._asdict().items() if name in Command._fields}
        return self._link.last_commands[self._unit]._replace(**held)

    async def write_command(self, command: Command) -> None:
        self._link.stage(self._unit, command)


connect = UdpLink
