"""Every limit of a grid as one vector: ratings and current limits, the voltage band, then line currents."""

from typing import NamedTuple

import numpy as np

from mtdc_hil.control.sensitivity import Sensitivity
from mtdc_hil.control.stiffness import typical_slope
from mtdc_hil.control.values import Estimate, Screened, StationState
from mtdc_hil.grid.bench import DcGrid
from mtdc_hil.grid.laws import Law
from mtdc_hil.grid.network import Matrix, Vector

# Plans stay at the limits, and no subset of a step's writes may pass one by more than this share of its scale.
ALLOWANCE = 0.01
# Plans leave this share of the current limit unused, so that the board's limiter stays idle.
_CURRENT_RESERVE = 0.01
# Plans stay inside the voltage band by this share of its width, which is the allowance of a voltage.
_BAND_RESERVE = 0.025
_UNLIMITED = 1e30


class Envelope(NamedTuple):
    """The grid among its limits, in one cycle. The vectors are in units of `limits.scale`."""

    limits: "Limits"
    stations: tuple[StationState, ...]
    estimate: Estimate
    response: Matrix  # to each station's step
    value: Vector
    low: Vector
    high: Vector
    violation: float  # how far past its limit the worst value is; negative inside all of them
    worst: int

    @property
    def clear_violation(self) -> str:
        return self.describe(self.worst) if self.violation > 2 * ALLOWANCE else ""

    def range(self) -> tuple[Vector, Vector]:
        """The lowest and the highest that each value is now or may come to be."""
        both, rows = np.array([self.value, self.value]), 2 * len(self.stations)
        both[:, :rows] = self.estimate.range / self.limits.scale[:rows]
        return np.minimum(both[0], self.value), np.maximum(both[1], self.value)

    def describe(self, row: int) -> str:
        size, limits = len(self.stations), self.limits
        if row >= 2 * size:
            return f"the current limit of line {limits.lines[row - 2 * size]}"
        state = self.stations[row % size]
        if row >= size:
            is_band = self.estimate.floating or limits.voltage_range(state.law) == limits.band
            return f"the voltage {'band at' if is_band else 'band or margin of'} {state.name}"
        return f"the {'rating' if self.high[row] > 1 - 1e-9 else 'current limit'} of {state.name}"


class Limits:
    def __init__(self, grid: DcGrid) -> None:
        size, self._reserve = len(grid.stations), _BAND_RESERVE * (grid.band[1] - grid.band[0])
        self._limited = [row for row, line in enumerate(grid.lines) if line.i_max is not None]
        self.lines = [grid.lines[row].name for row in self._limited]
        self.band = grid.band[0] + self._reserve, grid.band[1] - self._reserve
        self.ratings, self.ramps, self.priorities = np.array([(s.rating, s.ramp, s.priority) for s in grid.stations]).T
        self.typical_slopes = [typical_slope(station, grid.u_dc) for station in grid.stations]
        line_limits = [grid.lines[row].i_max or 0.0 for row in self._limited]
        self.scale = np.concatenate([self.ratings, np.full(size, self._reserve / ALLOWANCE), line_limits])
        self._widest = [_UNLIMITED] * (2 * size) + line_limits
        self._model: Sensitivity | None = None

    def envelope(self, screened: Screened, estimate: Estimate) -> Envelope:
        if (model := estimate.model) is not self._model:
            self._model, self._line_shares = model, model.line_shares[self._limited]
            self._response = np.vstack([model.response, model.line_response[self._limited]]) / self.scale[:, None]
        size, high = len(screened.stations), self._widest.copy()
        low = [-limit for limit in high]
        for state, headroom in zip(screened.stations, estimate.headroom.tolist(), strict=True):
            if state.running:
                row, has_margin = state.row, state.law.margin and not estimate.floating
                high[row] = min(state.station.rating, (1 - _CURRENT_RESERVE) * headroom)
                low[row] = -high[row]
                low[size + row], high[size + row] = self.voltage_range(state.law) if has_margin else self.band
        currents = (self._line_shares @ estimate.currents).tolist() if self.lines else []
        scaled = np.array([estimate.p.tolist() + estimate.u.tolist() + currents, low, high]) / self.scale
        value, least, most = scaled[0], scaled[1], scaled[2]
        excess = np.maximum(value - most, least - value)
        worst = int(excess.argmax())
        return Envelope(
            self, screened.stations, estimate, self._response, value, least, most, float(excess[worst]), worst
        )

    def voltage_range(self, law: Law) -> tuple[float, float]:
        """At its margin a station gives up its power to hold the voltage."""
        inside = law.margin - min(self._reserve, 0.1 * law.margin)
        low, high = max(self.band[0], law.u_ref - inside), min(self.band[1], law.u_ref + inside)
        return (low, high) if low < high else self.band
