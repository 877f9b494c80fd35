"""The power flow of one DC grid under its stations' control laws (Yu 2015, section 2).

The equations G U = P(U) / U say that the gradient of a potential is zero. The grid's capacitors settle in a minimum of
that potential, and the low-voltage solution is a saddle. So Newton's method only ever steps downhill here, which also
keeps it from circling around a kink in a law.
"""

import contextlib
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from firmware_interface.register_map import Control
from mtdc_hil.errors import NoSolutionError
from mtdc_hil.grid.bench import DcGrid
from mtdc_hil.grid.laws import Law
from mtdc_hil.grid.network import Mask, Network, Vector
from mtdc_hil.powerflow.dc_curve import UNLIMITED, Curve, Piece

_TOLERANCE = 1e-10  # of the smallest rating
_ROUNDING = 4 * np.finfo(np.float64).eps
_LONGEST_STEP = 0.1  # of a node's voltage
_COLLAPSED, _RUN_AWAY = 0.1, 5.0  # of the voltage at the start
_FROM_ABOVE = 2.0  # of the nominal voltage
_LEAK = 1e-12  # of a node's conductance: fixes the voltage level for a step when no station does
_BARE_NODE = Curve(Law(Control.STOP, 0.0, 1.0))


class RunawayError(NoSolutionError):
    """The voltage rises or falls without end."""

    def __init__(self, message: str, rising: bool) -> None:
        super().__init__(message)
        self.rising = rising


@dataclass(frozen=True, eq=False)
class DcFlow:
    """An operating point. `u` is in the order of `grid.nodes`, and `p` in that of `grid.stations`."""

    grid: DcGrid
    network: Network
    u: Vector
    p: Vector
    iterations: int

    @property
    def station_voltages(self) -> Vector:
        return self.u[self.network.station_rows]

    @cached_property
    def u_dc(self) -> dict[str, float]:
        """By the name of a node or of a station."""
        at_nodes = dict(zip(self.grid.nodes, self.u.tolist(), strict=True))
        return at_nodes | {station.name: at_nodes[station.node] for station in self.grid.stations}

    @property
    def level(self) -> float:
        """The voltage at the voltage holder."""
        return self.u_dc[self.grid.voltage_holder.name]

    @cached_property
    def p_dc(self) -> dict[str, float]:
        return {station.name: power for station, power in zip(self.grid.stations, self.p.tolist(), strict=True)}

    @cached_property
    def schedule_errors(self) -> dict[str, float]:
        return {name: self.p_dc[name] - power for name, power in self.grid.schedule.items()}

    @cached_property
    def i_line(self) -> dict[str, float]:
        """Each line's current, positive from `from_node` to `to_node`."""
        currents = self.network.line_currents(self.u).tolist()
        return {line.name: current for line, current in zip(self.grid.lines, currents, strict=True)}

    @property
    def loss(self) -> float:
        return math.fsum(line.resistance * self.i_line[line.name] ** 2 for line in self.grid.lines)


def solve_dc_flow(
    grid: DcGrid,
    laws: Mapping[str, Law] | None = None,
    p_limits: Mapping[str, tuple[float, float]] | None = None,
    start: Mapping[str, float] | None = None,
) -> DcFlow:
    """Where the grid settles, from the nodes' voltages in `start`, or else from the stations' voltage references.

    A station that is not in `laws` follows its own, and one that is not in `p_limits` has no limit.
    """
    laws, p_limits = laws or {}, p_limits or {}
    standing = {s.node: Curve(laws.get(s.name, s.law), p_limits.get(s.name, UNLIMITED)) for s in grid.stations}
    curves = [standing.get(node, _BARE_NODE) for node in grid.nodes]
    try:
        return _Descent(grid, curves, start or {}).settle()
    except RunawayError as error:
        if start is None and not error.rising:
            # With a very weak droop, the references can lie below the saddle, and the minimum far above it.
            with contextlib.suppress(NoSolutionError):
                return _Descent(grid, curves, dict.fromkeys(grid.nodes, _FROM_ABOVE * grid.u_dc)).settle()
        raise


class _Descent:
    def __init__(self, grid: DcGrid, curves: list[Curve], start: Mapping[str, float]) -> None:
        self.grid, self.curves, self.network = grid, curves, Network.of(grid)
        references = [curve.law.u_ref for curve in curves if curve.law.is_stiff]
        self.level = sum(references) / len(references) if references else grid.u_dc
        first = np.array([start.get(node, self.level) for node in grid.nodes], dtype=np.float64)
        self.u = np.clip(first, [curve.u_low for curve in curves], [curve.u_high for curve in curves])
        self.tolerance = _TOLERANCE * min(station.rating for station in grid.stations)

    def settle(self) -> DcFlow:
        # A step ends where a station starts to hold its voltage, so each such station may need steps of its own.
        limit = 200 + 10 * sum(math.isfinite(curve.u_low) for curve in self.curves)
        for iteration in range(limit):
            drawn = self.network.powers(self.u)
            points = zip(self.curves, self.u.tolist(), drawn.tolist(), strict=True)
            fed = np.array([curve.nearest_power(u, wanted) for curve, u, wanted in points])
            noise = _ROUNDING * self.u**2 * self.network.self_conductances
            unsettled = np.abs(fed - drawn) > self.tolerance + noise
            if not unsettled.any():
                return DcFlow(self.grid, self.network, self.u, fed[self.network.station_rows], iteration)
            self._step(fed, fed - drawn, unsettled)
            self._check_range()
        raise NoSolutionError(self._failure(f"none was found in {limit} iterations. Check the droops and resistances."))

    def _step(self, fed: Vector, surplus: Vector, unsettled: Mask) -> None:
        voltages, rising = self.u.tolist(), surplus > 0
        pieces = [c.piece(u, up) for c, u, up in zip(self.curves, voltages, rising.tolist(), strict=True)]
        holding = np.array([curve.holds(u) for curve, u in zip(self.curves, voltages, strict=True)])
        slopes = np.array([c.slope(u, p) for c, u, p in zip(self.curves, voltages, fed.tolist(), strict=True)])
        free = unsettled | ~holding
        while True:
            step = self._newton_step(fed, slopes, surplus / self.u, free)
            # A station lets go of its voltage only towards the side on which it ran out of power.
            backwards = free & holding & ((step > 0) != rising)
            if not backwards.any():
                break
            free &= ~backwards
        ends = np.array([c.end(piece, up) for c, piece, up in zip(self.curves, pieces, step > 0, strict=True)])
        moving = step != 0
        to_end = np.divide(ends - self.u, step, out=np.full_like(step, np.inf), where=moving)
        longest = 1 / max(1.0, float(np.max(np.abs(step) / self.u)) / _LONGEST_STEP)
        share = _downhill_share(
            lambda share: self._descent_rate(self.u + share * step, step, pieces, moving),
            float(step @ (surplus / self.u)),
            min(longest, float(to_end.min())),
        )
        self.u = np.where(to_end <= share, ends, self.u + share * step)

    def _newton_step(self, fed: Vector, slopes: Vector, surplus_current: Vector, free: Mask) -> Vector:
        shunts = slopes / self.u + fed / self.u**2
        step, probe = self.network.solve(shunts, free, np.column_stack([surplus_current, np.ones_like(fed)])).T
        # With no positive entry off its diagonal, the matrix is positive definite just if this probe is positive.
        if (probe[free] > 0).all():
            return np.asarray(step)
        shunts = np.maximum(slopes, 0.0) / self.u + _LEAK * self.network.self_conductances
        # A station that has no line left has no conductance for the leak to follow.
        shunts[shunts == 0] = self.tolerance / self.level**2
        return self.network.solve(shunts, free, surplus_current)

    def _descent_rate(self, u: Vector, step: Vector, pieces: list[Piece], moving: Mask) -> float:
        fed = np.array([c.power(v, piece) for c, v, piece in zip(self.curves, u.tolist(), pieces, strict=True)])
        return float(step[moving] @ (fed / u - self.network.currents(u))[moving])

    def _check_range(self) -> None:
        if self.u.max() > _RUN_AWAY * self.level:
            reason = "the voltage rises without end, because the stations feed in more than the others can take."
            raise RunawayError(self._failure(f"{reason} Lower their power, or add a droop."), rising=True)
        if not self.u.min() > _COLLAPSED * self.level:
            reason = (
                f'the voltage collapses, first at "{self.grid.nodes[int(np.argmin(self.u))]}", because the stations '
                "draw more than the lines can carry or the others can supply. "
                "Lower their power, and check the units of the resistances, droops and voltages."
            )
            raise RunawayError(self._failure(reason), rising=False)

    def _failure(self, reason: str) -> str:
        return f'the DC grid of station "{self.grid.stations[0].name}" has no solution: {reason}'


def _downhill_share(descent_rate: Callable[[float], float], first_rate: float, longest: float) -> float:
    """How much of a step to take: as much as is allowed, or about as far as the potential keeps falling."""
    low, high = 0.0, longest
    if descent_rate(longest) >= -0.1 * first_rate:
        return longest
    for _ in range(50):
        middle = (low + high) / 2
        rate = descent_rate(middle)
        if abs(rate) <= 0.1 * first_rate:
            return middle
        low, high = (middle, high) if rate > 0 else (low, middle)
    return high
