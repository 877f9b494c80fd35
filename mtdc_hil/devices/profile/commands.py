"""A command as named values and back, for the supervisor and the simulated device alike."""

from typing import Any

from firmware_interface.codec import CodecError, Command
from mtdc_hil.devices.profile import COMMAND_SEQUENCE, SEQUENCE_END, SETPOINT_SIGNALS, Profile
from mtdc_hil.devices.profile.signal import Values
from mtdc_hil.grid.bench import Station


def values_of(command: Command) -> dict[str, Any]:
    return command._asdict() | {COMMAND_SEQUENCE: command.sequence, SEQUENCE_END: command.sequence}


def command_in(values: Values, rest: Command) -> Command:
    """`rest` gives what the values leave out. Raises CodecError if their two sequences differ."""
    sequence = round(values.get(COMMAND_SEQUENCE, rest.sequence))
    if values.get(SEQUENCE_END, sequence) != sequence:
        raise CodecError("the command block is torn")
    held: dict[str, Any] = {name: values[name] for name in SETPOINT_SIGNALS if name in values}
    held |= {name: round(held[name]) for name in ("watchdog_ms", "options") if name in held}
    return rest._replace(sequence=sequence, **held)


def built_in(profile: Profile, station: Station) -> dict[str, Any]:
    """The setpoints that have no signal. The device itself is set to the bench file's values."""
    command = station.command()
    return {name: getattr(command, name) for name in SETPOINT_SIGNALS if name not in profile.named}
