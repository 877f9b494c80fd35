"""The supervisor's side of a profile: a device's named values to a status, and a command to named values."""

import math
from collections.abc import Mapping
from typing import Any

from firmware_interface.codec import CodecError, Command, Status
from firmware_interface.register_map import Control, State
from mtdc_hil.devices.profile import STATUS_SIGNALS, Profile
from mtdc_hil.devices.profile.commands import built_in, command_in
from mtdc_hil.devices.profile.read_back import ReadBack
from mtdc_hil.devices.profile.signal import Values
from mtdc_hil.grid.bench import Station
from mtdc_hil.grid.limits import DQ_POWER

# Without a signal for one of these, the device keeps the bench file's value, and a command that differs is refused.
_LAW = ("control", "p_ref", "u_ref", "droop", "deadband", "margin")
_COUNTER_WRAP = 0x10000


class Translator:
    def __init__(self, station: Station, profile: Profile) -> None:
        self._station = station
        self._profile = profile
        self._read_back = None if profile.has_sequence else ReadBack(profile)
        self._lacks_status = any(name not in profile.named for name in STATUS_SIGNALS)
        self._fixed = {name: value for name, value in built_in(profile, station).items() if name in _LAW}
        self._last_sent = station.command()  # stands in for the other setpoints that have no signal

    def status(self, polled: Values) -> Status:
        values: Mapping[str, Any] = self._completed(polled) if self._lacks_status else polled
        state, flags, sample, sequence, *measured = map(values.__getitem__, STATUS_SIGNALS)
        return Status(state, int(flags), int(sample) % _COUNTER_WRAP, int(sequence) % _COUNTER_WRAP, *measured)

    def command(self, setpoints: Values) -> Command:
        """The command in force. Raises CodecError if it is torn."""
        confirmed = self._read_back and self._read_back.in_force(setpoints)
        return confirmed or command_in(setpoints, self._last_sent._replace(sequence=0, **self._fixed))

    def as_taken(self, command: Command) -> Command:
        """The command in the form that the device takes. Raises CodecError if it has none."""
        self._refuse_what_cannot_be_set(command)
        return self._inside_ranges(command) if command.control is Control.STOP else command

    def note_sent(self, command: Command) -> None:
        """Called before it leaves: a write whose reply is lost may have arrived."""
        self._last_sent = command
        if self._read_back:
            self._read_back.expect(command)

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
                raise CodecError(f"{self._profile.name} has no {name}, and the command would change it")

    def _completed(self, values: Values) -> dict[str, Any]:
        """The status, with what the device lacks worked out from the rest."""
        u_dc, u_ac = values["u_dc"], values.get("u_ac", self._station.u_ac)
        p_dc = values["p_dc"] if "p_dc" in values else u_dc * values["i_dc"]
        watts_per_ampere = DQ_POWER * u_ac
        p_ac = values.get("p_ac", p_dc)
        q_ac = values.get("q_ac", watts_per_ampere * values.get("i_q", 0.0))
        command = self._read_back.in_force(values) if self._read_back else None
        derived = {
            "state": State.STOPPED if values.get("control") is Control.STOP else State.RUNNING,
            "flags": 0,
            "sample": 0,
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
