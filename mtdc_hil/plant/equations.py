"""The plant's one set of equations, dx/dt = f(x). The simulator integrates it; the modes come from its Jacobian."""

import math
from collections.abc import Collection, Mapping, Sequence
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

from mtdc_hil.grid.bench import DcGrid
from mtdc_hil.plant.circuit import Circuit
from mtdc_hil.plant.matrices import DENSE_STATES, Matrix, Vector, assemble_blocks, diagonal, inverse
from mtdc_hil.plant.models import station_models
from mtdc_hil.plant.network import network_equations
from mtdc_hil.plant.station import VOLTAGE_SWING
from mtdc_hil.plant.terminals import Terminals

_NUDGE = 1e-7  # the step of a finite difference, as a share of its variable's scale


class Port(NamedTuple):
    """The arguments of a station model's `derivative` and `measure`."""

    x: list[float]
    i_dc: float
    u_dc: float


class Equations:
    """The network's states come first, then each station's. The stations begin on their uncorrected commands."""

    def __init__(self, grids: Sequence[DcGrid], slowness: float = 1.0) -> None:
        self.grids = tuple(grids)
        self.circuit = Circuit.of(grids)
        self.models = {name: model for grid in grids for name, model in station_models(grid, slowness).items()}
        self._nodes = {station.name: station.node for grid in grids for station in grid.stations}
        models, parts = self.models.values(), self.circuit.states
        self.names = (
            *(part.name for part in parts),
            *(f"{name}.{state}" for name, model in self.models.items() for state in model.states),
        )
        self.scales = np.array([*(part.scale for part in parts), *(s for model in models for s in model.scales)])
        self.max_step = min(model.max_step for model in models)
        edges = list(accumulate((len(model.states) for model in models), initial=len(parts)))
        self._first_station_state = edges[0]
        self._stations = [(model, slice(*span)) for model, span in zip(models, pairwise(edges), strict=True)]
        self._port_scales = [(s.rating / grid.u_dc, VOLTAGE_SWING * grid.u_dc) for grid in grids for s in grid.stations]
        self._inductive = any(model.inductance for model in models)
        self._sparse = len(self.names) > DENSE_STATES
        self.set_open_lines(())

    def set_open_lines(self, lines: Collection[str]) -> None:
        inductances = tuple((self._nodes[name], model.inductance) for name, model in self.models.items())
        self._network = network_equations(self.circuit, inductances, frozenset(lines), len(self.names), self._sparse)
        if self._inductive:
            nominal = np.array([grid.u_dc for grid in self.grids for _ in grid.stations])
            share = diagonal([1.0] * len(nominal), self._sparse) - self._network.drops @ self._network.by_emf
            self._terminals = Terminals(share, nominal)

    def resume_from(self, other: "Equations") -> None:
        """Seek the terminal voltages from where a plant with the same stations last found them."""
        if self._inductive:
            self._terminals.resume_from(other._terminals)

    def derivative(self, x: Vector) -> Vector:
        slope, values, currents, voltages = self._solve_network(x)
        rates: list[float] = []
        for (model, span), i_dc, u_dc in zip(self._stations, currents, voltages, strict=True):
            rates += model.derivative(values[span], i_dc, u_dc)
        slope[self._first_station_state :] = rates
        return slope

    def ports(self, x: Vector) -> dict[str, Port]:
        _, values, currents, voltages = self._solve_network(x)
        rows = zip(self.models, self._stations, currents, voltages, strict=True)
        return {name: Port(values[span], i_dc, u_dc) for name, (_, span), i_dc, u_dc in rows}

    def signals(self, x: Vector, ports: Mapping[str, Port] | None = None) -> dict[str, float]:
        signals = dict(zip(self.names[: self._first_station_state], x.tolist(), strict=False))
        for name, port in (ports or self.ports(x)).items():
            model = self.models[name]
            ac = model.measure(*port)
            signals[f"{name}.u_dc"] = signals[f"{self._nodes[name]}.u_dc"] = port.u_dc
            signals[f"{name}.i_dc"] = port.i_dc
            signals[f"{name}.p_dc"] = port.u_dc * port.i_dc
            signals[f"{name}.i_ac"] = math.hypot(ac.i_d, ac.i_q)
            for key, value in (*zip(ac._fields[:-1], ac, strict=False), *model.signals(port.x).items()):
                signals[f"{name}.{key}"] = value
        return signals

    def jacobian(self, x: Vector) -> Matrix:
        """df/dx. Each station is differenced alone, and the chain rule joins them, so the cost grows linearly."""
        n, m, sparse, network = len(x), len(self.models), self._sparse, self._network
        # The rows are the derivatives and then the emfs. The columns are the states, each i_dc and each u_dc.
        blocks = []
        for station, port in enumerate(self.ports(x).values()):
            own = range(n)[self._stations[station][1]]
            blocks.append(([n + station, *own], [*own, n + station, n + m + station], self._differences(station, port)))
        slopes = assemble_blocks(blocks, (n + m, n + 2 * m), sparse)
        by_state, by_voltage = slopes[:, :n] + slopes[:, n : n + m] @ network.currents, slopes[:, n + m :]

        emfs = by_state[n:]
        if self._inductive:
            loop = inverse(diagonal([1.0] * m, sparse) - by_voltage[n:] @ self._terminals.share)
            emfs = loop @ (emfs - by_voltage[n:] @ network.drops @ network.by_state)
        lines = network.by_state + network.by_emf @ emfs
        return lines + by_state[:n] + by_voltage[:n] @ (emfs - network.drops @ lines)

    def _differences(self, station: int, port: Port) -> Matrix:
        """The slopes of a station's emf and of its derivatives, by its states, i_dc and u_dc."""
        model, (x, i_dc, u_dc) = self._stations[station][0], port
        nudges = [_NUDGE * scale for scale in (*model.scales, *self._port_scales[station])]
        points = [([*x[:row], x[row] + nudges[row], *x[row + 1 :]], i_dc, u_dc) for row in range(len(x))]
        points += [(x, i_dc + nudges[-2], u_dc), (x, i_dc, u_dc + nudges[-1]), (x, i_dc, u_dc)]
        outputs = np.array([(model.emf(*point), *model.derivative(*point)) for point in points])
        return (outputs[:-1] - outputs[-1]).T / nudges

    def _solve_network(self, x: Vector) -> tuple[Vector, list[float], list[float], list[float]]:
        """The network's part of dx/dt, the states as a list, and each station's i_dc and u_dc."""
        network, values = self._network, x.tolist()
        currents = network.currents.dot(x).tolist()

        def emfs_at(voltages: list[float]) -> list[float]:
            rows = zip(self._stations, currents, voltages, strict=True)
            return [model.emf(values[span], i_dc, u_dc) for (model, span), i_dc, u_dc in rows]

        slope = network.by_state.dot(x)
        if not self._inductive:
            voltages = emfs_at([math.nan] * len(currents))
            return slope + network.by_emf.dot(np.array(voltages)), values, currents, voltages
        emfs = self._terminals.solve(emfs_at, -network.drops.dot(slope))
        slope += network.by_emf.dot(emfs)
        return slope, values, currents, (emfs - network.drops.dot(slope)).tolist()
