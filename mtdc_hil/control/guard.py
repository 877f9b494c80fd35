"""The last check on every command, apart from the code that made it: finite, in range, and within its step limit."""

import math

from firmware_interface.codec import Command
from firmware_interface.register_map import Control, Option
from mtdc_hil.control.estimation.sensitivity import TYPICAL_DROOP_SPAN
from mtdc_hil.control.planning.planner import REFERENCE_SPEED, RUNAWAY_RATE
from mtdc_hil.control.station.ledger import MOST_OUTSTANDING
from mtdc_hil.grid.bench import DcGrid, Station
from mtdc_hil.grid.laws import Law

# A late cycle takes a longer step, of up to this many periods.
LONGEST_STEP = 2.0
# The share of the nominal voltage by which a grid is charged in a second.
CHARGING_RATE = 0.5
_CLEAR_TRIP = Option.CLEAR_TRIP.value


def objection(
    command: Command, held: Command | None, station: Station, grid: DcGrid, period: float, *, urgent: bool
) -> str | None:
    """Why `command` must not follow `held`, which a running board holds. With `urgent` a limit is being relieved."""
    if not math.isfinite(sum(command)):
        return "it holds a value that is not finite"
    if not 0 < command.sequence <= 0xFFFF or command.options & _CLEAR_TRIP:
        return "its sequence or options are not allowed"
    if held is not None and command.options & Option.START.value:
        return "it would start a board that is running"
    if min(command.droop, command.deadband, command.margin, command.i_d_max, command.i_q_max) < 0:
        return "it holds a negative slope or limit"
    if math.hypot(command.i_d_max, command.i_q_max) > station.limits.circle * (1 + 1e-6):
        return "its current limits are outside the current circle"
    if command.control is Control.STOP:
        return None
    highest_voltage = max(1.1 * grid.band[1], station.law.u_ref, held.u_ref if held else 0.0)
    if not 0 < command.u_ref <= highest_voltage:
        return f"u_ref = {command.u_ref:.6g} V is out of range"
    if held is None:
        return "a board that is not running must come in at zero power" if command.p_ref else None
    if abs(command.p_ref) > max(station.rating, abs(held.p_ref)) and _is_out_of_range(command, station, grid):
        return f"p_ref = {command.p_ref:.6g} W is out of range"
    if (command.control, command.droop) != (held.control, held.droop):
        return None
    span = MOST_OUTSTANDING * LONGEST_STEP * period
    rate = max(REFERENCE_SPEED * station.ramp, RUNAWAY_RATE * station.rating if urgent else 0.0)
    if command.control is Control.VOLTAGE:
        most = max(rate / station.rating * TYPICAL_DROOP_SPAN, CHARGING_RATE) * grid.u_dc * span
        return f"u_ref would jump by more than {most:.6g} V" if abs(command.u_ref - held.u_ref) > most else None
    same_curve = (command.u_ref, command.deadband) == (held.u_ref, held.deadband)
    if same_curve and abs(command.p_ref - held.p_ref) > rate * span:
        return f"p_ref would jump by more than {rate * span:.6g} W"
    return None


def _is_out_of_range(command: Command, station: Station, grid: DcGrid) -> bool:
    """A corrected reference may exceed the rating, by what the droop takes off it between the edges of the band."""
    reach = max(abs(edge - command.u_ref) for edge in grid.band)
    slope = Law(command.control, 0.0, command.u_ref, command.droop).slope(command.u_ref)
    return abs(command.p_ref) > 1.5 * (station.rating + slope * reach)
