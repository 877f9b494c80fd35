"""How a grid's steady state moves when its stations' references do (Yu 2015, section 3).

The grid gives dP = J dU. A station with the droop k gives (dP + k dU) / leverage = dz, where dz is its step: the
change of its power at constant voltage, over its leverage. Under voltage control the step is the change of `u_ref`
times a typical droop, which is what a very stiff droop tends to.
"""

import numpy as np

from mtdc_hil.control.stiffness import typical_slope
from mtdc_hil.grid.bench import DcGrid
from mtdc_hil.grid.network import Mask, Matrix, Network, Vector


class ReducedGrid:
    """The network as its stations see it, with the junctions eliminated."""

    def __init__(self, grid: DcGrid) -> None:
        self.size = len(grid.stations)
        self.ratings = np.array([station.rating for station in grid.stations])
        self.typical_slopes = np.array([typical_slope(station, grid.u_dc) for station in grid.stations])
        network = Network.of(grid)
        full, rows = network.conductance_matrix, network.station_rows
        # A junction that no line joins to a station has no voltage to eliminate.
        island_of = {node: number for number, island in enumerate(grid.islands) for node in island.nodes}
        inner = np.setdiff1d([row for row, node in enumerate(grid.nodes) if node in island_of], rows)
        node_voltages = np.eye(network.size)[:, rows]
        node_voltages[inner] = -np.linalg.solve(full[np.ix_(inner, inner)], full[np.ix_(inner, rows)])
        self.conductances = full[rows] @ node_voltages
        self.islands = np.array([island_of[station.node] for station in grid.stations])  # each station's, by number
        # Both map station currents, less their island's mean: to voltages about its mean, and to line currents.
        together = self.islands[:, None] == self.islands
        mean, typical = together / together.sum(axis=0), self.conductances.diagonal().max(initial=1.0)
        self.resistances = np.linalg.inv(self.conductances + typical * mean) - mean / typical
        self.line_shares = network.conductances[:, None] * (network.incidence() @ node_voltages @ self.resistances)


class Sensitivity:
    """The linear model at one operating point. `response` has rows for P, then U, and a column for each step."""

    def __init__(
        self, grid: ReducedGrid, p: Vector, u: Vector, slopes: Vector, leverages: Vector, holds_voltage: Mask
    ) -> None:
        self.p = p.copy()
        self.line_shares = grid.line_shares
        self.holds_voltage, self.leverages = holds_voltage, leverages
        self._follows = np.where(holds_voltage, 0.0, 1 / leverages)
        self._jacobian = u[:, None] * grid.conductances + np.diag(p / u)
        stiffness = np.diag(np.where(holds_voltage, grid.typical_slopes, slopes / leverages))
        self._voltages = np.linalg.inv(self._follows[:, None] * self._jacobian + stiffness)
        self.response: Matrix = np.vstack([self._jacobian @ self._voltages, self._voltages])
        self.line_response: Matrix = grid.line_shares @ grid.conductances @ self._voltages

    def settle(self, steps: Vector, charging: Vector) -> Vector:
        """The change of P and U once `steps` have acted, and the power `charging` no longer goes into capacitors."""
        voltages = self._voltages @ (steps + self._follows * charging)
        return np.concatenate([self._jacobian @ voltages - charging, voltages])


def like_signed(response: Matrix, least: Vector, most: Vector) -> tuple[Vector, Vector]:
    """The most that each row can rise and fall when each column's input is anywhere from `least` to `most`."""
    middle, spread = response @ (most + least), np.abs(response) @ (most - least)
    return (spread + middle) / 2, (spread - middle) / 2
