"""A run in virtual time. A stall is time that passes for the plant while the supervisor stands in one place."""

import math
from collections.abc import Callable, Iterable, Mapping
from unittest.mock import patch

from benchmarks.soak.runs.plan import STALLS, Phase, Plan, Trouble
from benchmarks.soak.runs.plant import Plant
from benchmarks.soak.runs.verdict import AFTERWARDS, ENDING_TIME, Exit
from firmware_interface.codec import Command
from mtdc_hil.api.session import failure_of
from mtdc_hil.control.controller import Controller
from mtdc_hil.control.decision import Decision, Mode, Observer
from mtdc_hil.control.inbox import RequestInbox
from mtdc_hil.control.snapshot import Snapshot
from mtdc_hil.runtime.virtual import VirtualRig

_PHASES = {
    Mode.TAKING_OVER: Phase.TAKEOVER,
    Mode.STARTING: Phase.START,
    Mode.RUNNING: Phase.RUNNING,
    Mode.HOLDING: Phase.HOLDING,
    Mode.STOPPING: Phase.STOPPING,
}
# Seconds of running, in the schedule's ramp, after which the operator asks for the phase that is aimed at.
_RUNNING_TIME = 0.7


class VirtualRun:
    def __init__(self, plan: Plan, observers: Iterable[Observer] = ()) -> None:
        self.plant = Plant(plan)
        self.struck_in: Phase | None = None
        self._plan = plan
        self._inbox = RequestInbox(plan.bench, start=plan.start)
        self._rig = VirtualRig(plan.bench, simulation=self.plant.simulation, inbox=self._inbox, observers=observers)
        self._phase = Phase.TAKEOVER
        self._entered = {Phase.TAKEOVER: 0.0}
        self._due = False
        self._deadline = ENDING_TIME
        self.plant.before_write = lambda _: self._strike(Trouble.STALL_IN_WRITE)

    def play(self) -> Exit | None:
        command = Controller.command

        def commanding(controller: Controller, snapshot: Snapshot) -> tuple[Mapping, Callable[[], Decision]]:
            commands, decide = command(controller, snapshot)
            self._between_read_and_write(commands)
            return commands, decide

        self._inbox.set_schedule(self._plan.schedule)
        with patch.object(Controller, "command", commanding):
            while self.plant.time < self._deadline:
                cycle = self._rig.step()
                if cycle.decision.mode is Mode.FINISHED:
                    ending = Exit(self.plant.time, failure_of(cycle))
                    self.plant.simulation.advance(AFTERWARDS)
                    return ending
                self._strike(Trouble.STALL)
                self._phase = _PHASES.get(cycle.decision.mode, Phase.LEAVING)
                self._operate()
        return None

    def _between_read_and_write(self, commands: Mapping[str, Command]) -> None:
        if any(not command.watchdog_ms for command in commands.values()):
            self._phase = Phase.LEAVING
        plan, time = self._plan, self.plant.time
        self._entered.setdefault(self._phase, time)
        self._due = time >= self._entered.get(plan.phase, math.inf) + plan.delay
        if plan.trouble not in (Trouble.STALL, Trouble.STALL_IN_WRITE):
            self._strike(plan.trouble)

    def _operate(self) -> None:
        """Lead the run to the phase that is aimed at, and end it some time after the trouble."""
        plan, time, requests = self._plan, self.plant.time, self._inbox.requests
        has_run = time >= self._entered.get(Phase.RUNNING, math.inf) + _RUNNING_TIME
        if time >= self.plant.struck_at + plan.stop_after or (
            has_run and plan.phase in (Phase.STOPPING, Phase.LEAVING)
        ):
            self._stop()
        elif has_run and plan.phase is Phase.HOLDING and not (requests.hold or requests.stop):
            self._inbox.set_hold(True)

    def _strike(self, trouble: Trouble) -> None:
        if not self._due or self.plant.struck or trouble is not self._plan.trouble:
            return
        self.struck_in = self._phase
        self.plant.strike()
        if trouble in STALLS:
            self.plant.simulation.advance(self._plan.lasts)
            self._deadline += self._plan.lasts
        elif trouble is Trouble.SIGNAL:
            self._inbox.stop()

    def _stop(self) -> None:
        if not self._inbox.requests.stop:
            self._inbox.stop()
            self._deadline = self.plant.time + ENDING_TIME
