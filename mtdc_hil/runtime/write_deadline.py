"""Until when a command may still be sent. One that is sent later could restart a board that has stopped meanwhile."""

import math

from firmware_interface.codec import Command, Status
from firmware_interface.register_map import OnTimeout, State
from mtdc_hil.settings.supervisor import SupervisorSettings

# On a shared bus a write waits for the other units' reads and writes, so a slow link is given this many round trips.
_ROUND_TRIPS = 3
# The share of a watchdog's time that is left for the write to arrive, and for a board's clock that differs from ours.
_WATCHDOG_MARGIN = 0.1


class WriteDeadline:
    """For one station. It has no clock of its own."""

    def __init__(self, settings: SupervisorSettings) -> None:
        self._settings = settings
        self._deadline = -math.inf
        self._round_trip = 0.0
        self._sent: dict[int, tuple[float, Command]] = {}  # by sequence, from the command in force on

    def follow(self, status: Status, asked: float, round_trip: float) -> None:
        """Take note of the reading from which the next command is made."""
        # One long round trip may be our own stall, so only two in a row show a slow link.
        usual, self._round_trip = min(round_trip, self._round_trip), round_trip
        self._deadline = asked + self._settings.stale_after + _ROUND_TRIPS * usual
        if status.sequence not in self._sent:
            return
        while (oldest := next(iter(self._sent))) != status.sequence:
            del self._sent[oldest]
        sent_at, held = self._sent[status.sequence]
        if status.state is State.RUNNING and held.on_timeout is OnTimeout.STOP and held.watchdog_ms:
            # Even a fresh reading proves nothing if the watchdog is about to expire. A device that still runs long
            # after that has no watchdog.
            watchdog = held.watchdog_ms / 1000
            if asked < sent_at + self._settings.timeout + (1 + _WATCHDOG_MARGIN) * watchdog:
                self._deadline = min(self._deadline, sent_at + (1 - _WATCHDOG_MARGIN) * watchdog)

    def admits(self, command: Command, now: float) -> bool:
        """Whether it may leave now. If so, it counts as sent."""
        if now > self._deadline:
            return False
        self._sent[command.sequence] = now, command
        return True
