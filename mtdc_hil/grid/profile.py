"""A device's register map: its own, from a profile file, or ours."""

import struct
from collections.abc import Mapping
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property

from firmware_interface.codec import Command, Status
from firmware_interface.register_map import (
    COMMAND_BLOCK,
    MAGIC,
    MAP_VERSION,
    PROBE_BYTES,
    STATUS_BLOCK,
    Control,
    OnTimeout,
    ReactiveControl,
    Register,
    State,
)
from mtdc_hil.grid.capabilities import MEASUREMENTS, REFERENCES, Capabilities, Confirmation
from mtdc_hil.grid.signal import RegisterType, Signal

# The most registers that one Modbus request can carry.
LONGEST_READ = 125
LONGEST_WRITE = 123

# A command's sequence has another name in a profile than the status's.
COMMAND_SEQUENCE = "command_sequence"
SEQUENCE_END = "sequence_end"
EXPECT = "expect"  # a constant that is read, and shows a wrong device, offset or byte order
FILL = "fill"  # a constant that is written, to join two writes
UNUSED = "unused"  # may be read, to join two reads

STATUS_SIGNALS = Status._fields
SETPOINT_SIGNALS = Command._fields[1:]
COMMAND_SIGNALS = (COMMAND_SEQUENCE, *SETPOINT_SIGNALS, SEQUENCE_END)
CODED_SIGNALS: Mapping[str, type[IntEnum]] = {
    "state": State,
    "control": Control,
    "reactive_control": ReactiveControl,
    "on_timeout": OnTimeout,
}


@dataclass(frozen=True)
class Profile:
    name: str
    signals: tuple[Signal, ...]
    longest_read: int = LONGEST_READ
    longest_write: int = LONGEST_WRITE
    longest_gap: int = 0  # of undefined registers that a read may span

    @cached_property
    def named(self) -> Mapping[str, Signal]:
        return {s.name: s for s in self.signals if s.name in STATUS_SIGNALS or s.name in COMMAND_SIGNALS}

    @cached_property
    def status(self) -> tuple[Signal, ...]:
        """The constants come first: when one is wrong, it is the reason why the rest are."""
        constants = [s for s in self.signals if s.constant is not None and s.name != FILL]
        return (*constants, *(s for s in self.signals if s.name in STATUS_SIGNALS))

    @cached_property
    def command(self) -> tuple[Signal, ...]:
        return tuple(s for s in self.signals if s.name in COMMAND_SIGNALS or s.name == FILL)

    @cached_property
    def scale_registers(self) -> tuple[Signal, ...]:
        return tuple(dict.fromkeys(s.scale_register for s in self.signals if s.scale_register))

    @cached_property
    def capabilities(self) -> Capabilities:
        named = self.named
        return Capabilities(
            can_start="control" in named,
            can_stop="control" in named and named["control"].holds(Control.STOP),
            settable=REFERENCES.intersection(named),
            has_watchdog="watchdog_ms" in named,
            takes_current_limits="i_d_max" in named,
            confirmation=Confirmation.SEQUENCE if self.has_sequence else Confirmation.READ_BACK,
            counts_samples="sample" in named,
            measured=MEASUREMENTS.intersection(named),
        )

    @property
    def has_sequence(self) -> bool:
        return "sequence" in self.named


_CONSTANTS = {"magic": MAGIC, "map_version": MAP_VERSION, "probe": struct.unpack(">f", PROBE_BYTES)[0], FILL: 0}


def _own_signal(register: Register, renamed: Mapping[str, str]) -> Signal:
    name = renamed.get(register.name, register.name)
    codes = tuple((member.value, member) for member in CODED_SIGNALS.get(name, ()))
    kind = RegisterType[register.type.upper()]
    return Signal(name, register.address, kind, unit=register.unit, codes=codes, constant=_CONSTANTS.get(name))


OWN_MAP = Profile(
    f"register map {MAP_VERSION}",
    (
        *(_own_signal(register, {}) for register in STATUS_BLOCK.registers),
        *(_own_signal(r, {"sequence": COMMAND_SEQUENCE, "reserved": FILL}) for r in COMMAND_BLOCK.registers),
    ),
)
