"""Noticing AC faults, whose first moments only the boards are fast enough for."""

import math
from collections.abc import Sequence

from mtdc_hil.control.journal import Journal
from mtdc_hil.control.station.terminal import Terminal

# A station's AC voltage that drops by this share of nominal is in a fault, which is left to it for this many seconds.
_DROP = 0.15
_RIDE_THROUGH = 0.3


class AcFaults:
    """Each station is watched by itself, and one that stays low is watched for a further drop."""

    def __init__(self, response_time: float) -> None:
        self._response_time = response_time
        self._sags: dict[str, tuple[float, float, float]] = {}  # its level, when it dropped, and when it was last low

    def is_riding_through(self, running: Sequence[Terminal], journal: Journal) -> bool:
        time = journal.time
        for terminal in running:
            if terminal.measured and (share := terminal.u_ac / terminal.station.u_ac) < 1 - _DROP:
                level, began, _ = self._sags.get(terminal.name, (1.0, -math.inf, 0.0))
                if share < level - _DROP and time - began >= _RIDE_THROUGH:
                    began, level = time, share
                    message = f"the AC voltage of {terminal.name} has dropped to {100 * share:.0f} %"
                    journal.add("warning", "fault", terminal.name, message)
                self._sags[terminal.name] = min(level, share) if time - began < _RIDE_THROUGH else level, began, time
        self._sags = {name: sag for name, sag in self._sags.items() if time - sag[2] <= self._response_time}
        return any(time - began < _RIDE_THROUGH for _, began, _ in self._sags.values())
