"""What the stages of a step hand to each other, in that order. All are frozen, and arrays have a row a station."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from firmware_interface.codec import Status
from firmware_interface.register_map import Flag, State
from mtdc_hil.control.decision import Event, Health
from mtdc_hil.control.history import History, Setpoint
from mtdc_hil.control.sensitivity import Sensitivity
from mtdc_hil.control.snapshot import Requests
from mtdc_hil.grid.bench import Station
from mtdc_hil.grid.laws import Law, Reactive
from mtdc_hil.grid.limits import CurrentLimits
from mtdc_hil.grid.network import Mask, Matrix, Vector

_Entry = TypeVar("_Entry", bound=np.generic)


class Tick(NamedTuple):
    """One cycle, as every stage sees it."""

    time: float
    elapsed: float  # the part of the time since the last cycle that a step may make up for
    awake: float  # the sum of those, by which progress is timed: a stall of our own is no lack of it
    requests: Requests
    events: list[Event]

    def log(self, level: str, kind: str, station: str | None, message: str) -> None:
        self.events.append(Event(self.time, level, kind, station, message))


@dataclass(slots=True, eq=False)
class StationState:
    """Only `screen` makes one, and nothing changes it. It is no tuple, whose fields are slower to read."""

    station: Station
    row: int
    health: Health
    complaint: str  # why it is not good
    status: Status  # the last valid one
    history: History  # with what this cycle's status has confirmed
    law: Law  # the one in force
    known: bool  # it has given a valid status at some time
    measured: bool  # its data are current
    running: bool  # as last seen: a silent station goes on following its law
    commandable: bool  # it runs, takes commands, and is not being stopped
    in_link_trouble: bool  # it is silent or refusing, and is not being tried again
    has_run: bool
    answered: bool  # a valid status came in this cycle
    fresh: bool  # and it holds a new measurement
    adopted: bool  # and it holds a command that is not ours
    landed: float  # the steps that it confirmed in this cycle
    measured_at: float
    round_trip: float  # the age of its last new measurement when that came
    limits: CurrentLimits  # the static ones that it accepts
    wants_read_back: bool
    current_limits: tuple[float, float]  # active and reactive, at present

    @property
    def name(self) -> str:
        return self.station.name

    @property
    def stopped(self) -> bool:
        return self.status.state is State.STOPPED

    @property
    def u_ac(self) -> float:
        """The nominal one, for a board that measures no AC side."""
        status = self.status
        return status.u_ac if status.u_ac or status.i_d or status.i_q else self.station.u_ac

    @property
    def watchdog_expired(self) -> bool:
        return bool(self.status.flags & Flag.WATCHDOG_EXPIRED.value)

    @property
    def refused_last_command(self) -> bool:
        return bool(self.status.flags & Flag.COMMAND_REFUSED.value)

    @property
    def has_latch(self) -> bool:
        return bool(self.status.flags & Flag.HAS_LATCH.value)


class Screened(NamedTuple):
    """Which data are good. The rest repeats what the stations' states hold."""

    stations: tuple[StationState, ...]
    running: tuple[bool, ...]
    took_over_a_law: bool  # of a station that runs, so the grid has moved by itself


class Estimate(NamedTuple):
    """What the grid is doing: where it will settle on the commands that it has confirmed."""

    p: Vector
    u: Vector
    currents: Vector
    range: Matrix  # the lowest and the highest that p and then u are now or may come to be
    headroom: Vector  # the most power that each current limit leaves
    voltage_noise: Vector
    trims: list[float]  # how far feedback has moved each p_ref from what the file's model gives
    saturated: Mask  # held by a current limit or a margin, and `p` is what the law asks for
    denied: Vector  # the step that such a station does not deliver
    model: Sensitivity
    holder: int  # the row of the voltage holder
    floating: bool  # no law acts on the voltage, so the holder takes what is left at any level
    riding_through: bool  # an AC fault has just begun
    unbalanced: bool  # the currents do not add up
    imbalance: str  # what to do about that, once capacitors no longer explain it


class Wish(NamedTuple):
    """What a strategy wants. None, or an entry that is not a number, leaves a thing as it is."""

    p_dc: Vector | None = None  # a power to deliver
    level: Vector | None = None  # each station's voltage, of which the holder's counts; it is kept inside the band
    p_ref: Vector | None = None  # or references, for a station with no `p_dc`
    u_ref: Vector | None = None
    droop: Vector | None = None
    q_ref: Vector | None = None
    u_ac_ref: Vector | None = None


class Ending(NamedTuple):
    """What a run that stops asks of `protect`. Each set holds names."""

    unload: frozenset[str]
    stop: frozenset[str]
    given_up: frozenset[str] = frozenset()  # their link trouble has lasted too long to wait for them
    out_of_time: bool = False  # for the ramp
    in_haste: bool = False  # a bug keeps coming, so the stops are sent with no estimate, ramp or relief


class Start(NamedTuple):
    """How far `--start` has come."""

    setpoints: Mapping[int, Setpoint] = {}  # of the stations that are started in this cycle, and the one that charges
    charging: int | None = None  # the row of the station that is bringing up the voltage
    stalled: bool = False  # it has made no step, and waits for no confirmation
    started: frozenset[str] = frozenset()  # the stations that run because of us
    preview: Mapping[int, str] = {}  # in a dry run, what would happen


class Move(NamedTuple):
    """What is safe to send, and why it is no more. Each mapping is by row."""

    setpoints: Mapping[int, Setpoint] = {}  # the new ones
    hold: str = ""  # the fault for which the wish is not followed
    violation: str = ""  # the limit that is clearly exceeded
    pinned: frozenset[int] = frozenset()  # their trim is at its limit, and would have to go on
    stands_in: bool = False  # every station is put on a droop, which the model does not cover
    done: bool = False  # with the ending
    under_load: str = ""  # says which stations are stopped although their ramp was given up
    start: Start = Start()
    may_stop: bool = False  # the run is ending
    urgent: bool = False  # a limit is being relieved
    reactive: Mapping[int, Reactive] = {}  # in place of the file's
    cuts: Mapping[int, float] = {}  # the power that each station that is cut will deliver
    cut_reason: str = ""
    proposal: Vector | None = None  # in a dry run, the steps that would be sent in the end

    def is_starting(self, state: StationState) -> bool:
        return state.history.starting or (state.row in self.start.setpoints and not state.running)


class GridState(NamedTuple):
    """The latest that each stage gave for one DC grid."""

    screened: Screened
    estimate: Estimate
    move: Move


def frozen(array: NDArray[_Entry]) -> NDArray[_Entry]:
    array.setflags(write=False)
    return array
