"""The DC network as inductive branches between capacitors and station terminals."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from mtdc_hil.grid.bench import DcGrid, Line
from mtdc_hil.plant.station import VOLTAGE_SWING
from mtdc_hil.plant.tuning import station_capacitance

LINE_TIME = 0.005  # a line's inductance over its resistance
JUNCTION_SHARE = 0.1  # a junction's capacitance, as a share of the smallest station's


class Branch(NamedTuple):
    """`start` and `end` name voltages: a capacitor's, or a station terminal's."""

    name: str
    line: str
    start: str
    end: str
    resistance: float
    inductance: float
    scale: float


class Capacitor(NamedTuple):
    name: str
    capacitance: float
    scale: float


@dataclass(frozen=True)
class Circuit:
    """The states are the branches' currents, then the capacitors' voltages."""

    branches: tuple[Branch, ...]
    capacitors: tuple[Capacitor, ...]

    @classmethod
    def of(cls, grids: Sequence[DcGrid]) -> "Circuit":
        parts = [part for grid in grids for part in _grid_parts(grid)]
        return cls(
            tuple(part for part in parts if isinstance(part, Branch)),
            tuple(part for part in parts if isinstance(part, Capacitor)),
        )

    @property
    def states(self) -> tuple[Branch | Capacitor, ...]:
        return *self.branches, *self.capacitors


def _grid_parts(grid: DcGrid) -> Iterator[Branch | Capacitor]:
    u_scale = VOLTAGE_SWING * grid.u_dc
    i_scale = min(station.rating for station in grid.stations) / grid.u_dc
    smallest = min(station_capacitance(station, grid.u_dc) for station in grid.stations)
    occupied = {station.node for station in grid.stations}
    yield from (
        Capacitor(f"{node}.u_dc", JUNCTION_SHARE * smallest, u_scale) for node in grid.nodes if node not in occupied
    )
    for line in grid.lines:
        yield from _line_parts(line, i_scale, u_scale)


def _line_parts(line: Line, i_scale: float, u_scale: float) -> Iterator[Branch | Capacitor]:
    name, given = line.name, line.dynamics
    start, end = f"{line.from_node}.u_dc", f"{line.to_node}.u_dc"
    inductance = given.inductance or LINE_TIME * line.resistance
    if not given.capacitance:
        yield Branch(f"{name}.i", name, start, end, line.resistance, inductance + 2 * (given.reactor or 0), i_scale)
        return
    if given.reactor:
        reactor, middle, at_end = given.reactor, inductance, given.reactor_resistance or 0.0
    else:  # a quarter of the line itself stands at each end, which makes two T sections
        reactor, middle, at_end = inductance / 4, inductance / 2, line.resistance / 4
    near, far = f"{name}.u_from", f"{name}.u_to"
    yield Branch(f"{name}.i_from", name, start, near, at_end, reactor, i_scale)
    yield Branch(f"{name}.i", name, near, far, line.resistance - 2 * at_end, middle, i_scale)
    yield Branch(f"{name}.i_to", name, far, end, at_end, reactor, i_scale)
    yield Capacitor(near, given.capacitance / 2, u_scale)
    yield Capacitor(far, given.capacitance / 2, u_scale)
