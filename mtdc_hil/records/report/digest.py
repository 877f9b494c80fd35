"""All that a report shows, gathered in one pass over the cycles."""

from collections import Counter, deque
from collections.abc import Iterable

from mtdc_hil.control.decision import Cycle, Event
from mtdc_hil.errors import InputError
from mtdc_hil.grid.bench import Bench
from mtdc_hil.records.report.reduction import Envelope, Floats, Percentiles, Trail

_EVENTS_AT_EACH_END = 100
_STATION_SIGNALS = ("p_dc", "u_dc", "schedule", "target")

Signal = tuple[str | None, str]  # the station, if any, and the quantity


class Digest:
    def __init__(self, bench: Bench, cycles: Iterable[Cycle]) -> None:
        self.bench = bench
        signals: list[Signal] = [(None, "duration"), (None, "lateness")]
        signals += [(name, quantity) for name in bench.stations for quantity in _STATION_SIGNALS]
        self._signals = {signal: index for index, signal in enumerate(signals)}
        self._envelope = Envelope(len(signals))
        self.trails = {name: Trail() for name in bench.stations}
        self.durations = Percentiles()
        self.latenesses = Percentiles()
        self.event_counts: Counter[str] = Counter()
        # Each level has its own share, so that a flood of notes cannot crowd out an error.
        self._events: dict[str, tuple[list[tuple[int, Event]], deque[tuple[int, Event]]]] = {}
        self.cycles = 0
        for cycle in cycles:
            if not self.cycles:
                self.first = cycle
            self.last = cycle
            self.cycles += 1
            self._add(cycle)
        if not self.cycles:
            raise InputError("there is nothing to report: the run has no cycles.")

    @property
    def cycles_per_point(self) -> int:
        return self._envelope.rows_per_bucket

    def curve(self, station: str | None, quantity: str) -> tuple[Floats, Floats]:
        return self._envelope.curve(self._signals[station, quantity])

    def extremes(self, station: str | None, quantity: str) -> tuple[float, float]:
        return self._envelope.extremes(self._signals[station, quantity])

    def events(self) -> list[Event]:
        """The first and the last events of each level, in order."""
        return [event for _, event in sorted(e for first, last in self._events.values() for e in (*first, *last))]

    def _add(self, cycle: Cycle) -> None:
        values: list[float | None] = [cycle.duration, cycle.lateness]
        for name, station in self.bench.stations.items():
            reading, view = cycle.snapshot.readings.get(name), cycle.decision.stations.get(name)
            status = reading.status if reading else None
            values += (status.p_dc, status.u_dc) if status else (None, None)
            values += (view.schedule, view.target) if view else (None, None)
            if status:
                self.trails[name].add(complex(status.i_d, status.i_q) / station.limits.circle)
        self._envelope.add(cycle.snapshot.time, values)
        self.durations.add(cycle.duration)
        self.latenesses.add(cycle.lateness)
        for event in cycle.decision.events:
            first, last = self._events.setdefault(event.level, ([], deque(maxlen=_EVENTS_AT_EACH_END)))
            (first if len(first) < _EVENTS_AT_EACH_END else last).append((self.event_counts.total(), event))
            self.event_counts[event.level] += 1
