"""Noticing AC faults, whose first moments only the boards are fast enough for."""

import math
from collections.abc import Sequence

from mtdc_hil.control.values import StationState, Tick

# A station's AC voltage that drops by this share of nominal is in a fault, which is left to it for this many seconds.
_DROP = 0.15
_RIDE_THROUGH = 0.3


class AcFaults:
    """Each station is watched by itself, and one that stays low is watched for a further drop."""

    def __init__(self, response_time: float) -> None:
        self._response_time = response_time
        self._sags: dict[str, tuple[float, float, float]] = {}  # its level, when it dropped, and when it was last low

    def is_riding_through(self, stations: Sequence[StationState], tick: Tick) -> bool:
        time = tick.time
        for state in stations:
            if state.running and state.measured and (share := state.u_ac / state.station.u_ac) < 1 - _DROP:
                level, began, _ = self._sags.get(state.name, (1.0, -math.inf, 0.0))
                if share < level - _DROP and time - began >= _RIDE_THROUGH:
                    began, level = time, share
                    message = f"the AC voltage of {state.name} has dropped to {100 * share:.0f} %"
                    tick.log("warning", "fault", state.name, message)
                self._sags[state.name] = min(level, share) if time - began < _RIDE_THROUGH else level, began, time
        self._sags = {name: sag for name, sag in self._sags.items() if time - sag[2] <= self._response_time}
        return any(time - began < _RIDE_THROUGH for _, began, _ in self._sags.values())
