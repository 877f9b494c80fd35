"""Noticing AC faults, whose first moments only the boards are fast enough for."""

import math
from collections.abc import Sequence

from mtdc_hil.control.values import StationState, Tick

# Shares of the nominal AC voltage. A fault takes a station below the first, and by the second below its recent level.
_LOW = 0.85
_DROP = 0.1
# The seconds for which a fault is left to the boards, and over which the level follows the voltage.
_RIDE_THROUGH = 0.3
_FOLLOWING = 1.0


class AcFaults:
    """Each station is watched by itself. One that stays low, or flickers, is not in a fault for good."""

    def __init__(self, response_time: float) -> None:
        self._response_time = response_time
        self._sags: dict[int, tuple[float, float, float]] = {}  # its level, when it dropped, and when it was last low

    def is_riding_through(self, stations: Sequence[StationState], tick: Tick) -> bool:
        for state in stations:
            share = state.u_ac / state.station.u_ac
            if state.running and state.measured and (share < _LOW + _DROP or state.row in self._sags):
                self._follow(state, share, tick)
        return bool(self._sags) and any(tick.time - began < _RIDE_THROUGH for _, began, _ in self._sags.values())

    def _follow(self, state: StationState, share: float, tick: Tick) -> None:
        time, (level, began, low_at) = tick.time, self._sags.pop(state.row, (1.0, -math.inf, -math.inf))
        if share < min(_LOW, level - _DROP) and time - began >= _RIDE_THROUGH:
            began = time
            tick.log(
                "warning", "fault", state.name, f"the AC voltage of {state.name} has dropped to {100 * share:.0f} %"
            )
        low_at = time if share < _LOW else low_at
        level += (share - level) * min(tick.elapsed / _FOLLOWING, 1.0)
        if time - low_at > self._response_time:
            level, began = max(level, share), -math.inf
        elif time - began < _RIDE_THROUGH:
            level = min(level, share)
        if min(share, level) < _LOW + _DROP:
            self._sags[state.row] = level, began, low_at
