"""What a probe found."""

from dataclasses import dataclass, field
from enum import StrEnum
from typing import NamedTuple


class Cause(StrEnum):
    NO_ANSWER = "no answer"
    BUSY = "busy"
    WRONG_UNIT = "wrong unit"
    OFFSET = "offset"
    BYTE_ORDER = "byte order"
    LAYOUT = "layout"
    ECHO = "echo"
    FROZEN = "frozen"
    BAD_DATA = "bad data"
    UNSTEADY = "unsteady"


class Problem(NamedTuple):
    cause: Cause
    message: str


@dataclass
class ProbeResult:
    values: dict[str, float] = field(default_factory=dict)  # in SI; states and modes are enumerations
    units: dict[str, str] = field(default_factory=dict)
    round_trips: list[float] = field(default_factory=list)
    problems: list[Problem] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)  # worth knowing, but the link works

    def add(self, cause: Cause, message: str) -> None:
        self.problems.append(Problem(cause, message))


def is_absurd(value: float) -> bool:
    """No converter has such a value, but a float with its bytes out of order often does."""
    return not abs(value) < 1e12
