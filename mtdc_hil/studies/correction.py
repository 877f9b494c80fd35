"""The references at which a droop-controlled grid delivers its schedule (Yu 2015, section 3)."""

from dataclasses import dataclass, replace

import numpy as np

from firmware_interface.register_map import Control
from mtdc_hil.errors import NoSolutionError
from mtdc_hil.grid.bench import DcGrid, Station
from mtdc_hil.grid.laws import Law
from mtdc_hil.powerflow.dc import DcFlow, solve_dc_flow

_ON_SCHEDULE = 1e-6  # of the rating
_CLEARANCE = 1e-9  # of the voltage: how far inside its margin a station is put
_LEVEL_MOVES = 20


@dataclass(frozen=True)
class Correction:
    laws: dict[str, Law]  # with the corrected references
    uncorrected: DcFlow
    flow: DcFlow  # a power flow of its own on `laws`, and so a check of them

    @property
    def off_schedule(self) -> tuple[str, ...]:
        """The stations that still miss their schedule."""
        stations, errors = self.flow.grid.stations, self.flow.schedule_errors
        return tuple(s.name for s in stations if abs(errors.get(s.name, 0.0)) > _ON_SCHEDULE * s.rating)


def correct(grid: DcGrid, steps: int | None = None) -> Correction:
    """The exact correction, or the one after `steps` of the paper's linear steps.

    Either way the voltage holder keeps its uncorrected voltage. If that station is under voltage control, the
    paper's procedure is exact as it stands, and `steps` does not apply.
    """
    uncorrected = solve_dc_flow(grid)
    if steps is None or grid.voltage_holder.law.control is Control.VOLTAGE:
        return correct_at_level(uncorrected, uncorrected.level)
    return _through(uncorrected, _after_linear_steps(uncorrected, steps))


def correct_at_level(uncorrected: DcFlow, level: float) -> Correction:
    """The exact correction that puts the voltage holder at another voltage."""
    return _through(uncorrected, _scheduled_within_margins(uncorrected.grid, level))


def scheduled_flow(grid: DcGrid, level: float) -> DcFlow:
    """The flow in which every station delivers its schedule, and the voltage holder is at `level`."""
    laws = {name: Law(Control.POWER, power, level) for name, power in grid.schedule.items()}
    return solve_dc_flow(grid, laws | {grid.voltage_holder.name: Law(Control.VOLTAGE, 0.0, level)})


def _scheduled_within_margins(grid: DcGrid, level: float) -> DcFlow:
    """No reference moves a station that is at its margin, so the voltage level gives way, if that is enough."""
    lows, highs = np.array([station.law.held_voltages for station in grid.stations]).T
    clearance = np.array([0.0 if station is grid.voltage_holder else _CLEARANCE * level for station in grid.stations])
    first = flow = scheduled_flow(grid, level)
    for _ in range(_LEVEL_MOVES):
        u = flow.station_voltages
        if ((lows <= u) & (u <= highs)).all():
            return flow
        least, most = float(np.max(lows + clearance - u)), float(np.min(highs - clearance - u))
        if least > most:
            break
        level += min(max(0.0, least), most)
        flow = scheduled_flow(grid, level)
    return first


def _after_linear_steps(start: DcFlow, steps: int) -> DcFlow:
    """dU = J_reduced^-1 (schedule - P), which is eq. 15 with its sign put right. J = diag(U) (G + diag(P / U^2))."""
    grid, network, u = start.grid, start.network, start.u
    schedule = np.bincount(network.station_rows, [grid.schedule.get(s.name, 0.0) for s in grid.stations], network.size)
    free = np.array([node != grid.voltage_holder.node for node in grid.nodes])
    for _ in range(steps):
        p = network.powers(u)
        u = u + network.solve(p / u**2, free, (schedule - p) / u)
        if not (u > 0).all():
            raise NoSolutionError(
                f'the DC grid of station "{grid.stations[0].name}" has no solution on its schedule: the voltage '
                "collapses. Lower the schedule, and check the units of the resistances."
            )
    return replace(start, u=u, p=network.powers(u)[network.station_rows])


def _through(uncorrected: DcFlow, target: DcFlow) -> Correction:
    grid = uncorrected.grid
    laws = {station.name: _law_through(station, target) for station in grid.stations}
    return Correction(laws, uncorrected, solve_dc_flow(grid, laws, start=uncorrected.u_dc))


def _law_through(station: Station, flow: DcFlow) -> Law:
    law, p_dc, u_dc = station.law, flow.p_dc[station.name], flow.u_dc[station.name]
    if law.control is Control.VOLTAGE:
        return replace(law, u_ref=u_dc)
    low, high = law.held_voltages
    holds_voltage = (u_dc == low and p_dc >= law.power(u_dc)) or (u_dc == high and p_dc <= law.power(u_dc))
    if station is flow.grid.voltage_holder and holds_voltage:
        return law
    return replace(law, p_ref=law.reference_for(p_dc, u_dc))
