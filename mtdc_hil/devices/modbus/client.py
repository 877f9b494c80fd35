"""The supervisor's side of Modbus: a station under our own register map or a profile."""

import contextlib
import math
from collections.abc import AsyncIterator, Callable
from functools import lru_cache
from typing import TypeVar

from firmware_interface.codec import CodecError, Command, Status, decode_status, encode_command
from firmware_interface.register_map import COMMAND_BLOCK
from mtdc_hil.devices.device import LinkError, Links
from mtdc_hil.devices.link import Link, Members
from mtdc_hil.devices.modbus.bus import Bus, RegisterClient
from mtdc_hil.devices.modbus.capacity import line_capacity
from mtdc_hil.devices.modbus.link import ModbusEndpoint, SerialEndpoint
from mtdc_hil.devices.modbus.pdu import Client, Request, read_all, write_request
from mtdc_hil.devices.modbus.plan import ReadPlan, write_requests
from mtdc_hil.devices.profile import OWN_MAP, Profile
from mtdc_hil.devices.profile.commands import values_of
from mtdc_hil.devices.profile.signal import Values
from mtdc_hil.devices.profile.translator import Translator
from mtdc_hil.errors import InputError
from mtdc_hil.findings import Finding
from mtdc_hil.grid.bench import Station
from mtdc_hil.settings.supervisor import SupervisorSettings

T = TypeVar("T")


@lru_cache(maxsize=16)
def _read_plans(profile: Profile) -> tuple[ReadPlan, ReadPlan]:
    return ReadPlan(profile, profile.polled), ReadPlan(profile, profile.command)


class ModbusDevice:
    def __init__(self, station: Station, profile: Profile, client: Client) -> None:
        self._profile = profile
        self._client = client
        self._translator = Translator(station, profile)
        self._status_plan, self._command_plan = _read_plans(profile)
        self._exponents: dict[str, float] = {}

    async def read_status(self) -> Status:
        data = await read_all(self._client, self._status_plan.requests)
        if self._profile is OWN_MAP:  # its codec is much faster than its signals, which name whatever it refuses
            with contextlib.suppress(CodecError):
                return decode_status(data)
        return self._decode(self._status_plan, data, self._translator.status)

    async def read_command(self) -> Command:
        data = await read_all(self._client, self._command_plan.requests)
        return self._decode(self._command_plan, data, self._translator.command)

    async def write_command(self, command: Command) -> None:
        if self._profile.scale_registers and not self._exponents:
            await self.read_command()
        try:
            requests = self._requests(command)
        except CodecError as error:
            raise LinkError(f"nothing was written to {self._client}: {error}") from None
        for request in requests:
            await self._client.exchange(request)

    def _requests(self, command: Command) -> list[Request]:
        if self._profile is OWN_MAP and math.isfinite(sum(command)):
            with contextlib.suppress(CodecError):
                return [write_request(COMMAND_BLOCK.address, encode_command(command))]
        command = self._translator.as_taken(command)
        requests = write_requests(self._profile, values_of(command) | self._exponents)
        self._translator.note_sent(command)
        return requests

    def _decode(self, plan: ReadPlan, data: bytes, translate: Callable[[Values], T]) -> T:
        try:
            values = plan.decode(data)
            self._exponents = {scale.name: values[scale.name] for scale in self._profile.scale_registers}
            return translate(values)
        except CodecError as error:
            self._exponents = {}
            raise LinkError(f"bad data from {self._client}: {error}") from None


class ModbusLinks(Links):
    def __init__(self, endpoint: ModbusEndpoint, members: Members, settings: SupervisorSettings) -> None:
        self._endpoint = endpoint
        self._profiles = [link.profile for _, link in members]
        self._bus = bus = Bus(endpoint, [link.unit for _, link in members], settings.timeout)
        super().__init__({s.name: ModbusDevice(s, link.profile, RegisterClient(bus, link.unit)) for s, link in members})

    def review(self, period: float) -> list[Finding]:
        line = self._endpoint
        return [line_capacity(line, self._profiles, period)] if isinstance(line, SerialEndpoint) else []

    async def close(self) -> None:
        await self._bus.close()


connect = ModbusLinks


@contextlib.asynccontextmanager
async def open_registers(link: Link, timeout: float = 0.5) -> AsyncIterator[RegisterClient]:  # noqa: ASYNC109
    """The raw registers of one Modbus device. `timeout` is for each request."""
    if not isinstance(link.endpoint, ModbusEndpoint):
        raise InputError(f"{link} has no registers. Give a Modbus link.")
    bus = Bus(link.endpoint, [link.unit], timeout)
    try:
        yield RegisterClient(bus, link.unit)
    finally:
        await bus.close()
