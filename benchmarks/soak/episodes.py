"""An episode is a few seconds of overlapping trouble. It ends with every cause gone and a feasible schedule."""

import random
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mtdc_hil.errors import NoSolutionError
from mtdc_hil.grid.bench import DcGrid
from mtdc_hil.scenarios.incidents import Incident
from mtdc_hil.studies.correction import scheduled_flow

BAD_DATA = "bad-data"
DISTURBANCES = ("trip", "reset", "trip-line", "reactive-load", "ac-fault")
LINK_FAULTS = ("lost-link", "refuses-writes", "ignores-writes", "unanswered-writes", "frozen", BAD_DATA)


class Timed(NamedTuple):
    time: float  # from the start of the episode
    incident: Incident

    @property
    def end(self) -> float:
        return self.time + (self.incident.lasts or 0.0)

    def __str__(self) -> str:
        kind, target, value, lasts = self.incident
        words = f"{self.time:.2f} s {kind} {target}".strip() + (f" {value:.4g}" if value else "")
        return words + (f" for {lasts:.2f} s" if lasts else "")


class Episode(NamedTuple):
    incidents: list[Timed]
    schedule: dict[str, float]

    @property
    def end(self) -> float:
        return max(timed.end for timed in self.incidents)


def draw_episode(rng: random.Random, grid: DcGrid) -> Episode:
    schedule, incidents = feasible_schedule(rng, grid), []
    set_at = rng.uniform(0.5, 2.0) if rng.random() < 0.3 else 0.0
    if set_at:
        # First a schedule that need not be feasible.
        incidents += _scheduling(0.0, {s.name: rng.uniform(-1, 1) * s.rating for s in grid.stations if not s.balancing})
    incidents += _scheduling(set_at, schedule)
    disturbance = list(_disturbance(rng, grid)) if rng.random() < 0.5 else []
    # A grid that loses its only voltage holder collapses unless the supervisor can act at once.
    holders = [s.name for s in grid.stations if s.law.is_stiff]
    if not disturbance or holders != [disturbance[0].incident.target]:
        incidents += _link_trouble(rng, grid)
    return Episode(sorted(incidents + disturbance, key=lambda timed: timed.time), schedule)


def _scheduling(time: float, schedule: dict[str, float]) -> list[Timed]:
    return [Timed(time, Incident("schedule", name, power)) for name, power in schedule.items()]


def feasible_schedule(rng: random.Random, grid: DcGrid) -> dict[str, float]:
    """With room for lines that are 30 % off. Each failed draw makes the next one smaller."""
    size = 1.0
    widest = min([grid.band[1] - grid.u_dc, *(s.law.margin for s in grid.stations if s.law.margin)])
    while True:
        schedule = {s.name: size * rng.uniform(-1, 1) * s.rating for s in grid.stations if not s.balancing}
        size *= 0.97
        try:
            flow = scheduled_flow(grid.with_schedule(schedule), grid.u_dc)
        except NoSolutionError:
            continue
        if abs(flow.p_dc[grid.balancing.name]) < 0.95 * grid.balancing.rating and np.ptp(flow.u) < 1.2 * widest:
            return schedule


def _link_trouble(rng: random.Random, grid: DcGrid) -> Iterator[Timed]:
    def timed(kind: str, target: str = "") -> Timed:
        return Timed(rng.uniform(0.0, 0.8), Incident(kind, target, lasts=rng.uniform(0.03, 1.8)))

    for station in rng.sample(grid.stations, rng.randint(0, 2)):
        yield timed(rng.choice(LINK_FAULTS), station.name)
    if rng.random() < 0.3:
        yield timed(rng.choice(("kill-supervisor", "kill-supervisor", "hold")))


def _disturbance(rng: random.Random, grid: DcGrid) -> Iterator[Timed]:
    kind, station = rng.choice(DISTURBANCES), rng.choice(grid.stations)
    begin, lasts = rng.uniform(0.0, 0.8), rng.uniform(0.3, 2.5)
    if kind == "trip-line":
        if spare := _spare_lines(grid):
            yield Timed(begin, Incident(kind, rng.choice(spare), lasts=lasts))
    elif kind == "ac-fault":
        yield Timed(
            begin, Incident(kind, station.name, 0.1 * station.u_ac**2 / station.rating, rng.uniform(0.05, 0.15))
        )
    elif kind == "reactive-load":
        yield Timed(begin, Incident(kind, station.name, rng.uniform(-0.5, 0.8) * station.rating))
        yield Timed(begin + lasts, Incident(kind, station.name, 0.0))
    else:
        yield Timed(begin, Incident(kind, station.name))
        if kind == "trip":
            yield Timed(begin + lasts, Incident("reset", station.name))


def _spare_lines(grid: DcGrid) -> list[str]:
    """Those whose loss does not split the grid."""
    return [line.name for line in grid.lines if grid.without_lines(line.name).islands[0].nodes == grid.nodes]
