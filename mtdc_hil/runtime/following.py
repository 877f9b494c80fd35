"""Handing a schedule's rows to the inbox as their times come."""

import bisect
import contextlib

from mtdc_hil.errors import InputError
from mtdc_hil.files.schedule import Schedule
from mtdc_hil.runtime.inbox import RequestInbox


class ScheduleFollower:
    def __init__(self, schedule: Schedule, inbox: RequestInbox) -> None:
        self._schedule = schedule
        self._inbox = inbox
        self._next_row = 0

    def advance(self, time: float) -> None:
        due = bisect.bisect_right(self._schedule.times, time + 1e-9, self._next_row)
        targets: dict[str, float] = {}
        for row in range(self._next_row, due):
            targets |= self._schedule.row(row)
        self._next_row = due
        if targets:
            # The rows were checked as they were loaded, so the inbox refuses them only once the run is stopping.
            with contextlib.suppress(InputError):
                self._inbox.set_schedule(targets, within_ratings=False, origin="the schedule file")
