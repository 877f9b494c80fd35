"""The whole command for a board: its wanted law, with its current limits, reactive reference and watchdog."""

from dataclasses import replace

from firmware_interface.codec import Command
from firmware_interface.register_map import Control, Flag, Option, ReactiveControl
from mtdc_hil.control.decision import Health
from mtdc_hil.control.guard import AC_VOLTAGE_RATE, REACTIVE_STEP
from mtdc_hil.control.station.terminal import Terminal
from mtdc_hil.grid.limits import Limiter, circle_remainder
from mtdc_hil.settings.supervisor import SupervisorSettings

# Shares of the current circle: the reactive limit's lead on the current, and how fast it is released in a second.
_REACTIVE_LEAD = 0.02
_RELEASE_RATE = 1.0


def compose(terminal: Terminal, settings: SupervisorSettings, elapsed: float, *, leaving: bool) -> Command:
    """With `leaving` the watchdog is off, so that the board stays on this command when no other follows."""
    ledger, station = terminal.ledger, terminal.station
    law, held = ledger.wanted.law, ledger.in_force.command
    watched = not leaving and (
        terminal.commandable or (law.control is not Control.STOP and terminal.health is not Health.TRIPPED)
    )
    reactive_control, reactive_ref = _reactive(terminal, elapsed)
    i_d_max, i_q_max = terminal.refusals.limits.i_d_max, terminal.refusals.limits.i_q_max
    if station.limiter is Limiter.SUPERVISOR and terminal.running:
        i_d_max, i_q_max = _slide_corner(terminal, elapsed)
    if terminal.running and not terminal.commandable:
        reactive_control, reactive_ref = held.reactive_control, held.reactive_ref
    if "droop" not in station.capabilities.settable and not law.droop:
        law = replace(law, droop=station.law.droop)  # it is idle under this control, and the device keeps it
    command = Command(
        ledger.next_sequence(),
        law.control,
        reactive_control,
        round(1000 * settings.watchdog) if watched else 0,
        settings.on_timeout,
        0 if station.limiter is Limiter.BOARD else Option.STATIC_LIMITS.value,
        law.p_ref,
        law.u_ref,
        law.droop,
        law.deadband,
        law.margin,
        reactive_ref,
        i_d_max,
        i_q_max,
    )
    return _past_latch(command, terminal) if terminal.starting and terminal.status.flags & Flag.HAS_LATCH else command


def _past_latch(start: Command, terminal: Terminal) -> Command:
    """A board with the latch starts only straight after a stop, whose watchdog bounds how late the start may come."""
    held = terminal.ledger.in_force.command
    is_ready = held.control is Control.STOP and held.sequence and held.watchdog_ms == start.watchdog_ms
    if start.control is Control.STOP or not is_ready or terminal.status.flags & Flag.WATCHDOG_EXPIRED:
        return start._replace(control=Control.STOP)
    return start._replace(options=start.options | Option.START.value)


def _reactive(terminal: Terminal, elapsed: float) -> tuple[ReactiveControl, float]:
    """Ramp from what the board holds to what the file asks for. Where it asks for nothing, leave the board alone."""
    station, status, held = terminal.station, terminal.status, terminal.ledger.in_force.command
    wanted = station.reactive
    if not terminal.running:
        keeps = wanted is None and held.reactive_control is ReactiveControl.VOLTAGE
        return (held.reactive_control, held.reactive_ref) if keeps else (ReactiveControl.POWER, 0.0)
    if wanted is None:
        return held.reactive_control, held.reactive_ref
    if wanted.control is ReactiveControl.VOLTAGE:
        measured, most = status.u_ac, AC_VOLTAGE_RATE * station.u_ac * elapsed
    else:
        measured, most = status.q_ac, station.ramp * elapsed
    start = held.reactive_ref if held.reactive_control is wanted.control else measured
    return wanted.control, min(max(wanted.reference, start - most), start + most)


def _slide_corner(terminal: Terminal, elapsed: float) -> tuple[float, float]:
    """Static limits that give reactive current priority (Zeng 2017), for a board that can only clamp.

    A limit rises only into room that the other has left in every command that the board may hold, and in the
    measured current too. So no order of writes, and no lag of the current, takes it out of the circle.
    """
    limits, status, ledger = terminal.refusals.limits, terminal.status, terminal.ledger
    circle = limits.circle * (1 - 1e-6)  # room for a register's rounding
    held = ledger.in_force.command
    if status.flags & Flag.REACTIVE_LIMIT.value:
        wanted_q = max(held.i_q_max, abs(status.i_q)) + REACTIVE_STEP * circle
    else:
        wanted_q = max(abs(status.i_q) + _REACTIVE_LEAD * circle, held.i_q_max - _RELEASE_RATE * circle * elapsed)
    wanted_q = min(max(wanted_q, limits.i_q_max), limits.circle)
    wanted_d = min(limits.i_d_max, circle_remainder(limits.circle, wanted_q))
    possible = [held, *(write.command for write in ledger.unconfirmed)]
    most_d = max(abs(status.i_d), *(command.i_d_max for command in possible))
    most_q = max(abs(status.i_q), *(command.i_q_max for command in possible))
    least_d, least_q = min(command.i_d_max for command in possible), min(command.i_q_max for command in possible)
    i_d_max = min(wanted_d, max(least_d, circle_remainder(circle, max(most_q, wanted_q))))
    i_q_max = min(wanted_q, max(least_q, circle_remainder(circle, max(most_d, i_d_max))))
    return i_d_max, i_q_max
