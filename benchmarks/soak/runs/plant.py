"""The plant of one run, with what really happened to it, and the same plant had the supervisor died at the trouble."""

import contextlib
import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from benchmarks.soak import invariants
from benchmarks.soak.runs.plan import Plan
from firmware_interface.register_map import State
from mtdc_hil.plant.board import NoAnswer, RegisterError
from mtdc_hil.scenarios.testbed.timeline import TimedSimulation


class Moment(NamedTuple):
    time: float
    running: frozenset[str]
    tripped: frozenset[str]
    loading: float  # the highest share of a rating
    passed: str  # a limit, if one is passed


class Plant:
    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        self.simulation = TimedSimulation(plan.bench, deviations=plan.deviations, seed=plan.seed, stopped=plan.start)
        self.struck_at = math.inf
        self._charging = plan.start
        self.history: list[Moment] = []  # one for each period since the trouble
        self.before_write: Callable[[bytes], None] = lambda _: None
        self._writes_before_trouble: list[tuple[float, str, int, bytes]] = []
        for name, board in self.simulation.boards.items():
            board.write_registers = partial(self._write, name, board.write_registers)

    @property
    def time(self) -> float:
        return self.simulation.time

    @property
    def struck(self) -> bool:
        return self.struck_at < math.inf

    @property
    def all_running(self) -> bool:
        return all(board.state is State.RUNNING for board in self.simulation.boards.values())

    def strike(self) -> None:
        """Begin the plant's part of the trouble."""
        self.struck_at, simulation = self.time, self.simulation
        for incident in self.plan.incidents:
            simulation.apply(incident.beginning)
            if incident.ending:
                simulation.at(self.time + self.plan.lasts, partial(simulation.apply, incident.ending))
        self._keep_history()

    def unsupervised(self) -> "Plant":
        """It gets the same writes up to the trouble, and none afterwards."""
        twin = Plant(self.plan)
        for time, name, address, data in self._writes_before_trouble:
            twin.simulation.advance(time - twin.time)
            with contextlib.suppress(NoAnswer, RegisterError):
                twin.simulation.boards[name].write_registers(address, data)
        twin.simulation.advance(self.struck_at - twin.time)
        twin.strike()
        twin.simulation.advance(self.time - twin.time)
        return twin

    def now(self) -> Moment:
        (grid,), signals, boards = self.plan.bench.grids, self.simulation.signals(), self.simulation.boards
        loading = invariants.loading(signals, grid)[0]
        # A soft start begins below the band, and does no harm there however long it takes.
        self._charging &= max(signals[f"{name}.u_dc"] for name in boards) < grid.band[0]
        excused = self._charging and loading <= invariants.MOST_LOADING
        return Moment(
            self.time,
            frozenset(name for name, board in boards.items() if board.state is State.RUNNING),
            frozenset(name for name, board in boards.items() if board.state is State.TRIPPED),
            loading,
            "" if excused else next(invariants.limits_passed(signals, grid), ""),
        )

    def _keep_history(self) -> None:
        self.history.append(self.now())
        self.simulation.at(self.time + self.plan.bench.supervisor.period, self._keep_history)

    def _write(self, name: str, write: Callable[[int, bytes], None], address: int, data: bytes) -> None:
        self.before_write(data)
        if not self.struck:
            self._writes_before_trouble.append((self.time, name, address, data))
        write(address, data)
