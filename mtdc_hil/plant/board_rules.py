"""What a board decides about commands, as pure functions. The C in `firmware_interface` decides the same."""

import math
from typing import NamedTuple

from firmware_interface.codec import CodecError, Command, decode_command
from firmware_interface.register_map import Control, Flag, OnTimeout, Option, ReactiveControl, State
from mtdc_hil.grid.bench import Station
from mtdc_hil.grid.laws import Law

_OPTIONS = Option.STATIC_LIMITS.value | Option.CLEAR_TRIP.value
_LATCH_OPTIONS = _OPTIONS | Option.START.value


class HardLimits(NamedTuple):
    """The references that a board takes at all."""

    p_max: float  # for active and reactive power
    u_span: float  # a droop's `p_ref` may pass `p_max` by what its slope gives over this many volts
    u_min: float
    u_max: float
    u_ac_min: float
    u_ac_max: float
    i_max: float  # for the current circle

    @classmethod
    def of(cls, station: Station, u_dc: float) -> "HardLimits":
        return cls(
            p_max=2 * station.rating,
            u_span=0.2 * u_dc,
            u_min=0.04 * u_dc,  # a soft start may begin on a discharged grid
            u_max=1.5 * u_dc,
            u_ac_min=0.5 * station.u_ac,
            u_ac_max=1.5 * station.u_ac,
            i_max=1.01 * station.limits.circle,
        )


def accept_command(data: bytes, hard: HardLimits, has_latch: bool) -> Command | None:
    """The command in a written block, or None if the board refuses it. A stop needs no valid references."""
    try:
        command = decode_command(data)
    except CodecError:
        return None
    if command.sequence == 0 or command.options & ~(_LATCH_OPTIONS if has_latch else _OPTIONS):
        return None
    return command if command.control is Control.STOP or _is_within(command, hard) else None


def _is_within(command: Command, hard: HardLimits) -> bool:
    if command.reactive_control is ReactiveControl.VOLTAGE:
        reactive_is_within = hard.u_ac_min <= command.reactive_ref <= hard.u_ac_max
    else:
        reactive_is_within = abs(command.reactive_ref) <= hard.p_max
    return (
        reactive_is_within
        and min(command.droop, command.deadband, command.margin, command.i_d_max, command.i_q_max) >= 0
        and hard.u_min <= command.u_ref <= hard.u_max
        and abs(command.p_ref) <= hard.p_max + Law.of(command).droop_slope * hard.u_span
        and math.hypot(command.i_d_max, command.i_q_max) <= hard.i_max
    )


def latch_allows(command: Command, state: State, in_force: Command, flags: int) -> bool:
    """A start counts only straight after a stop whose watchdog still runs, so a late or repeated one does nothing."""
    if state is not State.STOPPED or command.control is Control.STOP:
        return True
    is_ready = in_force.control is Control.STOP and in_force.sequence != 0 and not flags & Flag.WATCHDOG_EXPIRED.value
    return is_ready and bool(command.options & Option.START.value)


def watchdog_expired(watchdog_ms: int, silent_ms: int) -> bool:
    return 0 < watchdog_ms < silent_ms


def state_after_command(state: State, command: Command) -> State:
    if state is State.TRIPPED and not command.options & Option.CLEAR_TRIP.value:
        return state
    return State.STOPPED if command.control is Control.STOP else State.RUNNING


def state_after_timeout(state: State, command: Command) -> State:
    return State.STOPPED if state is State.RUNNING and command.on_timeout is OnTimeout.STOP else state
