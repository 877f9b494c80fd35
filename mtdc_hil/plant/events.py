"""What can happen to a simulated bench, and how it can differ from its file."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum

from mtdc_hil.errors import InputError


class Fault(StrEnum):
    """What is wrong with a board or its link. The converter itself carries on."""

    REFUSES_WRITES = "refuses-writes"  # answers with an exception
    IGNORES_WRITES = "ignores-writes"  # acknowledges, and does nothing
    UNANSWERED_WRITES = "unanswered-writes"  # applies them, and does not answer
    SILENT = "silent"  # hears nothing and answers nothing
    FROZEN = "frozen"  # its measurements and its sample counter stand still


@dataclass(frozen=True)
class StationEvent:
    station: str


@dataclass(frozen=True)
class LineEvent:
    line: str


PlantEvent = LineEvent | StationEvent


@dataclass(frozen=True)
class ReactiveLoad(StationEvent):
    """Sets the whole reactive load at a station's AC bus: var at nominal voltage, positive when inductive."""

    q: float


@dataclass(frozen=True)
class AcFault(StationEvent):
    """A three-phase fault at a station's AC bus, through this resistance per phase."""

    resistance: float = 0.0

    def __post_init__(self) -> None:
        if not 0 <= self.resistance < math.inf:
            raise InputError(f"a fault cannot have a resistance of {self.resistance:g} ohm. Give zero or more.")


class AcFaultEnd(StationEvent):
    """The fault is cleared."""


class StationTrip(StationEvent):
    """The converter blocks. Its capacitor and its lines stay connected."""


class LineTrip(LineEvent):
    """The line opens at both ends."""


class LineReclose(LineEvent):
    """The line closes at both ends."""


@dataclass(frozen=True)
class BoardFault(StationEvent):
    """Replaces any fault that the board already has."""

    fault: Fault


class BoardFaultEnd(StationEvent):
    """The board and its link work again."""


class BoardReset(StationEvent):
    """The board restarts: it stops, and forgets its command and any trip."""


@dataclass(frozen=True)
class Suppressor(StationEvent):
    """Switches the circulating-current suppressor of a modular multilevel converter."""

    on: bool


@dataclass(frozen=True)
class Deviations:
    """How the simulated plant differs from the bench file that the supervisor believes."""

    resistance: Mapping[str, float] = field(default_factory=dict)  # a factor for each named line
    voltage_gain: Mapping[str, float] = field(default_factory=dict)  # of each named station's DC voltage sensor
    noise: float = 0.0  # the standard deviation of each reported value, as a share of its rated value
    slowness: float = 1.0  # a factor on the time constants of every station's outer loops

    def __post_init__(self) -> None:
        for name, factor in (*self.resistance.items(), *self.voltage_gain.items(), ("slowness", self.slowness)):
            if not 0 < factor < math.inf:
                raise InputError(f'the factor for "{name}" is {factor:g}. Give one above zero; 1 changes nothing.')
        if not 0 <= self.noise <= 1:
            raise InputError(f"the noise is {self.noise:g}. Give a share from 0 to 1, such as 0.002 for 0.2 %.")
