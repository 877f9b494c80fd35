"""Register map, version 1: the one source of the Python codec and the C header."""

from dataclasses import dataclass
from enum import IntEnum, IntFlag
from typing import Literal

MAGIC = 0x4D44
MAP_VERSION = 1
PROBE_BYTES = bytes.fromhex("449A522B")


class State(IntEnum):
    STOPPED = 0
    RUNNING = 1
    TRIPPED = 2


class Flag(IntFlag):
    ACTIVE_LIMIT = 1
    REACTIVE_LIMIT = 2
    WATCHDOG_EXPIRED = 4
    COMMAND_REFUSED = 8
    HAS_LATCH = 16  # always set on a board that starts only on `Option.START`


class Control(IntEnum):
    STOP = 0
    POWER = 1
    VOLTAGE = 2
    DROOP = 3
    DROOP_SQUARED = 4
    CURRENT_DROOP = 5


class ReactiveControl(IntEnum):
    POWER = 0
    VOLTAGE = 1


class OnTimeout(IntEnum):
    HOLD = 0
    STOP = 1


class Option(IntFlag):
    STATIC_LIMITS = 1
    CLEAR_TRIP = 2
    START = 4  # only for a board with `Flag.HAS_LATCH`; any other refuses it


@dataclass(frozen=True)
class Register:
    address: int
    type: Literal["u16", "f32"]
    name: str
    unit: str
    meaning: str

    @property
    def count(self) -> int:
        return 2 if self.type == "f32" else 1


@dataclass(frozen=True)
class Block:
    """Adjacent holding registers that travel in one request."""

    name: str
    registers: tuple[Register, ...]

    @property
    def address(self) -> int:
        return self.registers[0].address

    @property
    def count(self) -> int:
        return sum(register.count for register in self.registers)


STATUS_BLOCK = Block(
    "status",
    (
        Register(0, "u16", "magic", "", "0x4D44"),
        Register(1, "u16", "map_version", "", "1"),
        Register(2, "u16", "state", "", "0 stopped, 1 running, 2 tripped"),
        Register(
            3,
            "u16",
            "flags",
            "",
            "bit 0 active limit, 1 reactive limit, 2 watchdog expired, 3 command refused, 4 has latch",
        ),
        Register(4, "u16", "sample", "", "counts new measurements, and wraps"),
        Register(5, "u16", "sequence", "", "that of the command in force; 0 after a reset"),
        Register(6, "f32", "probe", "", "always the bytes 44 9A 52 2B"),
        Register(8, "f32", "u_dc", "V", "DC voltage, pole to pole"),
        Register(10, "f32", "i_dc", "A", "current into the DC grid"),
        Register(12, "f32", "p_dc", "W", "power into the DC grid"),
        Register(14, "f32", "u_ac", "V", "AC voltage, line to line, rms"),
        Register(16, "f32", "p_ac", "W", "active power from the AC grid"),
        Register(18, "f32", "q_ac", "var", "reactive power from the AC grid"),
        Register(20, "f32", "i_d", "A", "active current, peak"),
        Register(22, "f32", "i_q", "A", "reactive current, peak, with the sign of q_ac"),
    ),
)

COMMAND_BLOCK = Block(
    "command",
    (
        Register(100, "u16", "sequence", "", "changes with every write; never 0"),
        Register(101, "u16", "control", "", "0 stop, 1 power, 2 voltage, 3 droop, 4 droop-squared, 5 current-droop"),
        Register(102, "u16", "reactive_control", "", "0 reactive power, 1 AC voltage"),
        Register(103, "u16", "watchdog_ms", "ms", "time allowed between commands; 0 is off"),
        Register(104, "u16", "on_timeout", "", "0 hold the last command, 1 stop"),
        Register(105, "u16", "options", "", "bit 0 clamp to the static limits only, 1 clear a trip, 2 start"),
        Register(106, "f32", "p_ref", "W", "power reference"),
        Register(108, "f32", "u_ref", "V", "DC voltage reference"),
        Register(110, "f32", "droop", "", "slope in W/V, W/V^2 or A/V, as control says"),
        Register(112, "f32", "deadband", "V", "no droop this close to u_ref; 0 is none"),
        Register(114, "f32", "margin", "V", "hold the voltage this far from u_ref; 0 is none"),
        Register(116, "f32", "reactive_ref", "", "var or V, as reactive_control says"),
        Register(118, "f32", "i_d_max", "A", "static limit of the active current"),
        Register(120, "f32", "i_q_max", "A", "static limit of the reactive current"),
        Register(122, "u16", "reserved", "", "0"),
        Register(123, "u16", "sequence_end", "", "the sequence again: a torn block is never applied"),
    ),
)
