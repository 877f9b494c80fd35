"""The last check on every command, apart from the code that made it: finite, in range, and no jump in what it does."""

import math

from firmware_interface.codec import Command, Status
from firmware_interface.register_map import Control, Option, ReactiveControl
from mtdc_hil.control.history import MOST_OUTSTANDING
from mtdc_hil.control.protection.planner import REFERENCE_SPEED
from mtdc_hil.control.protection.relief import RUNAWAY_RATE
from mtdc_hil.control.protection.startup import CHARGING_RATE, PRECHARGED
from mtdc_hil.control.stiffness import leverage, typical_slope
from mtdc_hil.control.values import GridState, StationState
from mtdc_hil.grid.bench import DcGrid, Station
from mtdc_hil.grid.laws import Law
from mtdc_hil.grid.limits import DQ_POWER, Limiter, circle_remainder
from mtdc_hil.settings.supervisor import SupervisorSettings

# A late cycle takes a longer step, of up to this many periods.
LONGEST_STEP = 2.0
# The share of the nominal AC voltage by which its reference moves in a second.
AC_VOLTAGE_RATE = 0.1
# The share of the current circle by which the reactive limit rises while the board is at it.
REACTIVE_STEP = 0.05
_ROUNDING = 1e-6
_P_REF = Command._fields.index("p_ref")
_CLEAR_TRIP, _START = Option.CLEAR_TRIP.value, Option.START.value


class Guard:
    def __init__(self, station: Station, grid: DcGrid, settings: SupervisorSettings) -> None:
        self._station, self._grid = station, grid
        self._watchdogs = 0, round(1000 * settings.watchdog)
        self._span = MOST_OUTSTANDING * LONGEST_STEP * settings.period
        self._plain_step = self._span * REFERENCE_SPEED * station.ramp / 2
        self._typical = typical_slope(station, grid.u_dc)
        self._stiffest = max(self._typical, station.law.droop_slope)

    def objection(self, command: Command, state: StationState, grid: GridState) -> str | None:
        """Why `command` must not be sent."""
        held, sent = state.history.in_force.command, state.history.unconfirmed
        if not 0 < command.sequence <= 0xFFFF or command.options & _CLEAR_TRIP:
            return "its sequence or options are not allowed"
        if state.running and command.options & _START:
            return "it would start a board that is running"
        if state.running and command[1:] == (sent[-1].command if sent else held)[1:]:
            return None  # it has passed before, or changes nothing
        if state.running and self._is_a_plain_step(command, held):
            return None
        if not math.isfinite(sum(command)):
            return "it holds a value that is not finite"
        if command.watchdog_ms not in self._watchdogs:
            return "its watchdog is not the file's"
        if min(command.droop, command.deadband, command.margin, command.i_d_max, command.i_q_max) < 0:
            return "it holds a negative slope or limit"
        if math.hypot(command.i_d_max, command.i_q_max) > self._station.limits.circle * (1 + _ROUNDING):
            return "its current limits are outside the current circle"
        if command.control is Control.STOP:
            return "it would stop a board in mid-run" if state.running and not grid.move.may_stop else None
        law, charging = Law.of(command), state.row == grid.move.start.charging
        if not state.running:
            return self._out_of_range(law, self._station.law, charging) or self._rough_start(law, command, charging)
        reason = self._out_of_range(law, state.law, charging) or self._jump(law, state, grid)
        if not reason and (command.reactive_control, command.reactive_ref) != (
            held.reactive_control,
            held.reactive_ref,
        ):
            reason = self._reactive_jump(command, held, state.status)
        if not reason and (command.i_d_max < held.i_d_max or command.i_q_max < held.i_q_max):
            reason = self._cut_by_limits(command, [held, *(write.command for write in sent)], state)
        return reason

    def _is_a_plain_step(self, command: Command, held: Command) -> bool:
        """Most commands only move `p_ref`, by too little to need the other checks."""
        is_small = (
            abs(command.p_ref - held.p_ref) <= self._plain_step and abs(command.p_ref) <= 1.5 * self._station.rating
        )
        return is_small and command[1:_P_REF] == held[1:_P_REF] and command[_P_REF + 1 :] == held[_P_REF + 1 :]

    def _out_of_range(self, law: Law, held: Law, charging: bool) -> str | None:
        station, (low, high) = self._station, self._grid.band
        lowest = min(PRECHARGED * self._grid.u_dc if charging else 0.9 * low, station.law.u_ref, held.u_ref)
        if not lowest <= law.u_ref <= max(1.1 * high, station.law.u_ref, held.u_ref):
            return f"u_ref = {law.u_ref:.6g} V is out of range"
        # A law's slope is taken at its own u_ref, which a start or a stand-in may have elsewhere.
        if (slope := law.droop_slope) > 1.2 * self._stiffest and slope > 1.2 * held.droop_slope:
            return f"droop = {law.droop:.6g} is out of range"
        # A corrected reference may exceed the rating, by what the droop takes off it between the edges of the band.
        reach = max(abs(low - law.u_ref), abs(high - law.u_ref))
        if abs(law.p_ref) > max(1.5 * (station.rating + slope * reach), abs(held.p_ref)):
            return f"p_ref = {law.p_ref:.6g} W is out of range"
        return None

    def _rough_start(self, law: Law, command: Command, charging: bool) -> str | None:
        if law.p_ref or (not charging and (law.is_stiff or law.margin)):
            return "a board that is not running must come in at zero power"
        if command.reactive_control is ReactiveControl.VOLTAGE:
            is_gentle = 0.5 <= command.reactive_ref / self._station.u_ac <= 1.5
        else:
            is_gentle = not command.reactive_ref
        return None if is_gentle else f"reactive_ref = {command.reactive_ref:.6g} is out of range"

    def _jump(self, law: Law, state: StationState, grid: GridState) -> str | None:
        """The new curve has to pass close to the old one at the present voltage, or to the operating point."""
        station, row, (_, estimate, move) = self._station, state.row, grid
        wanted = move.setpoints.get(row, state.history.wanted)
        fitted = wanted.through if wanted.shape != state.history.in_force.setpoint.shape else None
        p, u = fitted or (float(estimate.p[row]), float(estimate.u[row]))
        most = self._span * max(
            REFERENCE_SPEED * station.ramp,
            move.urgent * RUNAWAY_RATE * station.rating,
            (row == move.start.charging) * CHARGING_RATE * self._grid.u_dc * self._typical,
        )
        low, high = state.law.held_voltages
        u_held = min(max(u, low), high)
        p_held = state.law.power(u_held) if low < high else state.status.p_dc
        if self._distance(law, p_held, u_held) <= most or self._distance(law, p, u) <= most:
            return None
        return f"its power would jump by more than {most:.6g} W"

    def _distance(self, law: Law, p: float, u: float) -> float:
        """From a point to a law's curve, in watts. A volt counts as what a typical droop makes of it."""
        if law.control is Control.VOLTAGE:
            return self._typical * abs(u - law.u_ref)
        past_margin = abs(u - law.u_ref) - 1.1 * law.margin if law.margin else 0.0
        return max(abs(law.power(u) - p) / leverage(law, self._typical), self._typical * past_margin)

    def _reactive_jump(self, command: Command, held: Command, status: Status) -> str | None:
        station, new = self._station, command.reactive_ref
        if command.reactive_control is ReactiveControl.VOLTAGE:
            measured, rate, low, high = status.u_ac, AC_VOLTAGE_RATE * station.u_ac, 0.5, 1.5
            low, high = low * station.u_ac, high * station.u_ac
        else:
            high = 1.5 * DQ_POWER * station.u_ac * station.limits.circle
            measured, rate, low = status.q_ac, station.ramp, -high
        old = held.reactive_ref if command.reactive_control is held.reactive_control else measured
        wanted = station.reactive.reference if station.reactive else old
        if not min(low, old, wanted) <= new <= max(high, old, wanted):
            return f"reactive_ref = {new:.6g} is out of range"
        return f"reactive_ref would jump from {old:.6g} to {new:.6g}" if abs(new - old) > rate * self._span else None

    def _cut_by_limits(self, command: Command, possible: list[Command], state: StationState) -> str | None:
        """Lowering a current limit drops power as a reference does. Only room for reactive current justifies it."""
        least_d = min(state.limits.i_d_max, *(each.i_d_max for each in possible))
        least_q = min(state.limits.i_q_max, *(each.i_q_max for each in possible))
        if self._station.limiter is Limiter.SUPERVISOR:
            circle = state.limits.circle
            i_q = max(possible[0].i_q_max, abs(state.status.i_q)) + REACTIVE_STEP * circle
            least_d = min(least_d, circle_remainder(circle, i_q))
        if command.i_d_max < least_d * (1 - _ROUNDING) or command.i_q_max < least_q * (1 - _ROUNDING):
            return "its current limits would cut its power"
        return None
