"""A station on Modbus, under our own register map or a profile. The controller cannot tell which."""

import math
from collections.abc import Mapping
from typing import Any

from firmware_interface.codec import CodecError, Command, Status
from firmware_interface.register_map import Control, State
from mtdc_hil.devices.device import LinkError
from mtdc_hil.devices.modbus.pdu import Client, read_all
from mtdc_hil.devices.modbus.plan import ReadPlan, WritePlan
from mtdc_hil.devices.modbus.read_back import ReadBack
from mtdc_hil.grid.bench import Station
from mtdc_hil.grid.limits import DQ_POWER
from mtdc_hil.grid.profile import COMMAND_SEQUENCE, SEQUENCE_END, SETPOINT_SIGNALS, STATUS_SIGNALS, Profile

# Without a register for one of these, the device keeps the bench file's value, and a command that differs is refused.
_LAW = ("control", "p_ref", "u_ref", "droop", "deadband", "margin")
_WHOLE_NUMBERS = ("watchdog_ms", "options")
_COUNTER_WRAP = 0x10000


def status_plan(profile: Profile) -> ReadPlan:
    """What every cycle reads. The setpoints are part of it if they alone show the sequence or the state."""
    read_back = not profile.has_sequence or ("state" not in profile.named and "control" in profile.named)
    return ReadPlan(profile, profile.status + profile.command * read_back)


class ModbusDevice:
    def __init__(self, station: Station, profile: Profile, client: Client) -> None:
        self._station = station
        self._profile = profile
        self._client = client
        self._status_plan = status_plan(profile)
        self._command_plan = ReadPlan(profile, profile.command)
        self._write_plan = WritePlan(profile)
        self._read_back = None if profile.has_sequence else ReadBack(profile)
        self._lacks_status = any(name not in profile.named for name in STATUS_SIGNALS)
        self._assumed = station.command()  # stands in for the setpoints that have no register
        self._fixed = {name: getattr(self._assumed, name) for name in _LAW if name not in profile.named}
        self._exponents: dict[str, float] = {}
        self._samples = 0

    async def read_status(self) -> Status:
        values = await self._read(self._status_plan)
        if self._lacks_status:
            values = self._completed(values)
        state, flags, sample, sequence, *measured = map(values.__getitem__, STATUS_SIGNALS)
        return Status(state, int(flags), int(sample) % _COUNTER_WRAP, int(sequence) % _COUNTER_WRAP, *measured)

    async def read_command(self) -> Command:
        values = await self._read(self._command_plan)
        if self._read_back:
            if command := self._read_back.in_force(values):
                return command
        elif values.get(SEQUENCE_END, values[COMMAND_SEQUENCE]) != values[COMMAND_SEQUENCE]:
            raise LinkError(f"bad data from {self._client}: the command block is torn")
        held = {name: values[name] for name in SETPOINT_SIGNALS if name in values}
        held |= {name: round(held[name]) for name in _WHOLE_NUMBERS if name in held}
        return self._assumed._replace(sequence=int(values.get(COMMAND_SEQUENCE, 0)), **held)

    async def write_command(self, command: Command) -> None:
        if self._fixed:
            self._refuse_what_cannot_be_set(command)
        if command.control is Control.STOP:
            command = self._inside_ranges(command)
        if self._profile.scale_registers and not self._exponents:
            await self._read(self._command_plan)
        values = command._asdict() | self._exponents
        values[COMMAND_SEQUENCE] = values[SEQUENCE_END] = command.sequence
        try:
            requests = self._write_plan.requests(values)
        except CodecError as error:
            raise LinkError(f"nothing was written to {self._client}: {error}") from None
        self._assumed = command._replace(**self._fixed) if self._fixed else command
        if self._read_back:
            self._read_back.expect(command)  # before it is sent: a write whose reply is lost may have arrived
        for request in requests:
            await self._client.exchange(request)

    async def _read(self, plan: ReadPlan) -> dict[str, Any]:
        data = await read_all(self._client, plan.requests)
        try:
            values = plan.decode(data)
        except CodecError as error:
            self._exponents = {}
            raise LinkError(f"bad data from {self._client}: {error}") from None
        for scale in self._profile.scale_registers:
            self._exponents[scale.name] = values[scale.name]
        return values

    def _inside_ranges(self, stop: Command) -> Command:
        """A stop's setpoints are zeros that mean nothing, so a range that leaves out zero must not hold it back."""
        values: dict[str, Any] = stop._asdict()
        for signal in self._profile.command:
            if signal.name in values and not signal.low <= (value := values[signal.name]) <= signal.high:
                values[signal.name] = type(value)(signal.low if value < signal.low else signal.high)
        return Command(**values)

    def _refuse_what_cannot_be_set(self, command: Command) -> None:
        for name, kept in self._fixed.items():
            matters = name == "control" or command.control is not Control.STOP
            if name == "p_ref" and command.control is Control.VOLTAGE:
                continue
            if matters and not math.isclose(getattr(command, name), kept, rel_tol=1e-6):
                reason = f"{self._profile.name} has no {name}, and the command would change it"
                raise LinkError(f"nothing was written to {self._client}: {reason}")

    def _completed(self, values: Mapping[str, float]) -> dict[str, Any]:
        """The status, with what the device lacks worked out from the rest."""
        self._samples += 1
        u_dc, u_ac = values["u_dc"], values.get("u_ac", self._station.u_ac)
        p_dc = values["p_dc"] if "p_dc" in values else u_dc * values["i_dc"]
        watts_per_ampere = DQ_POWER * u_ac
        p_ac = values.get("p_ac", p_dc)
        q_ac = values.get("q_ac", watts_per_ampere * values.get("i_q", 0.0))
        command = self._read_back.in_force(values) if self._read_back else None
        derived = {
            "state": State.STOPPED if values.get("control") is Control.STOP else State.RUNNING,
            "flags": 0,
            "sample": self._samples,
            "sequence": command.sequence if command else 0,
            "i_dc": p_dc / u_dc if u_dc else 0.0,
            "p_dc": p_dc,
            "u_ac": u_ac,
            "p_ac": p_ac,
            "q_ac": q_ac,
            "i_d": p_ac / watts_per_ampere if u_ac else 0.0,
            "i_q": q_ac / watts_per_ampere if u_ac else 0.0,
        }
        return {**derived, **values}
