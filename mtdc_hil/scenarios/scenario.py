"""A scenario: a bench, what happens to it, and what is expected of its signals."""

import math
from dataclasses import dataclass
from enum import Enum, auto
from typing import NamedTuple

from mtdc_hil.grid.bench import Bench
from mtdc_hil.plant.events import Deviations
from mtdc_hil.reading.prefixes import told_apart
from mtdc_hil.scenarios.incidents import Incident


class Probe(NamedTuple):
    """A signal that can be watched: a number with a unit, or one of a few words."""

    name: str
    unit: str = ""
    rated: float = 0.0
    least: float = -math.inf  # no value is below it
    words: tuple[str, ...] = ()

    def shown(self, value: float | str, low: float = -math.inf, high: float = math.inf) -> str:
        """A value just outside the band from `low` to `high` gets the digits that show it."""
        if isinstance(value, str):
            return value
        nearest = min(max(value, low), high)
        return "not a number" if math.isnan(value) else told_apart(value, nearest, self.unit, self.rated, 5)[0]


class Subject(Enum):
    """Which of a window's values must lie in the band."""

    EVERY = auto()
    HIGHEST = auto()
    LOWEST = auto()


@dataclass(frozen=True)
class Expectation:
    probe: Probe
    start: float
    end: float
    low: float = -math.inf
    high: float = math.inf
    subject: Subject = Subject.EVERY
    word: str | None = None  # in place of the band

    def __str__(self) -> str:
        low, high = self.probe.shown(self.low), self.probe.shown(self.high)
        if self.word:
            wish = self.word
        elif math.isinf(self.low) or math.isinf(self.high):
            wish = f"never above {high}" if math.isinf(self.low) else f"never below {low}"
        else:
            wish = f"between {low} and {high}"
        which = "" if self.subject is Subject.EVERY else f"the {self.subject.name.lower()} "
        when = f"at {self.end:g} s" if self.start == self.end else f"from {self.start:g} s to {self.end:g} s"
        return f"{which}{self.probe.name} is {wish} {when}"


@dataclass(frozen=True)
class Scenario:
    name: str  # its file, as the user named it
    title: str
    bench: Bench
    duration: float
    incidents: tuple[tuple[float, Incident], ...]  # each with its time, in order
    expectations: tuple[Expectation, ...]
    safe_stop: str | None  # words of the reason for the safe stop that is expected
    deviations: Deviations
    seed: int
    stopped: bool  # the boards begin stopped
    supervised: bool
    start: bool  # the supervisor may start stopped boards
    overrides_bench: bool
