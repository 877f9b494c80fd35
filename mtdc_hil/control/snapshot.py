"""All that the controller sees in one cycle. A record of these replays exactly."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from firmware_interface.codec import Command, Status


class Reading(NamedTuple):
    """What a station's link has delivered since the last cycle."""

    status: Status | None = None  # None when nothing valid arrived
    age: float = 0.0  # seconds since the status was asked for
    command: Command | None = None  # the command in force, when the controller asked to read it back
    error: str | None = None  # why the last read or write failed
    withheld: bool = False  # the last command was not sent, because it had become too old


@dataclass(frozen=True)
class Requests:
    """What the operator wants at present."""

    schedule: Mapping[str, float] = field(default_factory=dict)  # targets that replace the bench file's
    hold: bool = False  # keep the references, except to get back inside a limit
    stop: bool = False  # end the run in order
    start: bool = False  # stopped boards may be started
    dry_run: bool = False  # no command will be written
    failure: str = ""  # why the loop around the controller asks for a safe stop


class Request(NamedTuple):
    """Something that was asked for since the last cycle. It is in one snapshot, whose decision gives its outcome."""

    id: int
    kind: str  # "schedule", "hold", "resume" or "stop"; "refused" if it did not get past the inbox
    origin: str  # such as "the page"; empty for the program that runs the supervisor
    station: str | None = None
    refusal: str = ""
    repeats: int = 0  # how many more of its kind and origin came in the same cycle


class Snapshot(NamedTuple):
    time: float  # seconds since the run began
    readings: Mapping[str, Reading]
    requests: Requests
    received: tuple[Request, ...] = ()
