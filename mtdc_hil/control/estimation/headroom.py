"""The power that a station's current limit leaves it at present (Zeng 2017)."""

import math

from firmware_interface.register_map import Flag
from mtdc_hil.control.values import StationState
from mtdc_hil.grid.bench import Station
from mtdc_hil.grid.limits import DQ_POWER, active_current_limit

# A limit flag that lasts this long below the limit that we sent shows a lower limit of the board's own.
_HIDDEN_AFTER = 0.2
_ACTIVE_LIMIT = Flag.ACTIVE_LIMIT.value


def is_at_limit(state: StationState) -> bool:
    return bool(state.status.flags & _ACTIVE_LIMIT)


class Headroom:
    def __init__(self, station: Station) -> None:
        self._station = station
        self._flagged_since = math.inf
        self._hidden_limit = math.inf
        self._hidden_at = 0.0

    def power(self, state: StationState, time: float) -> float:
        """The most DC power, in the direction in which it flows."""
        status, rating, limits = state.status, self._station.rating, state.current_limits
        i_d = limits[0]
        if limits == (0, 0):
            i_d = active_current_limit(status.i_q, self._station.limits)  # a board that has never had limits from us
        loss = min(max(abs(status.p_ac) - abs(status.p_dc), -0.05 * rating), 0.05 * rating) if status.p_ac else 0.0
        if status.flags & _ACTIVE_LIMIT and abs(status.i_d) < 0.97 * i_d:
            self._flagged_since = min(self._flagged_since, time)
            if time - self._flagged_since >= _HIDDEN_AFTER:
                self._hidden_limit, self._hidden_at = abs(status.p_dc), time
        else:
            self._flagged_since = math.inf
        power = max(DQ_POWER * state.u_ac * i_d - loss, 0.0)
        if self._hidden_limit < math.inf:
            # Nothing says when such a limit lifts, so it is probed: gently at first, then ever faster.
            probed = self._hidden_limit + 0.005 * rating * (4 ** min(time - self._hidden_at, 10.0) - 1)
            if probed < power:
                return probed
            self._hidden_limit = math.inf
        return power
