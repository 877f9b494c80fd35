"""The DC grids' power balance in per unit, and what happens while no station acts on a grid's voltage."""

import numpy as np

from mtdc_hil.errors import NoSolutionError
from mtdc_hil.grid.ac_case import Case
from mtdc_hil.powerflow.acdc.capability import Axis, Point
from mtdc_hil.powerflow.acdc.linear import Floats
from mtdc_hil.powerflow.acdc.station import StationModel
from mtdc_hil.reading.lists import listed

_BALANCED = 1e-10


class DcSide:
    """`P = U * (G U)` line by line, so that it stays sparse. Each bus has its own voltage base."""

    def __init__(self, case: Case) -> None:
        base = case.network.base_power
        self.size = len(case.dc_buses)
        self.index = index = {bus.name: row for row, bus in enumerate(case.dc_buses)}
        self._load = np.array([bus.load / base for bus in case.dc_buses])
        starts = [index[branch.from_bus] for branch in case.dc_branches]
        ends = [index[branch.to_bus] for branch in case.dc_branches]
        conductances = [
            case.dc_buses[start].u_base ** 2 / (branch.resistance * base)
            for start, branch in zip(starts, case.dc_branches, strict=True)
        ]
        self._near, self._far = np.array(starts + ends, dtype=np.intp), np.array(ends + starts, dtype=np.intp)
        self._conductance = np.array(conductances * 2)
        self.rows = np.concatenate((self._near, self._near))
        self.columns = np.concatenate((self._near, self._far))

    def linearise(self, u: Floats) -> tuple[Floats, Floats]:
        """The power that each bus needs from its stations, and the Jacobian's values at `rows` and `columns`."""
        near = u[self._near]
        currents = self._conductance * (near - u[self._far])
        pull = self._conductance * near
        return self._load + np.bincount(self._near, near * currents, self.size), np.concatenate(
            (currents + pull, -pull)
        )


def pin_loose_grid(stations: list[tuple[StationModel, Point]], needed: float) -> None:
    """Move a grid whose stations are all inside their deadbands or margins to the first edge that it would reach.

    Newton's method has no slope to follow there. The voltage really drifts with the grid's surplus of power.
    """
    surplus, stiffness = -needed, 0.0
    for station, point in stations:
        surplus += station.dc_power(point)[0]
        if station.follows_law:
            surplus -= station.above_curve(point)
            stiffness += station.converter.law.slope(point.u_dc) * station.bases.u_dc / station.bases.p_ac
        elif bound := station.bounds[Axis.ACTIVE]:
            surplus -= bound.side * station.equation(Axis.ACTIVE, point)[0]
    direction = 1 if surplus > 0 else -1
    edges = [
        (direction * (edge - point.u_dc) / station.bases.u_dc, edge, station, point)
        for station, point in stations
        if (edge := station.next_edge(direction)) is not None
    ]
    if edges:
        distance, edge, station, point = min(edges, key=lambda entry: entry[0])
        if abs(surplus) < _BALANCED:
            station.pinned = point.u_dc
        elif abs(surplus) > stiffness * distance:  # else a station that draws constant current stops it sooner
            station.pinned = edge
        return
    limited = [(station, bound.side) for station, _ in stations if (bound := station.bounds[Axis.ACTIVE])]
    for station, side in limited:
        if side == direction and station.converter.law.is_stiff:
            station.bounds[Axis.ACTIVE] = None  # the drift takes it off its limit
            return
    raise NoSolutionError(
        f"with station {listed(station.converter.name for station, _ in limited)} at a limit, no station is left "
        f"to hold the DC voltage, which {'rises' if direction > 0 else 'falls'} without end. Lower the set powers."
    )
