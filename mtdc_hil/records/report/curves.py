"""A run's signals over a stretch of time: those of its cycles, and in a simulation the plant's own."""

from collections.abc import Iterator, Mapping
from typing import IO, NamedTuple

import numpy as np

from mtdc_hil.control.decision import Cycle, Event
from mtdc_hil.grid.bench import Bench
from mtdc_hil.records.report.reduction import Envelope, Floats

Signal = tuple[str | None, str]  # the station or line, if any, and the quantity

LEVELS = ("info", "warning", "error")
_MEASURED = ("p_dc", "u_dc", "u_ac", "q_ac", "i_d", "i_q")
_DECIDED = ("schedule", "target", "i_d_limit", "i_q_limit")
_BYTES_A_VALUE = 8
_INSTANT = 1e-9  # seconds; it keeps the values after an event behind those before it


class Sample(NamedTuple):
    source: str  # "events", "cycles" or "plant"
    row: Floats  # the time, and then the source's signals


def signals_by_source(bench: Bench) -> dict[str, list[Signal]]:
    physical: list[Signal] = [(name, quantity) for name in bench.stations for quantity in _MEASURED]
    physical += [(line.name, "i") for line in bench.lines]
    decided = [(name, quantity) for name in bench.stations for quantity in _DECIDED]
    return {
        "events": [(None, level) for level in LEVELS],
        "cycles": [*physical, *decided, (None, "duration"), (None, "lateness")],
        "plant": physical,
    }


def cycle_sample(bench: Bench, cycle: Cycle) -> Sample:
    statuses = (getattr(cycle.snapshot.readings.get(name), "status", None) for name in bench.stations)
    views = map(cycle.decision.stations.get, bench.stations)
    row = [
        cycle.snapshot.time,
        *(getattr(status, quantity, None) for status in statuses for quantity in _MEASURED),
        *(cycle.decision.line_currents.get(line.name) for line in bench.lines),
        *(getattr(view, quantity, None) for view in views for quantity in _DECIDED),
        cycle.duration,
        cycle.lateness,
    ]
    return Sample("cycles", np.array(row, dtype=float))


def event_sample(event: Event) -> Sample:
    return Sample("events", np.array([event.time, *(1 if event.level == level else np.nan for level in LEVELS)]))


class PlantTrace:
    """A simulation's true values after each of its steps. They wait in a file, since there are very many."""

    def __init__(self, bench: Bench, file: IO[bytes]) -> None:
        self._names = [f"{owner}.{quantity}" for owner, quantity in signals_by_source(bench)["plant"]]
        self._file = file
        self._time = -np.inf

    def watch(self, time: float, signals: Mapping[str, float]) -> None:
        self._time = max(time, self._time + _INSTANT)
        self._file.write(np.array([self._time, *(signals[name] for name in self._names)]).tobytes())

    def samples(self) -> Iterator[Sample]:
        self._file.seek(0)
        while data := self._file.read(_BYTES_A_VALUE * (1 + len(self._names))):
            yield Sample("plant", np.frombuffer(data))


class Curves:
    def __init__(self, bench: Bench, most_spans: int) -> None:
        self.start, self.end = np.inf, -np.inf
        self._most_spans = most_spans
        self._envelopes: dict[str, Envelope] = {}
        self._columns = {
            source: {signal: column for column, signal in enumerate(signals, 1)}
            for source, signals in signals_by_source(bench).items()
        }

    @property
    def of_plant(self) -> bool:
        return "plant" in self._envelopes

    @property
    def span(self) -> float:
        """A curve keeps the lowest and the highest value of each such time."""
        return self._envelopes["plant" if self.of_plant else "cycles"].span

    def add(self, sample: Sample) -> None:
        if sample.source not in self._envelopes:
            self._envelopes[sample.source] = Envelope(self._most_spans)
        self._envelopes[sample.source].add(sample.row)
        self.start, self.end = min(self.start, sample.row[0]), max(self.end, sample.row[0])

    def curve(self, owner: str | None, quantity: str) -> tuple[Floats, Floats]:
        """The plant's, if it has that signal."""
        return self._first_of(("plant", "cycles", "events"), (owner, quantity))

    def extremes(self, owner: str | None, quantity: str) -> tuple[float, float]:
        """NaN if the signal never had a value."""
        values = self.curve(owner, quantity)[1]
        return float(np.fmin.reduce(values, initial=np.nan)), float(np.fmax.reduce(values, initial=np.nan))

    def gaps(self, station: str) -> list[tuple[float, float]]:
        """From the last reading before each gap to the first after it."""
        times, values = self._first_of(("cycles",), (station, "u_dc"))
        edges = np.flatnonzero(np.diff(np.isnan(values), prepend=False, append=False)).reshape(-1, 2)
        padded = np.concatenate([times[:1], times, times[-1:]])
        return [(padded[first], padded[after + 1]) for first, after in edges]

    def _first_of(self, sources: tuple[str, ...], signal: Signal) -> tuple[Floats, Floats]:
        for source in sources:
            if source in self._envelopes and signal in self._columns[source]:
                return self._envelopes[source].curve(self._columns[source][signal])
        return np.empty(0), np.empty(0)
