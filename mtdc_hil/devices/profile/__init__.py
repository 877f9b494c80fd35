"""A device's register map: its own, from a profile file, or ours."""

import struct
from collections.abc import Iterable, Mapping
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
from mtdc_hil.devices.profile.signal import RegisterType, Signal
from mtdc_hil.grid.capabilities import MEASUREMENTS, REFERENCES, Capabilities, Confirmation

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
    def polled(self) -> tuple[Signal, ...]:
        """What every cycle reads. The setpoints are part of it if they alone show the sequence or the state."""
        read_back = not self.has_sequence or ("state" not in self.named and "control" in self.named)
        return self.status + self.command * read_back

    @cached_property
    def writes(self) -> list[list[Signal]]:
        """The writes that a command takes. What puts it into force goes last, when the rest of it is there."""
        rank = {"control": 1, COMMAND_SEQUENCE: 2, SEQUENCE_END: 3}
        runs = runs_of(self.command, self.longest_write, set())
        return sorted(runs, key=lambda run: max(rank.get(signal.name, 0) for signal in run))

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


def runs_of(signals: Iterable[Signal], longest: int, bridges: set[int]) -> list[list[Signal]]:
    """Signals that can share a request. No value is split between two, where it could tear."""
    runs: list[list[Signal]] = []
    for signal in sorted(signals, key=lambda s: s.address):
        fits = runs and signal.span.stop - runs[-1][0].address <= longest
        if fits and bridges.issuperset(range(runs[-1][-1].span.stop, signal.address)):
            runs[-1].append(signal)
        else:
            runs.append([signal])
    return runs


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
