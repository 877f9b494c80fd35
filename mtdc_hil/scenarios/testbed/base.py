"""What is the same in virtual and in real time: incidents, their undoing, and the signals."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from functools import partial
from typing import Self, TypeVar

from firmware_interface.register_map import State
from mtdc_hil.control.decision import Cycle, Observer
from mtdc_hil.grid.bench import Bench
from mtdc_hil.runtime.inbox import RequestInbox
from mtdc_hil.scenarios.incidents import Action, Hold, Incident, Reschedule, Stop, SupervisorLife
from mtdc_hil.scenarios.signals import MODE, NO_HEALTH, NO_MODE
from mtdc_hil.scenarios.testbed.timeline import TimedSimulation, Turn

Signals = dict[str, float | str]
T = TypeVar("T")
_STATES = {state: state.name.lower() for state in State}


class Testbed(ABC):
    """Nothing runs before it is entered. From then on, only a job given to `call` may touch its simulation."""

    def __init__(self, bench: Bench, simulation: TimedSimulation | None, inbox: RequestInbox | None) -> None:
        """Without a simulation the devices are those that the bench names. Without an inbox there is no supervisor."""
        self.bench = bench
        self._simulation = simulation
        self._inbox = inbox
        self.observers: list[Observer] = []
        self.last: Cycle | None = None  # of the supervisor that is alive
        self.safe_stop: tuple[float, str] | None = None  # when the first began, and its reason
        self._to_undo: dict[Action, object] = {}

    @property
    def simulation(self) -> TimedSimulation:
        assert self._simulation is not None
        return self._simulation

    @property
    def inbox(self) -> RequestInbox:
        assert self._inbox is not None
        return self._inbox

    @property
    def time(self) -> float:
        if self._simulation:
            return self._simulation.time
        return self.last.snapshot.time if self.last else 0.0

    @abstractmethod
    def __enter__(self) -> Self: ...

    @abstractmethod
    def __exit__(self, *_: object) -> None:
        """The supervisor is left as a kill would leave it. For an orderly end, perform a stop first."""

    @abstractmethod
    def run_until(self, time: float) -> None: ...

    @abstractmethod
    def call(self, job: Callable[[], T]) -> T: ...

    @abstractmethod
    def _set_supervisor(self, alive: bool) -> None: ...

    def perform(self, incident: Incident) -> Callable[[], None] | None:
        """Begin it now, and give the job that undoes it, if it can be undone.

        It takes the place of any that is undone in the same way, such as another board fault.
        """
        self._apply(incident.beginning)
        if not (ending := incident.ending):
            return None
        self._to_undo[ending] = mark = object()
        undo = partial(self._undo, ending, mark)
        if incident.lasts is not None:
            self._after(incident.lasts, undo)
        return undo

    def observe(self, cycle: Cycle) -> None:
        self.last = cycle
        if cycle.decision.failure and not self.safe_stop:
            self.safe_stop = self.time, cycle.decision.failure
        for observer in self.observers:
            observer.observe(cycle)

    def true_signals(self, of_plant: Mapping[str, float]) -> Signals:
        """The simulation's signals, with those of its boards and of the supervisor."""
        signals: Signals = {**of_plant, **self.supervisor_signals()}
        for name, board in self.simulation.boards.items():
            signals[f"{name}.state"] = _STATES[board.state]
            signals[f"{name}.p_ref"] = board.command.p_ref
        return signals

    def supervisor_signals(self) -> Signals:
        if self.last is None:
            return {MODE: NO_MODE, **{f"{name}.health": NO_HEALTH for name in self.bench.stations}}
        decision = self.last.decision
        return {MODE: str(decision.mode), **{f"{n}.health": str(v.health) for n, v in decision.stations.items()}}

    def _after(self, seconds: float, undo: Callable[[], None]) -> None:
        self.simulation.at(self.time + seconds, undo, Turn.UNDO)

    def _undo(self, ending: Action, mark: object) -> None:
        if self._to_undo.get(ending) is mark:
            del self._to_undo[ending]
            self._apply(ending)

    def _apply(self, action: Action) -> None:
        match action:
            case Reschedule():
                self.inbox.set_schedule({action.station: action.power}, within_ratings=False)
            case Hold():
                if not self.inbox.requests.stop:
                    self.inbox.set_hold(action.on)
            case Stop():
                self.inbox.stop()
            case SupervisorLife():
                self.last = None
                self._set_supervisor(action.alive)
            case _:
                self.simulation.apply(action)
