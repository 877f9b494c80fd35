"""The seconds around each trip, fault and cut, caught as a fault recorder does: with what came just before."""

from collections import Counter, deque
from typing import NamedTuple

from mtdc_hil.control.decision import Event
from mtdc_hil.grid.bench import Bench
from mtdc_hil.records.report.curves import Curves, Sample
from mtdc_hil.runtime.repeats import FoldedLog

MOST_CLOSE_UPS = 24

_BEFORE, _AFTER, _LONGEST = 15, 60, 300  # periods
_SHORTEST_PERIOD = 0.02  # the grid is no faster for a faster supervisor
_SPANS = 512
_MOST_RECENT = 100_000
_EVENT_ROWS = 12


class Cause(NamedTuple):
    what: str  # such as "trip"
    owner: str | None  # the station or line


class CloseUp:
    def __init__(self, bench: Bench, start: float) -> None:
        self.start = self.end = start
        self.causes: dict[Cause, float] = {}  # when each first came
        self.curves = Curves(bench, _SPANS)
        self.log = FoldedLog(_EVENT_ROWS)

    def add(self, item: Sample | Event) -> None:
        if isinstance(item, Sample):
            self.curves.add(item)
        else:
            self.log.add(item)


class CloseUps:
    """It is given everything in order of time. Causes that follow closely on each other share a close-up."""

    def __init__(self, bench: Bench) -> None:
        self.kept: list[CloseUp] = []
        self.left_out = 0
        self._bench = bench
        self._period = max(bench.supervisor.period, _SHORTEST_PERIOD)
        self._recent: deque[tuple[float, Sample | Event]] = deque(maxlen=_MOST_RECENT)

    def add(self, time: float, item: Sample | Event) -> None:
        self._recent.append((time, item))
        while self._recent[0][0] < time - _BEFORE * self._period:
            self._recent.popleft()
        for close_up in self.kept[-2:]:  # no more are open at a time
            if time <= close_up.end:
                close_up.add(item)

    def trigger(self, time: float, cause: Cause) -> None:
        end, last = time + _AFTER * self._period, self.kept[-1] if self.kept else None
        if not last or time > last.end or end > last.start + _LONGEST * self._period:
            if len(self.kept) == MOST_CLOSE_UPS:
                self._make_room()
            last = CloseUp(self._bench, time - _BEFORE * self._period)
            self.kept.append(last)
            for _, item in self._recent:
                last.add(item)
        last.end = end
        last.causes.setdefault(cause, time)

    def _make_room(self) -> None:
        """The latest goes of those that show nothing rare, so the first of each kind stays."""
        causes = Counter(cause for close_up in self.kept for cause in close_up.causes)
        kinds = Counter(cause.what for cause in causes.elements())
        self.kept.remove(max(reversed(self.kept), key=lambda c: min((causes[x], kinds[x.what]) for x in c.causes)))
        self.left_out += 1
