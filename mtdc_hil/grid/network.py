"""The resistive network of a DC grid: P = U * (G U), with every node vector in the order of `DcGrid.nodes`."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from mtdc_hil.grid.bench import DcGrid

Vector = NDArray[np.float64]
Matrix = NDArray[np.float64]
Mask = NDArray[np.bool_]

# Up to here a dense solution is quicker than a sparse one, and spares importing scipy.
_DENSE_NODES = 150


@dataclass(frozen=True, eq=False)
class Network:
    size: int
    station_rows: NDArray[np.intp]  # of each station's node
    starts: NDArray[np.intp]  # one entry per line, like the next two
    ends: NDArray[np.intp]
    conductances: Vector

    @classmethod
    def of(cls, grid: DcGrid) -> "Network":
        index = {name: row for row, name in enumerate(grid.nodes)}
        if len({station.node for station in grid.stations}) < len(grid.stations):
            raise ValueError("two stations stand on one node")
        return cls(
            len(index),
            np.array([index[station.node] for station in grid.stations], dtype=np.intp),
            np.array([index[line.from_node] for line in grid.lines], dtype=np.intp),
            np.array([index[line.to_node] for line in grid.lines], dtype=np.intp),
            np.array([1 / line.resistance for line in grid.lines], dtype=np.float64),
        )

    def incidence(self) -> Matrix:
        """Lines by nodes: +1 where a line starts, and -1 where it ends."""
        matrix = np.zeros((len(self.starts), self.size))
        lines = np.arange(len(self.starts))
        matrix[lines, self.starts] = 1.0
        matrix[lines, self.ends] = -1.0
        return matrix

    @cached_property
    def self_conductances(self) -> Vector:
        """The diagonal of G."""
        return self._sum_at(self.starts, self.conductances) + self._sum_at(self.ends, self.conductances)

    def line_currents(self, u: Vector) -> Vector:
        return self.conductances * (u[self.starts] - u[self.ends])

    def currents(self, u: Vector) -> Vector:
        """What each node feeds into its lines: G U, from voltage differences, which keeps the precision."""
        flows = self.line_currents(u)
        return self._sum_at(self.starts, flows) - self._sum_at(self.ends, flows)

    def powers(self, u: Vector) -> Vector:
        return u * self.currents(u)

    def jacobian(self, u: Vector) -> Matrix:
        """dP/dU."""
        return u[:, None] * self.conductance_matrix + np.diag(self.currents(u))

    def solve(self, shunts: Vector, free: Mask, currents: Matrix) -> Matrix:
        """The voltages for which (G + diag(shunts)) U = currents at the free nodes, with the others at zero.

        `currents` may have several columns. If the matrix is singular, the free nodes' voltages are NaN.
        """
        voltages = np.zeros_like(currents)
        try:
            if self.size <= _DENSE_NODES:
                matrix = self.conductance_matrix + np.diag(shunts)
                voltages[free] = np.linalg.solve(matrix[free][:, free], currents[free])
            else:
                voltages[free] = self._solve_sparse(shunts, free, currents[free])
        except (np.linalg.LinAlgError, RuntimeError):
            voltages[free] = np.nan
        return voltages

    def _solve_sparse(self, shunts: Vector, free: Mask, currents: Matrix) -> Matrix:
        from scipy.sparse import csc_array
        from scipy.sparse.linalg import splu

        rows, columns, values = self._entries(shunts)
        matrix = csc_array((values, (rows, columns)))[free][:, free]
        return np.asarray(splu(matrix, permc_spec="MMD_AT_PLUS_A", options={"SymmetricMode": True}).solve(currents))

    @cached_property
    def conductance_matrix(self) -> Matrix:
        rows, columns, values = self._entries(np.zeros(self.size))
        matrix = np.zeros((self.size, self.size))
        np.add.at(matrix, (rows, columns), values)
        return matrix

    def _entries(self, shunts: Vector) -> tuple[NDArray[np.intp], NDArray[np.intp], Vector]:
        """The rows, columns and values of G + diag(shunts). Those of parallel lines are still to be added up."""
        nodes = np.arange(self.size)
        return (
            np.concatenate([nodes, self.starts, self.ends]),
            np.concatenate([nodes, self.ends, self.starts]),
            np.concatenate([self.self_conductances + shunts, -self.conductances, -self.conductances]),
        )

    def _sum_at(self, nodes: NDArray[np.intp], values: Vector) -> Vector:
        return np.bincount(nodes, values, self.size).astype(np.float64, copy=False)
