"""The two register blocks as values, and as the big-endian bytes that Modbus carries."""

import math
import struct
from functools import cache
from typing import Any, NamedTuple

from firmware_interface.register_map import (
    COMMAND_BLOCK,
    MAGIC,
    MAP_VERSION,
    PROBE_BYTES,
    STATUS_BLOCK,
    Block,
    Control,
    OnTimeout,
    ReactiveControl,
    State,
)


class CodecError(ValueError):
    """The bytes are no valid block, or a value does not fit its register."""


class Status(NamedTuple):
    """The status block without its constants, in register order. `flags` holds `Flag` bits."""

    state: State
    flags: int
    sample: int
    sequence: int
    u_dc: float
    i_dc: float
    p_dc: float
    u_ac: float
    p_ac: float
    q_ac: float
    i_d: float
    i_q: float


class Command(NamedTuple):
    """The command block without its trailer, in register order. The defaults are a board's after a reset."""

    sequence: int = 0
    control: Control = Control.STOP
    reactive_control: ReactiveControl = ReactiveControl.POWER
    watchdog_ms: int = 0
    on_timeout: OnTimeout = OnTimeout.HOLD
    options: int = 0
    p_ref: float = 0.0
    u_ref: float = 0.0
    droop: float = 0.0
    deadband: float = 0.0
    margin: float = 0.0
    reactive_ref: float = 0.0
    i_d_max: float = 0.0
    i_q_max: float = 0.0


def _layout(block: Block) -> struct.Struct:
    return struct.Struct(">" + "".join("f" if register.type == "f32" else "H" for register in block.registers))


_STATUS = _layout(STATUS_BLOCK)
_COMMAND = _layout(COMMAND_BLOCK)
_STATES = tuple(State)
_PROBE: float = struct.unpack(">f", PROBE_BYTES)[0]


def _pack(layout: struct.Struct, *values: float) -> bytes:
    try:
        return layout.pack(*values)
    except (struct.error, OverflowError) as error:
        raise CodecError(f"a value does not fit its register: {error}") from None


def _unpack(layout: struct.Struct, block: Block, data: bytes) -> tuple[Any, ...]:
    if len(data) != layout.size:
        raise CodecError(f"the {block.name} block has {len(data)} bytes, not {layout.size}")
    values = layout.unpack(data)
    if not math.isfinite(sum(values)):
        name = next(r.name for r, value in zip(block.registers, values, strict=True) if not math.isfinite(value))
        raise CodecError(f"{name} is not a finite number")
    return values


def encode_status(status: Status) -> bytes:
    return _pack(_STATUS, MAGIC, MAP_VERSION, *status[:4], _PROBE, *status[4:])


def decode_status(data: bytes) -> Status:
    magic, version, state, flags, sample, sequence, probe, *measured = _unpack(_STATUS, STATUS_BLOCK, data)
    if magic != MAGIC:
        raise CodecError(f"magic is 0x{magic:04X}, not 0x{MAGIC:04X}")
    if version != MAP_VERSION:
        raise CodecError(f"the register map has version {version}, not {MAP_VERSION}")
    if probe != _PROBE:
        raise CodecError("the probe value is wrong, so the byte order or the addresses are")
    if state > State.TRIPPED:
        raise CodecError(f"state {state} is unknown")
    return Status(_STATES[state], flags, sample, sequence, *measured)


def encode_command(command: Command) -> bytes:
    return _pack(_COMMAND, *command, 0, command.sequence)


def decode_command(data: bytes) -> Command:
    """Sequence 0 passes, because a board reads back so after a reset; a board refuses it in a write."""
    values = _unpack(_COMMAND, COMMAND_BLOCK, data)
    sequence, control, reactive, watchdog_ms, on_timeout, options = values[:6]
    if sequence != values[-1]:
        raise CodecError(f"the command block is torn: sequence {sequence} but sequence_end {values[-1]}")
    try:
        control, reactive, on_timeout = _modes(control, reactive, on_timeout)
    except ValueError as error:
        raise CodecError(str(error)) from None
    return Command(sequence, control, reactive, watchdog_ms, on_timeout, options, *values[6:-2])


@cache
def _modes(control: int, reactive: int, on_timeout: int) -> tuple[Control, ReactiveControl, OnTimeout]:
    return Control(control), ReactiveControl(reactive), OnTimeout(on_timeout)
