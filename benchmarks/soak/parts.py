"""The soak's two parts, and what each says at its end."""

import logging
import statistics
import sys
from collections import Counter

from benchmarks.soak.rounds import Round, Tally
from mtdc_hil.control.decision import Cycle

_PERIOD = 0.02
_ROUND_SECONDS = 200


class _Progress:
    """Says when another tenth of a part's cycles has run."""

    def __init__(self, part: str, cycles: float) -> None:
        self.part, self._tenth, self._done = part, max(round(cycles / 10), 1), 0

    def observe(self, cycle: Cycle) -> None:
        self._done += 1
        tenths, rest = divmod(self._done, self._tenth)
        if not rest and tenths < 10:
            print(f"{10 * tenths} % done {self.part}", file=sys.stderr, flush=True)


def in_virtual_time(cycles: int, seed: int) -> list[Tally]:
    """The first round has a fifth of the cycles, so that the 16-bit counters wrap and a slow leak shows."""
    progress = _Progress("in virtual time", cycles)
    tallies = [_played(seed, cycles / 5 * _PERIOD, progress)]
    while (left := cycles - sum(tally.cycles for tally in tallies)) > 0:
        tallies.append(_played(seed + len(tallies), min(left * _PERIOD, _ROUND_SECONDS), progress))
    return tallies


def over_sockets(minutes: float, seed: int) -> list[Tally]:
    return [_played(seed, 60 * minutes, _Progress("over sockets", 60 * minutes / _PERIOD), sockets=True)]


def _played(seed: int, seconds: float, progress: _Progress, *, sockets: bool = False) -> Tally:
    logging.getLogger("mtdc_hil").setLevel(logging.ERROR)
    round_ = Round(seed, sockets=sockets)
    round_.testbed.observers.append(progress)
    tally = round_.play(seconds)
    for failure in tally.failures:
        print(f"FAILED {progress.part}, {failure}", flush=True)
    return tally


def summary(tallies: list[Tally]) -> str:
    incidents = sum((tally.incidents for tally in tallies), Counter[str]())
    recoveries = [seconds for tally in tallies for seconds in tally.recoveries] or [0.0]
    held = tallies[0].holdings
    lines = [
        f"{sum(tally.cycles for tally in tallies)} cycles, {len(recoveries)} episodes, {len(tallies)} benches",
        ", ".join(f"{count} {kind}" for kind, count in incidents.most_common()),
        f"highest loading while the limits had to hold: {100 * max(t.highest_loading for t in tallies):.1f} %",
        f"back on schedule after {statistics.median(recoveries):.1f} s (median), {max(recoveries):.1f} s at most",
        f"held after the first round's first and last episodes: {[*held[:1], *held[-1:]]}",
        f"failures: {sum(len(tally.failures) for tally in tallies)}",
    ]
    return "\n  ".join(lines)
