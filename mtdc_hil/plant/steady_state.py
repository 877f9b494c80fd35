"""Where the plant starts: at rest on its commands, or stopped and precharged."""

import math
from collections.abc import Mapping

import numpy as np

from mtdc_hil.errors import NoSolutionError
from mtdc_hil.grid.bench import DcGrid
from mtdc_hil.grid.laws import Law
from mtdc_hil.grid.limits import DQ_POWER
from mtdc_hil.plant.equations import Equations
from mtdc_hil.plant.matrices import Vector, implicit_solver
from mtdc_hil.powerflow.dc import solve_dc_flow

AT_REST = 1e-9  # the largest Newton correction, as a share of its state's scale
NEWTON_STEP = 1e4  # s: an implicit step this long is Newton's, but survives a voltage that nothing holds
_STEPS = 60


def steady_state(equations: Equations, laws: Mapping[str, Law] | None = None) -> Vector:
    """The states at which nothing moves. `laws` are those that the models obey, where not the stations' own."""
    voltages: dict[str, float] = {}
    powers: dict[str, float] = {}
    for grid in equations.grids:
        most = {station.name: DQ_POWER * station.u_ac * station.limits.i_d_max for station in grid.stations}
        flow = solve_dc_flow(grid, laws, {name: (-limit, limit) for name, limit in most.items()})
        voltages.update(flow.u_dc)
        powers.update(flow.p_dc)
    guess = _states_at(equations, voltages, powers)
    # Where Newton's method cycles among the limiters' corners, steps that begin short follow the plant itself.
    for first_step in (NEWTON_STEP, 1e-3):
        if (x := _settle(equations, guess, first_step)) is not None and _is_synchronous(equations, x):
            return x
    raise NoSolutionError(
        "the stations find no steady state on these references: an AC source may be too weak for its power, or a "
        "current limit too low. Lower the schedule, or check source_reactance, i_d_max and i_q_max."
    )


def precharged(equations: Equations) -> Vector:
    """The states of a stopped plant, whose diodes have charged each DC grid."""
    voltages = {name: _rectified(g) for g in equations.grids for name in (*g.nodes, *(s.name for s in g.stations))}
    return _states_at(equations, voltages, dict.fromkeys(equations.models, 0.0))


def _is_synchronous(equations: Equations, x: Vector) -> bool:
    for name, port in equations.ports(x).items():
        model = equations.models[name]
        ac = model.measure(*port)
        if not model.source.can_carry(ac.i_d, ac.i_q):
            return False
    return True


def _rectified(grid: DcGrid) -> float:
    """The AC peak. A transformer that the bench file does not describe keeps it from 70 to 100 % of nominal."""
    peak = math.sqrt(2) * max(station.u_ac for station in grid.stations)
    return min(max(peak, 0.7 * grid.u_dc), grid.u_dc)


def _states_at(equations: Equations, voltages: Mapping[str, float], powers: Mapping[str, float]) -> Vector:
    known = {f"{node}.u_dc": u_dc for node, u_dc in voltages.items()}
    for line in (line for grid in equations.grids for line in grid.lines):
        u_from, u_to = voltages[line.from_node], voltages[line.to_node]
        current = (u_from - u_to) / line.resistance
        drop = current * (line.dynamics.reactor_resistance or 0.0)
        states = {"u_from": u_from - drop, "u_to": u_to + drop, "i_from": current, "i": current, "i_to": current}
        known.update({f"{line.name}.{state}": value for state, value in states.items()})
    x = [known[part.name] for part in equations.circuit.states]
    for name, model in equations.models.items():
        x += model.guess(voltages[name], powers[name])
    return np.array(x)


def _settle(equations: Equations, x: Vector, step: float) -> Vector | None:
    """Implicit Euler steps that lengthen until they are Newton's."""
    for _ in range(_STEPS):
        change = implicit_solver(equations.jacobian(x), step)(step * equations.derivative(x))
        size = np.abs(change / equations.scales).max()
        if not math.isfinite(size):
            break
        x = x + change / max(size, 1.0)
        if size < AT_REST and step == NEWTON_STEP:
            return x
        step = min(1.5 * step, NEWTON_STEP)
    return None
