"""Kirchhoff's current law as a check of the sensors: feedback on a wrong power would overload its station."""

import math
from collections.abc import Sequence

from mtdc_hil.control.values import StationState
from mtdc_hil.grid.bench import DcGrid
from mtdc_hil.grid.network import Vector
from mtdc_hil.reading.prefixes import with_prefix

# Each sensor's gain may be off by this share.
_GAIN_ERROR = 0.01
# For this many seconds the surplus may be going into the capacitors, as it does after a trip.
_CHARGING_TIME = 0.3
# Once it is off, the sum must come this far back inside, so that noise does not let the references creep.
_HYSTERESIS = 0.8


class Balance:
    def __init__(self, grid: DcGrid, limit: float) -> None:
        self._u_dc = grid.u_dc
        self._allowed = limit * max(station.rating for station in grid.stations)
        self._off_since = math.inf
        self.reason = ""  # once it has been off for longer than capacitors explain

    @property
    def is_off(self) -> bool:
        return self._off_since < math.inf

    def check(self, stations: Sequence[StationState], time: float, noise: Vector) -> None:
        """`noise` is that of each station's power. While a running station is silent, only a `reason` stands."""
        surplus, allowed = 0.0, self._allowed + 3 * math.sqrt(noise.dot(noise))
        for state in stations:
            if state.measured:
                power = state.status.i_dc * self._u_dc
                surplus += power
                # Measurements of different ages do not add up in a ramp.
                allowed += _GAIN_ERROR * abs(power) + state.station.ramp * (time - state.measured_at)
            elif state.running:
                if not self.reason:
                    self._off_since = math.inf
                return
        if abs(surplus) <= allowed * (_HYSTERESIS if self.is_off else 1.0):
            self._off_since, self.reason = math.inf, ""
        elif not self.is_off:
            self._off_since = time
        elif not self.reason and time - self._off_since > _CHARGING_TIME:
            self.reason = (
                f"the stations' currents add up to {with_prefix(surplus / self._u_dc, 'A')}, not to zero. Check each "
                "sensor's sign and scale, or raise imbalance_limit for a load that the bench file does not name"
            )
