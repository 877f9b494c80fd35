"""The soak's parts, and what each says at its end."""

import contextlib
import logging
import statistics
import sys
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from benchmarks.soak.rounds import Round, Tally
from benchmarks.soak.runs.plan import Plan, draw_plan
from benchmarks.soak.runs.process import ProcessRun, seeds_from
from benchmarks.soak.runs.run import Run
from benchmarks.soak.runs.verdict import Exit, findings
from benchmarks.soak.runs.virtual import VirtualRun
from mtdc_hil.control.decision import Cycle, Observer
from mtdc_hil.grid.bench import Bench
from mtdc_hil.records import Recorder

_PERIOD = 0.02
_ROUND_SECONDS = 200


class Result(NamedTuple):
    lines: list[str]
    failures: int


class _Progress:
    """Says when another tenth of a part's cycles or runs is over."""

    def __init__(self, part: str, size: float) -> None:
        self.part, self._tenth, self._done = part, max(round(size / 10), 1), 0
        logging.getLogger("mtdc_hil").setLevel(logging.ERROR)

    def observe(self, cycle: Cycle | None = None) -> None:
        self._done += 1
        tenths, rest = divmod(self._done, self._tenth)
        if not rest and tenths < 10:
            print(f"{10 * tenths} % done {self.part}", file=sys.stderr, flush=True)


def in_virtual_time(cycles: int, seed: int, records: Path | None) -> Result:
    """The first round has a fifth of the cycles, so that the 16-bit counters wrap and a slow leak shows."""
    progress = _Progress("in virtual time", cycles)
    tallies = [_played(seed, cycles / 5 * _PERIOD, progress, records)]
    while (left := cycles - sum(tally.cycles for tally in tallies)) > 0:
        tallies.append(_played(seed + len(tallies), min(left * _PERIOD, _ROUND_SECONDS), progress, records))
    return _summary(tallies)


def over_sockets(minutes: float, seed: int, records: Path | None) -> Result:
    progress = _Progress("over sockets", 60 * minutes / _PERIOD)
    return _summary([_played(seed, 60 * minutes, progress, records, sockets=True)])


def whole_runs(count: int, seed: int, records: Path | None) -> Result:
    def play(plan: Plan) -> tuple[Run, Exit | None]:
        with _recording(records, f"run-{plan.seed}", plan.bench) as recorders:
            run = VirtualRun(plan, recorders)
            return run, run.play()

    return _judged("in whole runs", range(seed, seed + count), play)


def whole_processes(count: int, seed: int, records: Path | None) -> Result:
    def play(plan: Plan) -> tuple[Run, Exit | None]:
        run = ProcessRun(plan, records and records / f"process-{plan.seed}.mtdc")
        return run, run.play()

    return _judged("in whole processes", list(islice(seeds_from(seed), count)), play)


def _judged(part: str, seeds: Sequence[int], play: Callable[[Plan], tuple[Run, Exit | None]]) -> Result:
    progress, phases, failed, failures = _Progress(part, len(seeds)), Counter[str](), 0, 0
    for plan in map(draw_plan, seeds):
        run, ending = play(plan)
        phases[str(run.struck_in)] += 1
        failed += bool(ending and ending.failure)
        if finding := next(findings(run.plant, ending), None):
            failures += 1
            print(f"FAILED {part}, {plan}: {finding}", flush=True)
        progress.observe()
    struck = ", ".join(f"{times} {phase}" for phase, times in phases.most_common())
    return Result([f"{len(seeds)} runs, of which {failed} had exit status 1", f"trouble came in: {struck}"], failures)


@contextlib.contextmanager
def _recording(folder: Path | None, name: str, bench: Bench) -> Iterator[list[Observer]]:
    if folder is None:
        yield []
    else:
        with Recorder(folder / f"{name}.mtdc", bench, print, blocking=True) as recorder:
            yield [recorder]


def _played(seed: int, seconds: float, progress: _Progress, records: Path | None, *, sockets: bool = False) -> Tally:
    round_ = Round(seed, sockets=sockets)
    with _recording(records, f"{'sockets' if sockets else 'round'}-{seed}", round_.testbed.bench) as recorders:
        round_.testbed.observers += [progress, *recorders]
        tally = round_.play(seconds)
    for failure in tally.failures:
        print(f"FAILED {progress.part}, {failure}", flush=True)
    return tally


def _summary(tallies: list[Tally]) -> Result:
    incidents = sum((tally.incidents for tally in tallies), Counter[str]())
    recoveries = [seconds for tally in tallies for seconds in tally.recoveries] or [0.0]
    held = tallies[0].holdings
    lines = [
        f"{sum(tally.cycles for tally in tallies)} cycles, {len(recoveries)} episodes, {len(tallies)} benches",
        ", ".join(f"{count} {kind}" for kind, count in incidents.most_common()),
        f"highest loading while the limits had to hold: {100 * max(t.highest_loading for t in tallies):.1f} %",
        f"back on schedule after {statistics.median(recoveries):.1f} s (median), {max(recoveries):.1f} s at most",
        f"held after the first round's first and last episodes: {[*held[:1], *held[-1:]]}",
    ]
    return Result(lines, sum(len(tally.failures) for tally in tallies))
