"""What is drawn for a run: its bench, how it begins and ends, and its trouble."""

import itertools
import math
import random
from enum import StrEnum
from typing import NamedTuple

from benchmarks.soak.episodes import feasible_schedule
from benchmarks.soak.rigs import rig
from firmware_interface.register_map import OnTimeout
from mtdc_hil.grid.bench import Bench
from mtdc_hil.plant.events import Deviations
from mtdc_hil.scenarios.incidents import Incident


class Phase(StrEnum):
    TAKEOVER = "takeover"
    START = "start"
    RUNNING = "running"
    HOLDING = "holding"
    STOPPING = "stopping"
    LEAVING = "leaving"


class Trouble(StrEnum):
    STALL = "stall between cycles"
    STALL_AFTER_READ = "stall between read and write"
    STALL_IN_WRITE = "stall inside a write"
    SIGNAL = "signal"
    OUTAGE = "outage of every link"
    LOST_LINK = "lost-link"
    REFUSES_WRITES = "refuses-writes"
    IGNORES_WRITES = "ignores-writes"
    UNANSWERED_WRITES = "unanswered-writes"
    FROZEN = "frozen"
    TRIP = "trip"
    RESET = "reset"


STALLS = (Trouble.STALL, Trouble.STALL_AFTER_READ, Trouble.STALL_IN_WRITE)
KNOCKOUTS = (Trouble.TRIP, Trouble.RESET)
AIMS = list(itertools.product(Trouble, Phase))

# Shorter than the default, to keep runs short. Every trouble that passes is over well before.
_AFTER_LINK_TROUBLE = 6.0
_LONGEST_PASSING = 4.0
# The trouble comes up to this many seconds into its phase. The phases that are left out can be one cycle long.
_LATEST = {Phase.START: 0.1, Phase.RUNNING: 1.0, Phase.HOLDING: 0.5, Phase.STOPPING: 0.1}


class Plan(NamedTuple):
    seed: int
    bench: Bench
    deviations: Deviations
    start: bool  # the boards are found stopped, and the run may start them
    schedule: dict[str, float]
    phase: Phase
    delay: float  # from the beginning of the phase to the trouble
    trouble: Trouble
    target: str
    lasts: float  # infinite if it never passes
    stop_after: float  # from the trouble to the operator's stop, unless it is aimed at a later phase

    @property
    def incidents(self) -> list[Incident]:
        """What happens to the plant."""
        if self.trouble in (*STALLS, Trouble.SIGNAL):
            return []
        if self.trouble is Trouble.OUTAGE:
            return [Incident(Trouble.LOST_LINK, name) for name in self.bench.stations]
        return [Incident(self.trouble, self.target)]

    @property
    def watchdog_stops(self) -> bool:
        return self.bench.supervisor.on_timeout is OnTimeout.STOP

    @property
    def has_latch(self) -> bool:
        return self.bench.stations[self.target].dynamics.latch

    def __str__(self) -> str:
        trouble = self.trouble + (f" of {self.target}" if len(self.incidents) == 1 else "")
        if self.trouble not in (*KNOCKOUTS, Trouble.SIGNAL):
            trouble += " for good" if self.lasts == math.inf else f" for {self.lasts:.2f} s"
        options = ["--start"] * self.start + ["on_timeout stop"] * self.watchdog_stops + ["latch"] * self.has_latch
        return f"run {self.seed} ({trouble} in {self.phase}; {', '.join([*options, self.bench.safe_stop.action])})"


def draw_plan(seed: int) -> Plan:
    """Any `len(AIMS)` seeds in a row aim every trouble at every phase."""
    rng = random.Random(seed)
    trouble, phase = AIMS[seed % len(AIMS)]
    # A run ramps down only what it started, and switches off only the watchdogs of what it found running.
    start = phase in (Phase.START, Phase.STOPPING) or (rng.random() < 0.5 and phase is not Phase.LEAVING)
    # Only the board can stop a write that has already left the supervisor.
    latch = trouble in (Trouble.STALL_IN_WRITE, Trouble.RESET) or rng.random() < 0.3
    tables = (
        f'[supervisor]\non_timeout = "{rng.choice(("hold", "stop"))}"\n'
        f'[safe_stop]\naction = "{rng.choice(("hold", "ramp-down", "stop"))}"\n'
        f'after_link_trouble = "{_AFTER_LINK_TROUBLE} s"\n'
    )
    bench, deviations = rig(rng.choice((0, seed)), tables=tables, station_keys="latch = true" * latch)
    (grid,) = bench.grids
    lasts = rng.choice((rng.uniform(0.03, 0.8), rng.uniform(1.2, _LONGEST_PASSING), math.inf))
    if trouble in STALLS:
        lasts = min(lasts, 2 * _AFTER_LINK_TROUBLE)
    elif trouble in (*KNOCKOUTS, Trouble.SIGNAL):
        lasts = 0.0
    return Plan(
        seed=seed,
        bench=bench,
        deviations=deviations,
        start=start,
        schedule=feasible_schedule(rng, grid),
        phase=phase,
        delay=rng.uniform(0, _LATEST.get(phase, 0.0)),
        trouble=trouble,
        target=rng.choice(grid.stations).name,
        lasts=lasts,
        stop_after=rng.uniform(0.1, min(lasts, _AFTER_LINK_TROUBLE) + 2.5),
    )
