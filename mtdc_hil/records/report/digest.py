"""All that a report shows, gathered in one pass over the run."""

import heapq
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping

import numpy as np

from mtdc_hil.control.decision import Cycle, Event, Health
from mtdc_hil.errors import InputError
from mtdc_hil.grid.bench import Bench
from mtdc_hil.records.report.close_ups import Cause, CloseUps
from mtdc_hil.records.report.curves import Curves, Sample, cycle_sample, event_sample, signals_by_source
from mtdc_hil.records.report.reduction import Percentiles, Trail
from mtdc_hil.runtime.repeats import FoldedLog

_SPANS = 1024
_EVENT_ROWS = 400
_GAP = 2.5  # periods without a cycle, where the count does not show it
_BAD_HEALTH = {Health.TRIPPED: "trip", Health.LOST: "lost link"}
_CAUSES = ("trip", "fault", "cut", "safe stop")  # kinds of event, unless it is the note of their end

_Item = Sample | Event | Cause


class Digest:
    """`staged` are the events of a scenario, in order. Those of the kinds "trip" and "fault" get a close-up."""

    def __init__(
        self, bench: Bench, cycles: Iterable[Cycle], plant: Iterable[Sample] = (), staged: Iterable[Event] = ()
    ) -> None:
        self.bench = bench
        self.curves = Curves(bench, _SPANS)
        self.close_ups = CloseUps(bench)
        self.log = FoldedLog(_EVENT_ROWS)
        self.event_counts: Counter[str] = Counter()
        self.durations = Percentiles()
        self.latenesses = Percentiles()
        self.cycles = 0
        signals = signals_by_source(bench)["plant"]  # a cycle's begin with the same
        self._current_columns = {name: signals.index((name, "i_d")) + 1 for name in bench.stations}
        self._trails = {source: {name: Trail() for name in bench.stations} for source in ("cycles", "plant")}
        streams: list[Iterable[tuple[float, _Item]]] = [
            ((event.time, item) for event in staged for item in _of_event(event, is_staged=True)),
            ((sample.row[0], sample) for sample in plant),
            self._of_cycles(cycles),
        ]
        for time, item in heapq.merge(*streams, key=lambda entry: entry[0]):
            self._add(time, item)
        if not self.cycles:
            raise InputError("there is nothing to report: the run has no cycles.")
        if self.curves.end - self.last.snapshot.time > _GAP * bench.supervisor.period:  # the plant outlived them
            self.curves.add(self._no_cycle(self.curves.end))

    @property
    def trails(self) -> Mapping[str, Trail]:
        return self._trails["plant" if self.curves.of_plant else "cycles"]

    def _add(self, time: float, item: _Item) -> None:
        if isinstance(item, Cause):
            self.close_ups.trigger(time, item)
            return
        self.close_ups.add(time, item)
        if isinstance(item, Event):
            self.log.add(item)
            self.event_counts[item.level] += 1
            return
        self.curves.add(item)
        for name, trail in self._trails.get(item.source, {}).items():
            column = self._current_columns[name]
            trail.add(complex(item.row[column], item.row[column + 1]) / self.bench.stations[name].limits.circle)

    def _of_cycles(self, cycles: Iterable[Cycle]) -> Iterator[tuple[float, _Item]]:
        healths: dict[str, Health] = {}
        for cycle in cycles:
            time = cycle.snapshot.time
            if self.cycles and self._follows_a_gap(cycle):
                yield (within := (self.last.snapshot.time + time) / 2), self._no_cycle(within)
            self.last: Cycle = cycle
            self.cycles += 1
            self.durations.add(cycle.duration)
            self.latenesses.add(cycle.lateness)
            yield time, cycle_sample(self.bench, cycle)
            for name, view in cycle.decision.stations.items():
                if view.health in _BAD_HEALTH and view.health is not healths.get(name):
                    yield time, Cause(_BAD_HEALTH[view.health], name)
                healths[name] = view.health
            yield from ((time, item) for event in cycle.decision.events for item in _of_event(event, is_staged=False))

    def _no_cycle(self, time: float) -> Sample:
        return Sample("cycles", np.array([time, *(np.nan for _ in signals_by_source(self.bench)["cycles"])]))

    def _follows_a_gap(self, cycle: Cycle) -> bool:
        last = self.last
        is_late = cycle.snapshot.time - last.snapshot.time > _GAP * self.bench.supervisor.period
        return is_late or cycle.number > last.number + 1 or cycle.missed > last.missed


def _of_event(event: Event, is_staged: bool) -> Iterator[_Item]:
    yield from (event, event_sample(event))
    if event.kind in _CAUSES and (is_staged or event.level != "info"):
        yield Cause(event.kind, event.station)
