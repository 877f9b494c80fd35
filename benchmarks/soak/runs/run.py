"""The operator of one run, who leads it to the phase that is aimed at, and the trouble that meets it there."""

import math
from abc import ABC, abstractmethod

from benchmarks.soak.runs.plan import STALLS, Phase, Plan, Trouble
from benchmarks.soak.runs.plant import Plant
from benchmarks.soak.runs.verdict import ENDING_TIME, Exit

# Seconds of running, in the schedule's ramp, after which the operator asks for a later phase.
_RUNNING_TIME = 0.7


class Run(ABC):
    def __init__(self, plan: Plan) -> None:
        self.plan, self.plant = plan, Plant(plan)
        self.struck_in: Phase | None = None
        self._phase = Phase.TAKEOVER
        self._entered: dict[Phase, float] = {}
        self._stopping = False
        self._deadline = ENDING_TIME

    @abstractmethod
    def play(self) -> Exit | None:
        """None if it does not end. The plant goes on for a while after the exit."""

    @abstractmethod
    def _stall(self, seconds: float) -> None: ...

    @abstractmethod
    def _signal(self, *, interrupt: bool) -> None:
        """Ctrl-C, or else SIGTERM."""

    def _enter(self, phase: Phase) -> None:
        self._phase = phase
        self._entered.setdefault(phase, self.plant.time)

    def _has_been(self, phase: Phase, seconds: float) -> bool:
        return self.plant.time >= self._entered.get(phase, math.inf) + seconds

    @property
    def _has_run(self) -> bool:
        return self._has_been(Phase.RUNNING, _RUNNING_TIME)

    def _stop_if_due(self) -> None:
        plan, plant = self.plan, self.plant
        aimed_at_the_end = plan.phase in (Phase.STOPPING, Phase.LEAVING) and self._has_run
        if not self._stopping and (aimed_at_the_end or plant.time >= plant.struck_at + plan.stop_after):
            self._stopping, self._deadline = True, max(self._deadline, plant.time + ENDING_TIME)
            self._signal(interrupt=False)

    def _strike_if_due(self, *troubles: Trouble) -> None:
        """`troubles` are those that can begin at this point of a cycle."""
        plan = self.plan
        if self.plant.struck or plan.trouble not in troubles or not self._has_been(plan.phase, plan.delay):
            return
        self.struck_in = self._phase
        self.plant.strike()
        if plan.trouble in STALLS:
            self._deadline += plan.lasts
            self._stall(plan.lasts)
        elif plan.trouble is Trouble.SIGNAL:
            self._signal(interrupt=True)
