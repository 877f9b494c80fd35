"""The three ways to iterate: interleaved (Zhou et al., section 2), and the paper's two baselines."""

import math
from collections.abc import Callable

import numpy as np

from mtdc_hil.errors import NoSolutionError
from mtdc_hil.grid.ac import Method
from mtdc_hil.grid.ac_case import Case
from mtdc_hil.powerflow.acdc.equations import Equations
from mtdc_hil.powerflow.acdc.linear import Block, Floats, Linearisation
from mtdc_hil.powerflow.acdc.result import AcDcFlow, read_flow
from mtdc_hil.powerflow.acdc.roles import assign_roles, without_dead_buses
from mtdc_hil.reading.prefixes import with_prefix

TOLERANCE = 1e-6  # on the largest correction, in per unit and radians

_SETTLED = 1e-3  # taps and limits are reviewed once the corrections are this small
_PATIENCE = 30  # iterations without a change of mode
_MOST_CHANGES = 60
_STALL_RATIO = 0.5  # an interleaved iteration is slow if it leaves more than this share of the correction
_SLOW_ITERATIONS = 4  # in a row
_LONGEST_VOLTAGE_STEP = 0.3
_LONGEST_ANGLE_STEP = math.pi / 2


def solve_acdc_flow(
    case: Case, method: Method = Method.INTERLEAVED, *, enforce_limits: bool = False, tolerance: float = TOLERANCE
) -> AcDcFlow:
    """The operating point. The interleaved method hands over to the unified one if it stalls."""
    roles = assign_roles(case)
    if roles.dead:
        case = without_dead_buses(case, roles.dead)
    baseline = Method.UNIFIED if method is Method.INTERLEAVED else method
    # A file's stored voltages may belong to other loads, so the last resort ignores them. It also applies the
    # stations' limits at once, since there may be no solution beyond them to come back from.
    attempts = dict.fromkeys([(method, False), (baseline, False), (baseline, True)])
    spent = 0
    for attempt, last_resort in attempts:
        run = _Run(
            Equations(case, roles, enforce_limits=enforce_limits, flat_start=last_resort), tolerance, last_resort
        )
        converged = run.iterate(attempt)
        spent += run.iterations
        if converged:
            return read_flow(run.equations, attempt, spent)
    advice = " Without --enforce-limits, the flow may show which limits are passed." if enforce_limits else ""
    raise NoSolutionError(f"{case.name}: {run.failure(spent)}{advice}")


class _Run:
    def __init__(self, equations: Equations, tolerance: float, limit_at_once: bool) -> None:
        self._limit_at_once = limit_at_once
        self.equations = equations
        self.iterations = 0
        self._tolerance = tolerance
        self._guesses: list[Floats] = []  # since the last change of mode
        self._last_step = np.zeros(equations.size)
        self._obstacle = ""

    def iterate(self, method: Method) -> bool:
        advance = {
            Method.INTERLEAVED: self._interleave,
            Method.UNIFIED: self._unify,
            Method.ALTERNATING: self._alternate,
        }
        try:
            with np.errstate(all="raise", under="ignore"):
                self._guesses.append(self.equations.x.copy())
                if self.equations.pin_droop_grids():
                    # A flat start has no line losses, and a soft droop would make up for them with a far-off voltage.
                    self._dc_step()
                    self._last_step[:] = 0.0
                self.equations.review_dc_controls()
                # Without a DC grid there is nothing to interleave, and the unified method would do no better.
                may_stall = method is Method.INTERLEAVED and bool(self.equations.stations)
                return self._converge(advance[method], watch_for_stall=may_stall)
        except (np.linalg.LinAlgError, ArithmeticError):
            return False
        except NoSolutionError as error:
            self._obstacle = str(error)
            return False

    def _converge(self, advance: Callable[[], float], *, watch_for_stall: bool) -> bool:
        equations = self.equations
        previous, slow, changes = math.inf, 0, 0
        while len(self._guesses) < _PATIENCE and not (watch_for_stall and slow >= _SLOW_ITERATIONS):
            self._guesses.append(equations.x.copy())
            size = advance()
            slow = slow + 1 if size > _STALL_RATIO * previous else 0
            previous = size
            if size < max(_SETTLED, self._tolerance):
                changed = equations.review_settled_controls()
            else:
                changed = self._limit_at_once and not changes and equations.review_station_limits()
            if equations.review_dc_controls() or changed:
                previous, slow, changes = math.inf, 0, changes + 1
                self._guesses.clear()
                self._last_step[:] = 0.0
                if changes > _MOST_CHANGES:
                    raise NoSolutionError("the controls keep moving on to their limits and off them again.")
            elif size < self._tolerance:
                return True
        return False

    def _interleave(self) -> float:
        """One DC iteration and one AC iteration, each on the other's latest values."""
        self.iterations += 1
        return max(self._dc_step(), self._ac_step())

    def _unify(self) -> float:
        self.iterations += 1
        return self._step(self.equations.whole, self.equations.ac_part().join(self.equations.dc_part()))

    def _alternate(self) -> float:
        """The DC side to convergence, then the AC side. The longer of the two counts as the iterations."""
        before = self.equations.x.copy()
        counts = []
        for step in (self._dc_step, self._ac_step):
            count = 1
            while step() >= self._tolerance:
                self.equations.review_dc_controls()
                if (count := count + 1) > _PATIENCE:
                    self.iterations += _PATIENCE
                    raise ArithmeticError
            counts.append(count)
        self.iterations += max(counts)
        return float(abs(self.equations.x - before).max())

    def _dc_step(self) -> float:
        return self._step(self.equations.dc_block, self.equations.dc_part()) if self.equations.dc.size else 0.0

    def _ac_step(self) -> float:
        return self._step(self.equations.ac_block, self.equations.ac_part())

    def _step(self, block: Block, system: Linearisation) -> float:
        """Take Newton's step, shortened if it is wild. Returns its full size."""
        equations = self.equations
        step = block.correction(system)
        sizes = abs(step)
        size = float(sizes.max())
        if not math.isfinite(size):
            raise ArithmeticError
        if size > _LONGEST_VOLTAGE_STEP:
            voltages = sizes[equations.magnitudes.start : equations.dc_voltages.stop].max()
            step /= max(1.0, voltages / _LONGEST_VOLTAGE_STEP, sizes[: equations.ac.size].max() / _LONGEST_ANGLE_STEP)
        if equations.has_edges or equations.links:
            # Across the corners of a characteristic Newton's method can jump to and fro for ever. Halving ends that.
            moved = block.unknowns[
                (block.unknowns >= equations.ac.size) & (block.unknowns < equations.dc_voltages.stop)
            ]
            last, now = self._last_step[moved], step[moved]
            if -(now @ last) > 0.9 * (last @ last) > 0:
                step *= 0.5 * (last @ last) / -(now @ last)
            self._last_step[moved] = step[moved]
        equations.x += step
        if equations.x[equations.magnitudes.start : equations.dc_voltages.stop].min() <= 0:
            raise ArithmeticError
        return size

    def failure(self, iterations: int) -> str:
        """Why there is no result, with the worst bus of the guess that came closest."""
        if self._obstacle:
            return self._obstacle
        equations, case = self.equations, self.equations.case
        buses = equations.whole.unknowns[equations.whole.unknowns < equations.dc_voltages.stop]
        candidates = []
        with np.errstate(all="ignore"):
            for equations.x in self._guesses:
                residual = np.nan_to_num(abs(equations.ac_part().residual + equations.dc_part().residual)[buses])
                candidates.append((float(residual.max()), int(buses[residual.argmax()])))
        mismatch, row = min(candidates)
        kind, index = divmod(row, equations.ac.size)
        if kind < 2:
            place = f"bus {case.network.buses[index].number}"
        else:
            place = f"DC bus {case.dc_buses[row - equations.dc_voltages.start].name}"
        amount = with_prefix(mismatch * equations.base, "var" if kind == 1 else "W")
        return (
            f"the power flow did not converge in {iterations} iterations. The largest mismatch is {amount}, at "
            f"{place}. The network may be unable to carry these loads and set points."
        )
