"""Rations the tries of silent units on a shared bus, so that the live ones keep it. No I/O and no clock."""

from collections import Counter

_SILENT_AFTER_FAILURES = 2
_RETRY_AFTER = 0.6
_REST_PER_WAIT = 2.0  # after a wait in vain, the bus belongs to the live units for this many times as long
_LONGEST_QUEUEING = 10.0  # in case nobody asks for the unit whose turn it is


class Turns:
    def __init__(self, units: int) -> None:
        self._units = units
        self._failures: Counter[int] = Counter()  # in a row
        self._retry_at: dict[int, float] = {}  # of the units whose last request failed
        self._resting_until = 0.0

    def allows(self, unit: int, now: float) -> bool:
        if unit not in self._retry_at or len(self._retry_at) == self._units:
            return True
        due = self._retry_at[unit]
        is_next = due == min(self._retry_at.values())
        return now >= max(self._resting_until, due if is_next else due + _LONGEST_QUEUEING)

    def failed(self, unit: int, now: float, waited: float) -> None:
        self._failures[unit] += 1
        self._retry_at[unit] = now
        if self._failures[unit] >= _SILENT_AFTER_FAILURES:
            self._retry_at[unit] += _RETRY_AFTER
            self._resting_until = now + _REST_PER_WAIT * waited

    def answered(self, unit: int) -> None:
        if self._failures[unit] >= _SILENT_AFTER_FAILURES:
            # What silenced it may have silenced the others.
            self._retry_at = dict.fromkeys(self._retry_at, 0.0)
            self._resting_until = 0.0
        self.forgive(unit)

    def forgive(self, unit: int) -> None:
        """The unit was only slow, as it is behind a gateway that waits for a dead one."""
        self._retry_at.pop(unit, None)
        del self._failures[unit]
