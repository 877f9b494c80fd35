"""Feeds recorded snapshots to a fresh controller, and compares its decisions with the recorded ones."""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from enum import Enum, Flag
from pathlib import Path
from typing import Any, NamedTuple

from firmware_interface.codec import Command
from firmware_interface.register_map import COMMAND_BLOCK
from mtdc_hil.control.controller import Controller
from mtdc_hil.control.decision import Cycle, Decision
from mtdc_hil.errors import InputError
from mtdc_hil.grid.bench import Bench
from mtdc_hil.reading.spelling import word_for
from mtdc_hil.records import Record
from mtdc_hil.records.build import this_build
from mtdc_hil.records.comparison import ROUNDING, Change, changes
from mtdc_hil.records.export.csv_file import csv_rows, heading
from mtdc_hil.records.reader import restamped

COMMAND_UNITS = {register.name: register.unit for register in COMMAND_BLOCK.registers}

CommandLog = Callable[[Cycle, Mapping[str, Command]], None]


class Difference(NamedTuple):
    """A cycle in which the decisions differ."""

    cycle: int
    time: float
    recorded: Decision
    replayed: Decision
    changes: list[Change]


@dataclass
class Replay:
    same_build: bool  # whether this very controller made the record
    cycles: int = 0  # that were compared
    unchecked: int = 0  # recorded after a gap, where the controller's state is not known
    restarts: int = 0  # of the supervisor
    rounding: float = 0.0  # the largest change that was let pass
    first_difference: Difference | None = None
    differing_cycles: Counter[str] = field(default_factory=Counter)  # for each station, by its commands
    differing_parts: Counter[str] = field(default_factory=Counter)  # cycles, for each field of the decision
    has_gap: bool = False

    @property
    def alike(self) -> bool:
        return self.first_difference is None and not self.has_gap

    @property
    def identical(self) -> bool:
        return self.alike and not self.rounding


def replay(record: Record, bench: Bench | None = None, log: CommandLog | None = None, *, exact: bool = False) -> Replay:
    """Replay on the record's own bench, or on a changed one. `log` is given each cycle's replayed commands."""
    if bench is not None:
        _require_same_stations(record, bench.name, bench.stations)
    bench, tolerance = bench or record.bench, 0.0 if exact else ROUNDING
    controller = Controller(bench)
    result = Replay(same_build=record.header.build == this_build())
    for cycle, number, time in record.own_cycles():
        if record.gaps:
            result.unchecked += 1
            continue
        if cycle.number == 0 and result.cycles:
            controller = Controller(bench)
            result.restarts += 1
        decision = controller.step(cycle.snapshot)
        result.cycles += 1
        if log:
            log(restamped(cycle, number, time), decision.commands)
        found = changes(cycle.decision, decision, bench, record.header.fields)
        result.rounding = max([result.rounding, *(change.size for change in found if change.size <= tolerance)])
        if real := [change for change in found if change.size > tolerance]:
            result.first_difference = result.first_difference or Difference(
                number, time, cycle.decision, decision, real
            )
            result.differing_cycles.update(commanded_differently(real))
            result.differing_parts.update(list(dict.fromkeys(str(change.place[0]) for change in real)))
    result.has_gap = bool(record.gaps)
    return result


def commanded_differently(found: Iterable[Change]) -> list[str]:
    return list(dict.fromkeys(str(change.place[1]) for change in found if change.place[0] == "commands"))


def plain(value: Any) -> Any:
    """As JSON can hold it, with modes as the words of a bench file."""
    if isinstance(value, float) and not math.isfinite(value):
        return str(value)
    if isinstance(value, Flag):
        return value.value
    if isinstance(value, Enum):
        return word_for(value)
    return sorted(value) if isinstance(value, frozenset) else value


def plain_fields(command: Command) -> dict[str, float | str]:
    return {name: plain(value) for name, value in command._asdict().items()}


@contextmanager
def command_csv(path: Path, bench: Bench) -> Iterator[CommandLog]:
    """A log that writes a row for each command."""
    header = ["time [s]", "cycle", "station", *(heading(name, COMMAND_UNITS[name]) for name in Command._fields)]
    with csv_rows(path, [*header, "as_recorded"], bench.stations) as write_row:

        def log(cycle: Cycle, commands: Mapping[str, Command]) -> None:
            for name, command in commands.items():
                same = int(command == cycle.decision.commands.get(name))
                write_row([cycle.snapshot.time, cycle.number, name, *plain_fields(command).values(), same])

        yield log


def _require_same_stations(record: Record, file: str, names: Iterable[str]) -> None:
    if odd := sorted(set(names) ^ set(record.bench.stations)):
        raise InputError(
            f'{file} and {record.path} do not name the same stations: only one of them has "{odd[0]}". '
            "A replay needs the recorded measurements of every station."
        )
