"""Probing a Modbus device."""

import asyncio
import contextlib
import time

from firmware_interface.codec import CodecError
from mtdc_hil.devices.device import LinkError
from mtdc_hil.devices.link import Link
from mtdc_hil.devices.modbus.bus import Bus, NoAnswer, RegisterClient, wire_time
from mtdc_hil.devices.modbus.capacity import SHORTEN_LATENCY
from mtdc_hil.devices.modbus.link import ModbusEndpoint, SerialEndpoint
from mtdc_hil.devices.modbus.pdu import BUSY_CODES, GATEWAY_CODES, ExceptionReply, Request, read_all
from mtdc_hil.devices.modbus.plan import ReadPlan
from mtdc_hil.devices.modbus.probe.patterns import absurdity, misordered
from mtdc_hil.devices.modbus.probe.search import NO_SUCH_UNIT, find_unit, locate_own_map, try_variants
from mtdc_hil.devices.probe_result import Cause, ProbeResult
from mtdc_hil.devices.profile import COMMAND_SEQUENCE, OWN_MAP, SETPOINT_SIGNALS, STATUS_SIGNALS, Profile

_READS = 10
_VOTES = 5
_BETWEEN_READS = 0.03
_FROZEN_AFTER = 1.5
_BUSY_FOR = 2.0
_SLOW_TURNAROUND = 0.008
_PORT_IS_RIGHT = "The port and the framing are right."


async def probe(endpoint: ModbusEndpoint, link: Link, wait: float) -> ProbeResult:
    session = _Session(endpoint, link.unit, link.profile, wait)
    try:
        await session.run()
    finally:
        await session.bus.close()
    return session.result


class _PatientClient(RegisterClient):
    """Asks again while the device says "try later"."""

    busy_replies = 0

    async def exchange(self, request: Request) -> bytes:
        give_up_at = time.monotonic() + _BUSY_FOR
        while True:
            try:
                return await super().exchange(request)
            except ExceptionReply as refusal:
                if refusal.code not in BUSY_CODES or time.monotonic() > give_up_at:
                    raise
                self.busy_replies += 1
            await asyncio.sleep(_BETWEEN_READS)


class _Session:
    def __init__(self, endpoint: ModbusEndpoint, unit: int, profile: Profile, wait: float) -> None:
        self._endpoint = endpoint
        self._profile = profile
        self._plan = ReadPlan(profile, profile.status)
        self.bus = Bus(endpoint, [unit], wait)
        self._client = _PatientClient(self.bus, unit)
        self.result = ProbeResult(units={name: signal.unit for name, signal in profile.named.items()})

    async def run(self) -> None:
        try:
            data = await self._first_status()
        except ExceptionReply as refusal:
            if refusal.code in BUSY_CODES:
                remedy = "Try again later. If it stays so, see whether another client is using it."
                self.result.add(Cause.BUSY, f"{_sentence(refusal)} {_PORT_IS_RIGHT} {remedy}")
            else:
                await (self._explain_silence(refusal) if refusal.code in NO_SUCH_UNIT else self._explain_data(refusal))
        except NoAnswer as silence:
            await self._explain_silence(silence)
        except LinkError as error:
            self.result.add(Cause.NO_ANSWER, _sentence(error))
        else:
            if self.bus.echoes:
                self.result.notes.append("The adapter echoes what is sent. The echo is skipped, so the link works.")
            await self._inspect(data)
            self._note_slowness()

    def _note_slowness(self) -> None:
        trips, requests = self.result.round_trips, self._plan.requests
        if busy := self._client.busy_replies:
            self.result.notes.append(f"Requests that it was too busy for: {busy}. In a run, each costs its cycle.")
        elif trips and isinstance(self._endpoint, SerialEndpoint):
            extra = (min(trips) - sum(wire_time(self._endpoint, request) for request in requests)) / len(requests)
            if extra > _SLOW_TURNAROUND:
                self.result.notes.append(
                    f"Each request takes {1000 * extra:.0f} ms more than its bytes need, which the period must allow "
                    f"for. If the USB adapter is the cause, {SHORTEN_LATENCY}."
                )

    async def _first_status(self) -> bytes:
        with contextlib.suppress(NoAnswer):
            return await self._read_status()
        data = await self._read_status()
        self.result.notes.append("The first request got no answer. Some devices miss one after noise or a pause.")
        return data

    async def _read_status(self) -> bytes:
        return await read_all(self._client, self._plan.requests)

    async def _inspect(self, data: bytes) -> None:
        try:
            values = self._plan.decode(data)
            self._keep(values, STATUS_SIGNALS)
            if absurd := absurdity(values):
                raise CodecError(absurd)
        except CodecError as error:
            await self._explain_data(error, data)
            return
        if not await self._name_misordered(data):
            await self._watch(values)
            await self._read_command()

    def _keep(self, values: dict[str, float], names: tuple[str, ...]) -> None:
        self.result.values |= {name: values[name] for name in names if name in values}

    async def _watch(self, first: dict[str, float]) -> None:
        """Time some reads, and go on until the sample counter has moved."""
        failures: list[Exception] = []
        began, moved = time.monotonic(), False
        counter = ["sample"] if "sample" in first else list(first)
        reads = 0
        while (reads < _READS and len(failures) < 3) or not (moved or time.monotonic() - began > _FROZEN_AFTER):
            await asyncio.sleep(_BETWEEN_READS)
            reads, asked = reads + 1, time.perf_counter()
            try:
                values = self._plan.decode(await self._read_status())
            except (LinkError, CodecError) as error:
                failures.append(error)
                continue
            self.result.round_trips.append(time.perf_counter() - asked)
            self._keep(values, STATUS_SIGNALS)
            if absurd := absurdity(values):  # bytes out of order can look sound in one read
                await self._explain_data(CodecError(absurd))
                return
            moved = moved or any(values[name] != first[name] for name in counter)
        if failures:
            self.result.add(Cause.UNSTEADY, f"{len(failures)} of {reads} reads failed: {_sentence(failures[0])}")
        elif not moved and "sample" in first:
            cause = "so the data is frozen. Is the board's control loop, or the model, running?"
            self.result.add(Cause.FROZEN, f"sample stays at {first['sample']:g}, {cause}")
        elif not moved:
            self.result.notes.append("No value changed. With no sample counter, frozen data would look the same.")

    async def _read_command(self) -> None:
        plan = ReadPlan(self._profile, self._profile.command)
        try:
            self._keep(plan.decode(await read_all(self._client, plan.requests)), (COMMAND_SEQUENCE, *SETPOINT_SIGNALS))
        except (LinkError, CodecError) as error:
            self.result.add(Cause.BAD_DATA, f"the command in force cannot be read back: {_sentence(error)}")

    async def _name_misordered(self, data: bytes) -> bool:
        if self._profile is not OWN_MAP:
            return False
        statuses = [data]
        with contextlib.suppress(LinkError):
            while len(statuses) < _VOTES:
                await asyncio.sleep(_BETWEEN_READS)
                statuses.append(await self._read_status())
        orders = misordered(statuses)
        for name, order in orders.items():
            message = f"{name} has the byte order {order}, where the rest has ABCD. Change it, or use a profile."
            self.result.add(Cause.BYTE_ORDER, message)
        return bool(orders)

    async def _explain_data(self, error: Exception, data: bytes | None = None) -> None:
        own = self._profile is OWN_MAP
        self.result.problems += await (
            locate_own_map(self._client) if own else try_variants(self._client, self._profile)
        )
        if self.result.problems or (data and await self._name_misordered(data)):
            return
        remedy = "If the device has a map of its own, give --profile." if own else "Check that row against the manual."
        self.result.add(Cause.BAD_DATA, f"{_sentence(error)} {remedy}")

    async def _explain_silence(self, error: LinkError) -> None:
        echoes, unit = self.bus.echoes, self._client.unit
        await self.bus.close()  # a serial port, and many a device, allows one connection
        other, reached = await find_unit(self._endpoint, unit, self._plan.requests[0])
        if other is not None:
            message = f"unit {unit} does not answer, but unit {other} does. If that is the device, write unit={other}."
            self.result.add(Cause.WRONG_UNIT, message)
            return
        if isinstance(error, ExceptionReply):
            far_side = "the gateway's route to the unit, its serial settings, the wires A and B, and the unit's power"
            suspects = far_side if error.code in GATEWAY_CODES else "the unit id, and whether the device shows a fault"
            remedy = f"{_PORT_IS_RIGHT} Check {suspects}."
        elif isinstance(self._endpoint, SerialEndpoint):
            remedy = "Check the power, the baud rate, the parity, the stop bits, and the wires A and B."
        else:
            other_kind = "modbus-tcp" if self._endpoint.rtu_framing else "modbus-rtu-tcp"
            remedy = f"Check that this is the Modbus port, and whether the link should be {other_kind}://."
        tried = f" Nor does any unit up to {reached} answer." if reached else ""
        self.result.add(Cause.ECHO if echoes else Cause.NO_ANSWER, f"{_sentence(error)}{tried} {remedy}")


def _sentence(error: Exception) -> str:
    text = str(error)
    return text if text.endswith((".", "?")) else f"{text}."
