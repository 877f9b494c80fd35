"""The one place where schedules, pages, brokers and scripts ask for something."""

import itertools
import threading
from collections.abc import Mapping
from dataclasses import replace

from mtdc_hil.control.snapshot import Request, Requests
from mtdc_hil.errors import InputError
from mtdc_hil.grid.bench import Bench
from mtdc_hil.reading.prefixes import told_apart

_LONGEST_REFUSAL = 200


class RequestInbox:
    """Holds the operator's present wishes for the next snapshot. Any thread may call it.

    A request that is refused raises `InputError` with the reason, and changes nothing. `origin` says in the
    events where a request came from.
    """

    def __init__(self, bench: Bench, *, start: bool = False, dry_run: bool = False) -> None:
        self._bench = bench
        self._lock = threading.RLock()
        self.requests = Requests(start=start, dry_run=dry_run)
        self._ids = itertools.count(1)
        self._received: dict[tuple[str, str, str | None], Request] = {}

    def take(self) -> tuple[Requests, tuple[Request, ...]]:
        """For a snapshot: what stands, and what has come since the last one."""
        with self._lock:
            received, self._received = self._received, {}
            return self.requests, tuple(received.values())

    def set_schedule(self, schedule: Mapping[str, float], *, within_ratings: bool = True, origin: str = "") -> None:
        """Set new targets in W. Without `within_ratings`, one beyond a rating is left for rescheduling to cut."""
        self._bench.check_targets(schedule)
        for name, power in schedule.items():
            if within_ratings and abs(power) > (rating := self._bench.stations[name].rating):
                wanted, most = told_apart(power, rating, "W")
                raise InputError(f'{wanted} is beyond the {most} rating of "{name}"')
        with self._lock:
            self._refuse_when_stopping()
            targets = {name: float(power) for name, power in schedule.items()}
            self.requests = replace(self.requests, schedule={**self.requests.schedule, **targets})
            for name in targets:
                self._note("schedule", origin, name)

    def set_hold(self, hold: bool, origin: str = "") -> None:
        with self._lock:
            self._refuse_when_stopping()
            self.requests = replace(self.requests, hold=hold)
            self._note("hold" if hold else "resume", origin)

    def stop(self, origin: str = "") -> None:
        with self._lock:
            if origin or not self.requests.stop:
                self._note("stop", origin)
            self.requests = replace(self.requests, stop=True)

    def fail(self, reason: str) -> None:
        """Ask for a safe stop. The first reason stands."""
        with self._lock:
            self.requests = replace(self.requests, stop=True, failure=self.requests.failure or reason)

    def note_refusal(self, origin: str, reason: str, count: int = 1) -> None:
        """Log a request that was refused. The reason may quote it, so only printable text is kept."""
        printable = "".join(c if c.isprintable() else "?" for c in reason[:_LONGEST_REFUSAL])
        with self._lock:
            self._note("refused", origin, refusal=printable, count=count)

    def _note(self, kind: str, origin: str, station: str | None = None, refusal: str = "", count: int = 1) -> None:
        """Repeats are counted and not kept, so a flood takes no memory."""
        earlier = self._received.pop((kind, origin, station), None)
        repeats = earlier.repeats + count if earlier else count - 1
        self._received[kind, origin, station] = Request(next(self._ids), kind, origin, station, refusal, repeats)

    def _refuse_when_stopping(self) -> None:
        if self.requests.stop:
            raise InputError("the run is already stopping")
