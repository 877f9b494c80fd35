"""The references at which a droop-controlled grid delivers its schedule (Yu 2015, section 3)."""

from dataclasses import dataclass, replace

import numpy as np

from firmware_interface.register_map import Control
from mtdc_hil.errors import NoSolutionError
from mtdc_hil.grid.bench import DcGrid, Station
from mtdc_hil.grid.laws import Law
from mtdc_hil.grid.network import Network, Vector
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
        return tuple(
            station.name
            for station in self.flow.grid.stations
            if station.schedule is not None
            and abs(self.flow.p_dc[station.name] - station.schedule) > _ON_SCHEDULE * station.rating
        )


def correct(grid: DcGrid, steps: int | None = None) -> Correction:
    """The exact correction, or the one after `steps` of the paper's linear steps.

    Either way the balancing station keeps its uncorrected voltage. If that station is under voltage control, the
    paper's procedure is exact as it stands, and `steps` does not apply.
    """
    uncorrected = solve_dc_flow(grid)
    if steps is None or grid.balancing.law.control is Control.VOLTAGE:
        return correct_at_level(uncorrected, uncorrected.u_dc[grid.balancing.name])
    return _through(uncorrected, *_after_linear_steps(grid, uncorrected.u, steps))


def correct_at_level(uncorrected: DcFlow, u_balancing: float) -> Correction:
    """The exact correction that puts the balancing station at another voltage."""
    target = _scheduled_within_margins(uncorrected.grid, u_balancing)
    return _through(uncorrected, target.u, target.p)


def scheduled_flow(grid: DcGrid, u_balancing: float) -> DcFlow:
    """The flow in which every station delivers its schedule, and the balancing one is at `u_balancing`."""
    laws = {s.name: Law(Control.POWER, s.schedule, s.law.u_ref) for s in grid.stations if s.schedule is not None}
    return solve_dc_flow(grid, laws | {grid.balancing.name: Law(Control.VOLTAGE, 0.0, u_balancing)})


def _scheduled_within_margins(grid: DcGrid, level: float) -> DcFlow:
    """No reference moves a station that is at its margin, so the voltage level gives way, if that is enough."""
    lows, highs = np.array([station.law.held_voltages for station in grid.stations]).T
    clearance = np.array([0.0 if station.balancing else _CLEARANCE * level for station in grid.stations])
    first = flow = scheduled_flow(grid, level)
    for _ in range(_LEVEL_MOVES):
        u = flow.u[: len(lows)]
        if ((lows <= u) & (u <= highs)).all():
            return flow
        least, most = float(np.max(lows + clearance - u)), float(np.min(highs - clearance - u))
        if least > most:
            break
        level += min(max(0.0, least), most)
        flow = scheduled_flow(grid, level)
    return first


def _after_linear_steps(grid: DcGrid, u: Vector, steps: int) -> tuple[Vector, Vector]:
    """dU = J_reduced^-1 (schedule - P), which is eq. 15 with its sign put right. J = diag(U) (G + diag(P / U^2))."""
    network = Network.of(grid)
    schedule = np.array([station.schedule or 0.0 for station in grid.stations] + [0.0] * len(grid.junctions))
    free = np.array([name != grid.balancing.name for name in grid.nodes])
    for _ in range(steps):
        p = network.powers(u)
        u = u + network.solve(p / u**2, free, (schedule - p) / u)
        if not (u > 0).all():
            raise NoSolutionError(
                f'the DC grid of station "{grid.nodes[0]}" has no solution on its schedule: the voltage collapses. '
                "Lower the schedule, and check the units of the resistances."
            )
    return u, network.powers(u)


def _through(uncorrected: DcFlow, u: Vector, p: Vector) -> Correction:
    grid = uncorrected.grid
    points = zip(grid.stations, p.tolist(), u.tolist(), strict=False)
    laws = {station.name: _law_through(station, p_dc, u_dc) for station, p_dc, u_dc in points}
    return Correction(laws, uncorrected, solve_dc_flow(grid, laws, start=uncorrected.u_dc))


def _law_through(station: Station, p_dc: float, u_dc: float) -> Law:
    law = station.law
    if law.control is Control.VOLTAGE:
        return replace(law, u_ref=u_dc)
    low, high = law.held_voltages
    holds_voltage = (u_dc == low and p_dc >= law.power(u_dc)) or (u_dc == high and p_dc <= law.power(u_dc))
    if station.balancing and holds_voltage:
        return law
    return replace(law, p_ref=law.reference_for(p_dc, u_dc))
