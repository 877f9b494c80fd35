"""The point about which the plant is linearised: solved for on the simulator's own equations, and checked."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from firmware_interface.register_map import Flag
from mtdc_hil.errors import InputError, NoSolutionError
from mtdc_hil.grid.bench import DcGrid
from mtdc_hil.plant.equations import Equations
from mtdc_hil.plant.matrices import Matrix, Vector
from mtdc_hil.plant.steady_state import AT_REST, NEWTON_STEP, steady_state
from mtdc_hil.studies.correction import correct
from mtdc_hil.studies.stability.modes import Spectrum

MOST_STATES = 1500  # the eigenvectors' cost grows with the cube of this
_CHORD_STEPS = 10
_NONE = "there is no equilibrium, so there are no modes"


class AtLimitError(NoSolutionError):
    """There is an equilibrium, but a station rests at a current limit in it."""


@dataclass(frozen=True, eq=False)
class Equilibrium:
    equations: Equations
    x: Vector

    @property
    def states(self) -> tuple[str, ...]:
        return self.equations.names

    @cached_property
    def a(self) -> Matrix:
        """The state matrix, dense and in SI."""
        jacobian = self.equations.jacobian(self.x)
        return jacobian if isinstance(jacobian, np.ndarray) else jacobian.toarray()

    @property
    def scaled_a(self) -> Matrix:
        """The state matrix for the states divided by their scales, in which eigenvectors can be compared."""
        scales = self.equations.scales
        return self.a * scales / scales[:, None]

    def spectrum(self) -> Spectrum:
        return Spectrum.of(self.scaled_a, self.states)


def find_equilibrium(grids: Sequence[DcGrid], near: Sequence[Equilibrium] = ()) -> Equilibrium:
    """Where the grids rest on their stations' laws. `near` holds those of a sweep's last few points."""
    equations = Equations(grids)
    if len(equations.names) > MOST_STATES:
        raise InputError(
            f"the bench has {len(equations.names):,} states, and modes are found for up to {MOST_STATES:,}. "
            "Analyse one DC grid at a time, or a part of it."
        )
    x = _continued(equations, near) if near else None
    if x is None:
        try:
            x = steady_state(equations)
        except NoSolutionError as error:
            has_mmc = any(station.dynamics.mmc for grid in grids for station in grid.stations)
            hint = " A gain in [station.mmc] that is far too high has the same effect." if has_mmc else ""
            raise NoSolutionError(f"{_NONE}: {error}{hint}") from None
    _require_inside_limits(equations, x)
    return Equilibrium(equations, x)


def on_schedule(grid: DcGrid) -> DcGrid:
    """The grid on the corrected references, where the supervisor holds it."""
    try:
        laws = correct(grid).laws
    except NoSolutionError as error:
        raise NoSolutionError(f"{_NONE}: {error}") from None
    return replace(grid, stations=tuple(replace(station, law=laws[station.name]) for station in grid.stations))


def _continued(equations: Equations, near: Sequence[Equilibrium]) -> Vector | None:
    """Newton's method from the curve through the neighbours, with the last one's Jacobian, which is paid for."""
    if any(point.states != equations.names for point in near):
        return None
    equations.resume_from(near[-1].equations)
    weights = [(-1) ** back * math.comb(len(near), back + 1) for back in range(len(near))]
    x: Vector = np.dot(weights, [point.x for point in reversed(near)])
    matrix = np.eye(len(x)) / NEWTON_STEP - near[-1].a
    for _ in range(_CHORD_STEPS):
        change = np.linalg.solve(matrix, equations.derivative(x))
        size = np.abs(change / equations.scales).max()
        if not size < 1:
            break
        x = x + change
        if size < AT_REST:
            return x
    return None


def _require_inside_limits(equations: Equations, x: Vector) -> None:
    for name, port in equations.ports(x).items():
        if flags := equations.models[name].measure(*port).flags:
            kind, key = ("active", "i_d_max") if flags & Flag.ACTIVE_LIMIT.value else ("reactive", "i_q_max")
            raise AtLimitError(
                f'station "{name}" rests at its {kind} current limit, where no linear model holds, so there are no '
                f"modes. Ask less of it, or raise its {key}."
            )
