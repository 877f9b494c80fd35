"""A run in virtual time. A stall is time that passes for the plant while the supervisor stands in one place."""

from collections.abc import Callable, Iterable, Mapping
from unittest.mock import patch

from benchmarks.soak.runs.plan import Phase, Plan, Trouble
from benchmarks.soak.runs.run import Run
from benchmarks.soak.runs.verdict import AFTERWARDS, Exit
from firmware_interface.codec import Command
from mtdc_hil.api.session import failure_of
from mtdc_hil.control.controller import Controller
from mtdc_hil.control.decision import Decision, Mode, Observer
from mtdc_hil.control.snapshot import Snapshot
from mtdc_hil.runtime.inbox import RequestInbox
from mtdc_hil.runtime.virtual import VirtualRig

_PHASES = {
    Mode.TAKING_OVER: Phase.TAKEOVER,
    Mode.STARTING: Phase.START,
    Mode.RUNNING: Phase.RUNNING,
    Mode.HOLDING: Phase.HOLDING,
    Mode.STOPPING: Phase.STOPPING,
}
_AFTER_THE_READ = set(Trouble) - {Trouble.STALL, Trouble.STALL_IN_WRITE}


class VirtualRun(Run):
    def __init__(self, plan: Plan, observers: Iterable[Observer] = ()) -> None:
        super().__init__(plan)
        self._inbox = RequestInbox(plan.bench, start=plan.start)
        self._rig = VirtualRig(plan.bench, simulation=self.plant.simulation, inbox=self._inbox, observers=observers)
        self.plant.before_write = lambda _: self._strike_if_due(Trouble.STALL_IN_WRITE)

    def play(self) -> Exit | None:
        command = Controller.command

        def commanding(
            controller: Controller, snapshot: Snapshot
        ) -> tuple[Mapping[str, Command], Callable[[], Decision]]:
            commands, decide = command(controller, snapshot)
            self._enter(self._phase if all(each.watchdog_ms for each in commands.values()) else Phase.LEAVING)
            self._strike_if_due(*_AFTER_THE_READ)
            return commands, decide

        self._inbox.set_schedule(self.plan.schedule)
        with patch.object(Controller, "command", commanding):
            while self.plant.time < self._deadline:
                cycle = self._rig.step()
                if cycle.decision.mode is Mode.FINISHED:
                    ending = Exit(self.plant.time, failure_of(cycle))
                    self.plant.simulation.advance(AFTERWARDS)
                    return ending
                self._strike_if_due(Trouble.STALL)
                self._phase = _PHASES.get(cycle.decision.mode, Phase.LEAVING)
                self._stop_if_due()
                requests = self._inbox.requests
                if self.plan.phase is Phase.HOLDING and self._has_run and not (requests.hold or requests.stop):
                    self._inbox.set_hold(True)
        return None

    def _stall(self, seconds: float) -> None:
        self.plant.simulation.advance(seconds)

    def _signal(self, *, interrupt: bool) -> None:
        self._inbox.stop()
