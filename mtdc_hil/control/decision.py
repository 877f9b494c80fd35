"""What the controller gives back for one cycle, and the whole cycle as observers get it."""

from collections.abc import Mapping
from enum import StrEnum
from typing import NamedTuple, Protocol

from firmware_interface.codec import Command, Status
from mtdc_hil.control.snapshot import Snapshot

Commands = dict[str, Command]


class Health(StrEnum):
    GOOD = "good"
    STALE = "stale"
    LOST = "lost"
    REFUSING = "refusing"
    STOPPED = "stopped"
    TRIPPED = "tripped"


SILENT = frozenset({Health.STALE, Health.LOST})


class Mode(StrEnum):
    TAKING_OVER = "taking over"
    STARTING = "starting"
    RUNNING = "running"
    HOLDING = "holding"
    STOPPING = "stopping"
    FINISHED = "finished"


class Event(NamedTuple):
    time: float
    level: str  # "info", "warning" or "error"
    kind: str  # "health", "mode", "schedule", "request", "cut", "fault", "balancing", "guard" or "safe stop"
    station: str | None
    message: str


class StationView(NamedTuple):
    health: Health
    status: Status | None  # the last valid one; `health` says whether it is current
    schedule: float | None  # what the operator wants; None for the station that balances
    target: float | None  # what can be delivered of it
    p_ref: float | None  # of the command in force; None when it is unknown or the control has none
    trim: float  # how far feedback has moved p_ref from what the bench file's model gives
    i_d_limit: float  # the current limits at present
    i_q_limit: float
    note: str = ""  # why it is cut or unhealthy


class Outcome(NamedTuple):
    request: int  # its id
    refusal: str = ""  # why it was not acted on


class Decision(NamedTuple):
    commands: Mapping[str, Command]  # past the guard; a station that is left out gets no write
    read_back: frozenset[str]  # stations whose command in force should come with their next status
    stations: Mapping[str, StationView]
    line_currents: Mapping[str, float]  # from the stations' currents and the file's resistances
    mode: Mode
    reason: str  # why the controller holds or stops
    events: tuple[Event, ...] = ()
    failure: str | None = None  # set from the moment a safe stop begins
    unresolved: str | None = None  # in the last cycle: a fault that the run ends with, though it made no safe stop
    outcomes: tuple[Outcome, ...] = ()


class Cycle(NamedTuple):
    number: int
    snapshot: Snapshot
    decision: Decision
    duration: float = 0.0  # seconds from the first read to the last write; 0 in virtual time
    lateness: float = 0.0  # seconds by which the cycle began late
    missed: int = 0  # cycles skipped since the run began
    unread: int = 0  # cycles since the run began in which no station gave a reading


class Observer(Protocol):
    def observe(self, cycle: Cycle) -> None:
        """Take note of a cycle. This runs inside the control loop, so it only hands the cycle on and never blocks."""
