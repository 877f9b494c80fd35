"""The one place where schedules, pages, brokers and scripts ask for something."""

import threading
from collections.abc import Mapping
from dataclasses import replace

from mtdc_hil.control.snapshot import Requests
from mtdc_hil.errors import InputError
from mtdc_hil.grid.bench import Bench
from mtdc_hil.reading.prefixes import with_prefix


class RequestInbox:
    """Holds the operator's present wishes for the next snapshot. Any thread may call it.

    A request that is refused raises `InputError` with the reason, and changes nothing.
    """

    def __init__(self, bench: Bench, *, start: bool = False, dry_run: bool = False) -> None:
        if start and dry_run:
            raise InputError("--start writes to the boards, and --dry-run writes nothing. Give only one of them.")
        self._bench = bench
        self._lock = threading.RLock()
        self.requests = Requests(start=start, dry_run=dry_run)

    def set_schedule(self, schedule: Mapping[str, float], *, within_ratings: bool = True) -> None:
        """Set new targets in W. Without `within_ratings`, one beyond a rating is left for rescheduling to cut."""
        self._bench.check_targets(schedule)
        for name, power in schedule.items():
            if within_ratings and abs(power) > (rating := self._bench.stations[name].rating):
                raise InputError(
                    f'{with_prefix(power, "W")} is beyond the {with_prefix(rating, "W")} rating of "{name}"'
                )
        with self._lock:
            self._refuse_when_stopping()
            targets = {name: float(power) for name, power in schedule.items()}
            self.requests = replace(self.requests, schedule={**self.requests.schedule, **targets})

    def set_hold(self, hold: bool) -> None:
        with self._lock:
            self._refuse_when_stopping()
            self.requests = replace(self.requests, hold=hold)

    def stop(self) -> None:
        with self._lock:
            self.requests = replace(self.requests, stop=True)

    def _refuse_when_stopping(self) -> None:
        if self.requests.stop:
            raise InputError("the run is already stopping")
