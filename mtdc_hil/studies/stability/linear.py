"""The state-space model at an equilibrium, by differences of the simulator's equations."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from mtdc_hil.grid.bench import Station
from mtdc_hil.plant.equations import Equations
from mtdc_hil.plant.matrices import Matrix, Vector
from mtdc_hil.studies.stability.equilibrium import Equilibrium

INPUTS = ("p_ref", "u_ref", "reactive_ref")
OUTPUTS = ("u_dc", "i_dc", "p_dc", "u_ac", "p_ac", "q_ac")
_NUDGE = 1e-6  # as a share of the variable's scale


@dataclass(frozen=True, eq=False)
class LinearModel:
    """dx/dt = a x + b u and y = c x + d u, for deviations from the equilibrium `x0`."""

    states: tuple[str, ...]
    inputs: tuple[str, ...]
    outputs: tuple[str, ...]
    a: Matrix
    b: Matrix
    c: Matrix
    d: Matrix
    x0: Vector


def linear_model(point: Equilibrium, inputs: Sequence[str] = INPUTS, outputs: Sequence[str] = OUTPUTS) -> LinearModel:
    """The model with these fields of every station's command as inputs, and these of its signals as outputs."""
    equations, x0 = point.equations, point.x
    stations = [station for grid in equations.grids for station in grid.stations]
    names = tuple(f"{station.name}.{signal}" for station in stations for signal in outputs)

    def observe(x: Vector) -> Vector:
        signals = equations.signals(x)
        return np.array([signals[name] for name in names])

    def respond() -> Vector:
        return np.concatenate([equations.derivative(x0), observe(x0)])

    nudges = np.diag(_NUDGE * equations.scales)
    c = np.column_stack([(observe(x0 + nudge) - observe(x0 - nudge)) / (2 * nudge.sum()) for nudge in nudges])
    by_input = [_by_reference(equations, station, field, respond) for station in stations for field in inputs]
    b, d = np.split(np.column_stack(by_input), [len(x0)])
    input_names = tuple(f"{station.name}.{field}" for station in stations for field in inputs)
    return LinearModel(point.states, input_names, names, point.a, b, c, d, x0)


def _by_reference(equations: Equations, station: Station, field: str, respond: Callable[[], Vector]) -> Vector:
    model, command = equations.models[station.name], station.command()
    value: float = getattr(command, field)
    is_voltage = field == "u_ref" or (field == "reactive_ref" and command.reactive_control)
    nudge = _NUDGE * (value if is_voltage else station.rating)
    responses = []
    for nudged in (value + nudge, value - nudge):
        model.obey(command._replace(**{field: nudged}))  # type: ignore[arg-type]
        responses.append(respond())
    model.obey(command)
    return (responses[0] - responses[1]) / (2 * nudge)
