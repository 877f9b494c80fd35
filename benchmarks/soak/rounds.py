"""A round is one bench, supervised through episode after episode."""

import random
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import partial

from benchmarks.soak import invariants
from benchmarks.soak.bad_data import Spoiler
from benchmarks.soak.episodes import BAD_DATA, DISTURBANCES, Episode, draw_episode
from benchmarks.soak.resources import Holdings, growth, holdings
from benchmarks.soak.rigs import rig
from mtdc_hil.control.decision import Cycle
from mtdc_hil.runtime.inbox import RequestInbox
from mtdc_hil.scenarios.incidents import Incident
from mtdc_hil.scenarios.testbed.real_time import RealTimeTestbed
from mtdc_hil.scenarios.testbed.timeline import TimedSimulation
from mtdc_hil.scenarios.testbed.virtual import VirtualTestbed

# Seconds in which the limits must hold again after a disturbance, once the supervisor can act.
RELIEF_TIME = 1.0
# Seconds in which the grid must be on schedule after an episode. A ramp across a whole range takes two of them.
RECOVERY_TIME = 5.0
_STAYING_TIME = 0.5
_WITHOUT_DATA = ("lost-link", "frozen", BAD_DATA)
# A fault is felt for this long after it ends, by a request that is waiting for its timeout.
_AFTERMATH = 1.0


@dataclass
class Tally:
    cycles: int = 0
    incidents: Counter[str] = field(default_factory=Counter)
    highest_loading: float = 0.0  # while the limits had to hold
    recoveries: list[float] = field(default_factory=list)
    holdings: list[Holdings] = field(default_factory=list)
    failures: list[str] = field(default_factory=list)


class Round:
    def __init__(self, seed: int, *, sockets: bool = False) -> None:
        bench, deviations = rig(seed)
        self._seed, self._rng, self._grid = seed, random.Random(seed), bench.grids[0]
        self._simulation = simulation = TimedSimulation(bench, deviations=deviations, seed=seed)
        self._spoilers = {n: Spoiler(simulation.boards[n], s, random.Random(seed)) for n, s in bench.stations.items()}
        self.testbed = (RealTimeTestbed if sockets else VirtualTestbed)(
            bench, simulation, RequestInbox(bench, start=True)
        )
        self.testbed.observers.append(self)
        self.tally = Tally()
        self._episode, self._began = Episode([], {}), 0.0
        # Plain droop, on which the plant starts, may be outside the limits.
        self._excused_until = 2 * RELIEF_TIME
        self._last_miss = 0.0, ""

    def play(self, seconds: float) -> Tally:
        """It ends at the first failure, because the plant may be in any state by then."""
        testbed, tally = self.testbed, self.tally
        with testbed:
            testbed.run_until(self._excused_until)
            while testbed.time < seconds and not tally.failures:
                testbed.call(partial(self._begin, draw_episode(self._rng, self._grid)))
                self._await_recovery(self._began + self._episode.end)
                tally.holdings.append(testbed.call(holdings))
        self._fail(growth(tally.holdings))
        return tally

    def observe(self, cycle: Cycle) -> None:
        time, grid, signals = self.testbed.time, self._grid, self._simulation.signals()
        self.tally.cycles += 1
        self._fail(invariants.bad_commands(cycle.decision.commands, grid))
        self._fail(invariants.bad_data_used(cycle, set(self._without_data(time - self._began))))
        if time > self._excused_until:
            self.tally.highest_loading = max(self.tally.highest_loading, invariants.loading(signals, grid)[0])
            self._fail(invariants.limits_passed(signals, grid))
        if cycle.decision.failure:
            self._fail([f"a safe stop: {cycle.decision.failure}"])
        if miss := next(invariants.off_schedule(signals, grid, self._episode.schedule), None):
            self._last_miss = time, miss

    def _begin(self, episode: Episode) -> None:
        self._episode, self._began = episode, self.testbed.time
        self.tally.incidents.update(timed.incident.kind for timed in episode.incidents)
        for timed in episode.incidents:
            self._simulation.at(self._began + timed.time, partial(self._perform, timed.incident))
        disturbed = [timed.end for timed in episode.incidents if timed.incident.kind in DISTURBANCES]
        if disturbed:
            hindered = [
                t.end + _AFTERMATH for t in episode.incidents if t.incident.kind not in (*DISTURBANCES, "schedule")
            ]
            first = min(timed.time for timed in episode.incidents if timed.incident.kind in DISTURBANCES)
            until = self._began + max(disturbed + hindered) + RELIEF_TIME
            self._simulation.at(self._began + first, partial(setattr, self, "_excused_until", until))

    def _perform(self, incident: Incident) -> None:
        if incident.kind != BAD_DATA:
            self.testbed.perform(incident)
            return
        spoiler = self._spoilers[incident.target]
        spoiler.active = True
        self._simulation.at(self.testbed.time + incident.lasts, partial(setattr, spoiler, "active", False))

    def _without_data(self, time: float) -> Iterator[str]:
        trusted = self.testbed.bench.supervisor.stale_after + 5 * self.testbed.bench.supervisor.period
        for timed in self._episode.incidents:
            if timed.incident.kind in _WITHOUT_DATA and timed.time + trusted < time < timed.end:
                yield timed.incident.target

    def _await_recovery(self, end: float) -> None:
        testbed = self.testbed
        testbed.run_until(end + _STAYING_TIME)
        while not self.tally.failures and testbed.time < (until := self._last_miss[0] + _STAYING_TIME) - 1e-6:
            if self._last_miss[0] > end + RECOVERY_TIME:
                self._fail([f"{RECOVERY_TIME:g} s after the last incident, {self._last_miss[1]}"])
            testbed.run_until(until)
        self.tally.recoveries.append(max(self._last_miss[0] - end, 0.0))

    def _fail(self, findings: Iterable[str]) -> None:
        for finding in findings:
            if not self.tally.failures:
                story = "; ".join(str(t) for t in self._episode.incidents if t.incident.kind != "schedule")
                into = self.testbed.time - self._began
                place = f"round {self._seed}, {into:.2f} s into the episode at {self._began:.2f} s"
                self.tally.failures.append(f"{place} ({story or 'only a schedule'}): {finding}")
