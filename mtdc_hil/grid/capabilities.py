"""What a station's device can be told, and how it shows what it took. The controller plans nothing beyond this."""

from dataclasses import dataclass
from enum import StrEnum

REFERENCES = frozenset({"p_ref", "u_ref", "droop", "deadband", "margin", "reactive_ref"})
MEASUREMENTS = frozenset({"u_dc", "i_dc", "p_dc", "u_ac", "p_ac", "q_ac", "i_d", "i_q"})


class Confirmation(StrEnum):
    SEQUENCE = "sequence"  # the device reports the number of the command in force
    READ_BACK = "read back"  # it shows only its setpoints, so two commands that are alike cannot be told apart


@dataclass(frozen=True)
class Capabilities:
    """The defaults are those of a board with our own register map."""

    can_start: bool = True  # if not, it also keeps the bench file's kind of control
    can_stop: bool = True
    settable: frozenset[str] = REFERENCES  # the others keep the bench file's values
    has_watchdog: bool = True
    takes_current_limits: bool = True
    confirmation: Confirmation = Confirmation.SEQUENCE
    counts_samples: bool = True  # if not, frozen measurements look like new ones
    measured: frozenset[str] = MEASUREMENTS  # the others are calculated or assumed
