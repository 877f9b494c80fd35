"""The signals that every export holds, one value a cycle."""

import math
from array import array
from collections.abc import Callable, Iterable, Iterator
from enum import StrEnum
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from firmware_interface.register_map import STATUS_BLOCK, Flag
from mtdc_hil.control.decision import Cycle, Event, Health, Mode
from mtdc_hil.grid.bench import Bench

Value = float | str | None

_VIEW_UNITS = {"schedule": "W", "target": "W", "p_ref": "W", "trim": "W", "i_d_limit": "A", "i_q_limit": "A"}
_SENT_UNITS = {"p_ref": "W", "u_ref": "V"}


class Column(NamedTuple):
    quantity: str
    unit: str
    value: Callable[[Cycle], Value]  # None when the cycle has none
    station: str | None = None
    line: str | None = None
    is_flag: bool = False
    choices: tuple[StrEnum, ...] = ()

    @property
    def owner(self) -> str:
        return self.station or self.line or ""

    @property
    def name(self) -> str:
        return f"{self.owner}.{self.quantity}" if self.owner else self.quantity


class Table(NamedTuple):
    """A whole run in memory. A missing value is NaN, and a choice is its position in `Column.choices`."""

    columns: list[Column]
    values: NDArray[np.float64]  # a row a cycle; the first column is the time
    events: list[Event]


def columns_of(bench: Bench) -> list[Column]:
    return [
        Column("time", "s", lambda cycle: cycle.snapshot.time),
        Column("cycle", "", lambda cycle: cycle.number),
        Column("mode", "", lambda cycle: cycle.decision.mode, choices=tuple(Mode)),
        Column("duration", "s", lambda cycle: cycle.duration),
        Column("lateness", "s", lambda cycle: cycle.lateness),
        Column("missed", "", lambda cycle: cycle.missed),
        *(column for name in bench.stations for column in _station_columns(name)),
        *(_line_column(line.name) for line in bench.lines),
    ]


def tabulate(bench: Bench, cycles: Iterable[Cycle]) -> Table:
    columns = columns_of(bench)
    values = array("d")
    events: list[Event] = []
    for cycle in cycles:
        values.extend(_as_number(column, column.value(cycle)) for column in columns)
        events += cycle.decision.events
    return Table(columns, np.frombuffer(values).reshape(-1, len(columns)), events)


def describe(event: Event) -> str:
    return f"{event.level}: {event.station}: {event.message}" if event.station else f"{event.level}: {event.message}"


def _as_number(column: Column, value: Value) -> float:
    if value is None:
        return math.nan
    return column.choices.index(value) if isinstance(value, str) else value


def _station_columns(name: str) -> Iterator[Column]:
    def measured(field: str) -> Callable[[Cycle], float | None]:
        return lambda cycle: getattr(getattr(cycle.snapshot.readings.get(name), "status", None), field, None)

    def decided(field: str) -> Callable[[Cycle], Value]:
        return lambda cycle: getattr(cycle.decision.stations.get(name), field, None)

    def sent(field: str) -> Callable[[Cycle], Value]:
        return lambda cycle: getattr(cycle.decision.commands.get(name), field, None)

    def flagged(bit: int) -> Callable[[Cycle], Value]:
        flags = measured("flags")
        return lambda cycle: None if (bits := flags(cycle)) is None else int(int(bits) & bit != 0)

    yield Column("health", "", decided("health"), name, choices=tuple(Health))
    yield from (Column(r.name, r.unit, measured(r.name), name) for r in STATUS_BLOCK.registers if r.unit)
    yield from (Column(field, unit, decided(field), name) for field, unit in _VIEW_UNITS.items())
    yield from (Column(f"sent_{field}", unit, sent(field), name) for field, unit in _SENT_UNITS.items())
    yield from (
        Column(word.lower(), "", flagged(bit.value), name, is_flag=True)
        for word, bit in Flag.__members__.items()
        if bit is not Flag.HAS_LATCH
    )


def _line_column(name: str) -> Column:
    return Column("current", "A", lambda cycle: cycle.decision.line_currents.get(name), line=name)
