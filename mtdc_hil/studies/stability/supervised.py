"""The plant under the supervisor's sampled correction.

Each period the supervisor adds `gain` times the exact step for the measured power error to the references, and the
stations have them one period later. The controller also allows for the steps that are still on their way, so this
plain integral loop is the cautious case.
"""

import math
from dataclasses import dataclass

import numpy as np

from firmware_interface.register_map import Control
from mtdc_hil.grid.bench import DcGrid
from mtdc_hil.grid.network import Network
from mtdc_hil.plant.exponential import phi_functions
from mtdc_hil.plant.matrices import Matrix
from mtdc_hil.studies.stability.equilibrium import Equilibrium
from mtdc_hil.studies.stability.linear import linear_model
from mtdc_hil.studies.stability.modes import Spectrum

_AT_MARGIN = 1e-7  # as a share of the voltage


@dataclass(frozen=True, eq=False)
class SampledLoop:
    """From one sample to the next. The states are the plant's, then each scheduled station's trim, all scaled."""

    states: tuple[str, ...]
    period: float
    held: Matrix  # with the trims held
    correction: Matrix  # what a gain of one adds to that

    def spectrum(self, gain: float) -> Spectrum:
        return Spectrum.of(self.held + gain * self.correction, self.states, self.period)


def sampled_loop(point: Equilibrium, period: float) -> SampledLoop:
    equations = point.equations
    signals = equations.signals(point.x)
    stations = [station for grid in equations.grids for station in grid.stations]
    steps, row = np.zeros((len(stations), len(stations))), 0
    for grid in equations.grids:
        span = slice(row, row := row + len(grid.stations))
        steps[span, span] = _exact_steps(grid, np.array([signals[f"{node}.u_dc"] for node in grid.nodes]))
    # No reference moves a station that holds its margin.
    trimmed = [
        row
        for row, station in enumerate(stations)
        if any(station.name in grid.schedule for grid in equations.grids)
        and not any(
            math.isclose(signals[f"{station.name}.u_dc"], u, rel_tol=_AT_MARGIN) for u in station.law.held_voltages
        )
    ]
    ratings = np.array([stations[row].rating for row in trimmed])
    references = steps[:, trimmed] * ratings

    model, scales, a = linear_model(point, ["p_ref"], ["p_dc"]), equations.scales, point.scaled_a
    over_period = period * phi_functions(period * a)[0]
    size = len(a)
    held = np.eye(size + len(trimmed))
    held[:size] += over_period @ np.hstack([a, model.b @ references / scales[:, None]])
    correction = np.zeros_like(held)
    correction[size:] = -np.hstack([model.c * scales, model.d @ references])[trimmed] / ratings[:, None]
    return SampledLoop((*point.states, *(f"{stations[row].name}.trim" for row in trimmed)), period, held, correction)


def _exact_steps(grid: DcGrid, u: Matrix) -> Matrix:
    """The change of each p_ref for a watt more from each station, with the voltage holder's voltage kept."""
    network = Network.of(grid)
    jacobian, rows = network.jacobian(u), network.station_rows
    free = np.array([node != grid.voltage_holder.node for node in grid.nodes])
    du = np.zeros_like(jacobian)
    du[np.ix_(free, free)] = np.linalg.inv(jacobian[np.ix_(free, free)])
    steps, du, u = (jacobian @ du)[np.ix_(rows, rows)], du[np.ix_(rows, rows)], u[rows]
    for row, station in enumerate(grid.stations):
        law = station.law
        if law.control is Control.VOLTAGE:
            steps[row] = 0.0
        else:
            steps[row] = (steps[row] + law.slope(u[row]) * du[row]) / law.reference_gain(u[row])
    return steps
