"""What travels in a simulator's datagrams, and the layouts that its maker gives them."""

from dataclasses import dataclass
from enum import StrEnum
from typing import NamedTuple

from firmware_interface.register_map import Control, ReactiveControl, State

LEADING_VALUES = 2  # a counter, then the simulator's time, or the counter that the supervisor answers
_LONGEST_PAYLOAD = 65000


class Report(NamedTuple):
    """What a simulator sends of each station. Fifteen values, so that four stations fit OPAL-RT's 64."""

    state: State
    flags: int
    sequence: int
    control: Control
    reactive_control: ReactiveControl
    p_ref: float
    u_ref: float
    reactive_ref: float
    u_dc: float
    p_dc: float
    u_ac: float
    p_ac: float
    q_ac: float
    i_d: float
    i_q: float


class Layout(StrEnum):
    OPAL_RT = "opal-rt"
    GTNET = "gtnet"
    TYPHOON = "typhoon"
    VILLAS = "villas"
    VILLAS_RAW_BIG = "villas-raw-big"
    VILLAS_RAW_LITTLE = "villas-raw-little"


@dataclass(frozen=True)
class Preset:
    """The codes are those of `struct`."""

    byte_order: str
    real: str
    whole: str  # for counters, states and modes
    header: tuple[tuple[str, str], ...] = ()  # each field's code and meaning
    most_values: int = _LONGEST_PAYLOAD // 8

    @property
    def most_stations(self) -> int:
        return (self.most_values - LEADING_VALUES) // len(Report._fields)


_OPAL_HEADER = (("h", "device"), ("i", "number"), ("h", "bytes"))
_VILLAS_HEADER = (("B", "version"), ("B", "source"), ("H", "values"), ("I", "number"), ("I", "s"), ("I", "ns"))

PRESETS = {
    Layout.OPAL_RT: Preset("<", "d", "d", _OPAL_HEADER, most_values=64),
    Layout.GTNET: Preset(">", "f", "i", most_values=300),
    Layout.TYPHOON: Preset("<", "d", "d"),
    Layout.VILLAS: Preset(">", "f", "f", _VILLAS_HEADER),
    Layout.VILLAS_RAW_BIG: Preset(">", "f", "f"),
    Layout.VILLAS_RAW_LITTLE: Preset("<", "f", "f"),
}
