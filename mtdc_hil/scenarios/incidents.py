"""What a scenario or a test can make happen, by the words that both use."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, NamedTuple

from mtdc_hil.plant import events
from mtdc_hil.plant.events import Fault, PlantEvent


@dataclass(frozen=True)
class Reschedule:
    station: str
    power: float


@dataclass(frozen=True)
class Hold:
    on: bool


@dataclass(frozen=True)
class Stop:
    """The operator ends the run in order."""


@dataclass(frozen=True)
class SupervisorLife:
    """The supervisor's process is killed, or a new one is started."""

    alive: bool


SupervisorAction = Reschedule | Hold | Stop | SupervisorLife
Action = PlantEvent | SupervisorAction

UNITS = {"power": "W", "load": "var", "resistance": "ohm"}  # of a kind's value


class Kind(NamedTuple):
    target: Literal["station", "line"] | None
    begin: Callable[[str, float], Action]  # given the target and the value
    end: Callable[[str], Action] | None = None  # None if it cannot be undone
    value: Literal["power", "load", "resistance"] | None = None

    @property
    def needs_value(self) -> bool:
        return self.value in ("power", "load")


def _board_fault(fault: Fault) -> Kind:
    return Kind("station", lambda name, _: events.BoardFault(name, fault), events.BoardFaultEnd)


KINDS = {
    "schedule": Kind("station", Reschedule, value="power"),
    "hold": Kind(None, lambda *_: Hold(True), lambda _: Hold(False)),
    "stop": Kind(None, lambda *_: Stop()),
    "kill-supervisor": Kind(None, lambda *_: SupervisorLife(False), lambda _: SupervisorLife(True)),
    "reactive-load": Kind("station", events.ReactiveLoad, value="load"),
    "ac-fault": Kind("station", events.AcFault, events.AcFaultEnd, value="resistance"),
    "trip": Kind("station", lambda name, _: events.StationTrip(name)),
    "trip-line": Kind("line", lambda name, _: events.LineTrip(name), events.LineReclose),
    "reset": Kind("station", lambda name, _: events.BoardReset(name)),
    "lost-link": _board_fault(Fault.SILENT),
    **{fault.value: _board_fault(fault) for fault in Fault if fault is not Fault.SILENT},
    "suppressor-off": Kind(
        "station", lambda name, _: events.Suppressor(name, False), lambda name: events.Suppressor(name, True)
    ),
}


class Incident(NamedTuple):
    kind: str  # a key of KINDS
    target: str = ""
    value: float = 0.0
    lasts: float | None = None  # the seconds after which it is undone

    @property
    def beginning(self) -> Action:
        return KINDS[self.kind].begin(self.target, self.value)

    @property
    def ending(self) -> Action | None:
        end = KINDS[self.kind].end
        return end(self.target) if end else None
