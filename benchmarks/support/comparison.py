"""One row of results, and how to time its two sides fairly."""

import importlib
import statistics
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass

from mtdc_hil.reading.prefixes import with_prefix


class Unavailable(Exception):
    """A benchmark needs something that this machine lacks. The message says how to get it."""


@dataclass(frozen=True)
class Comparison:
    """The ratio is `ours / baseline`, so three times faster is a `target` of 1/3."""

    what: str
    ours: float
    against: str
    baseline: float
    target: float | None = None  # the highest ratio that passes; None for a figure that is only reported
    unit: str = "s"  # an SI unit, or "" for a count
    note: str = ""

    @property
    def ratio(self) -> float:
        return self.ours / self.baseline

    @property
    def missed(self) -> bool:
        return self.target is not None and not self.ratio <= self.target

    def __str__(self) -> str:
        ours, baseline = (with_prefix(x, self.unit) if self.unit else f"{x:g}" for x in (self.ours, self.baseline))
        verdict = "" if self.target is None else f", target at most {self.target:.4g}: "
        verdict += "MISSED" if self.missed else "met" if verdict else ""
        lines = [
            self.what,
            f"{ours} against {baseline} ({self.against})",
            f"ratio {self.ratio:.4g}{verdict}",
            self.note,
        ]
        return "\n    ".join(filter(None, lines))


def median_times(*jobs: Callable[[], object], rounds: int) -> list[float]:
    """Each job's median seconds after one warm-up. They take turns, so a change in the machine's load hits all."""
    times: list[list[float]] = [[] for _ in jobs]
    for _ in range(rounds + 1):
        for job, taken in zip(jobs, times, strict=True):
            began = time.perf_counter()
            job()
            taken.append(time.perf_counter() - began)
    return [statistics.median(taken[1:]) for taken in times]


def run(name: str, quick: bool) -> None:
    """Print one benchmark's results, and exit with 1 unless it met every target."""
    missed = False
    try:
        for comparison in importlib.import_module(f"benchmarks.{name}").measure(quick):
            print(f"  {comparison}", flush=True)
            missed |= comparison.missed
    except Unavailable as reason:
        sys.exit(f"  NOT MEASURED: {reason}")
    sys.exit(missed)
