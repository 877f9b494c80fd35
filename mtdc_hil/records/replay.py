"""Feeds recorded snapshots to a fresh controller, and compares its commands with the recorded ones."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from enum import Enum
from pathlib import Path
from typing import NamedTuple

from firmware_interface.codec import Command
from firmware_interface.register_map import COMMAND_BLOCK
from mtdc_hil.control.controller import Controller
from mtdc_hil.control.decision import Cycle
from mtdc_hil.errors import InputError
from mtdc_hil.grid.bench import Bench
from mtdc_hil.records import Record
from mtdc_hil.records.export.csv_file import csv_rows, heading

COMMAND_UNITS = {register.name: register.unit for register in COMMAND_BLOCK.registers}

CommandLog = Callable[[Cycle, Mapping[str, Command]], None]


class Difference(NamedTuple):
    """A cycle in which the commands differ. A station that is left out got no write."""

    cycle: int
    time: float
    recorded: Mapping[str, Command]
    replayed: Mapping[str, Command]
    reason: str  # why the replayed controller holds or stops, if it does

    def stations(self) -> list[str]:
        return [
            name for name in {**self.recorded, **self.replayed} if self.recorded.get(name) != self.replayed.get(name)
        ]


@dataclass
class Replay:
    cycles: int = 0  # that were compared
    unchecked: int = 0  # recorded after a gap, where the controller's state is not known
    first_difference: Difference | None = None
    differing_cycles: Counter[str] = field(default_factory=Counter)  # for each station
    has_gap: bool = False

    @property
    def identical(self) -> bool:
        return self.first_difference is None and not self.has_gap


def replay(record: Record, bench: Bench | None = None, log: CommandLog | None = None) -> Replay:
    """Replay on the record's own bench, or on a changed one. `log` is given each cycle's replayed commands."""
    if bench is not None:
        _require_same_stations(record, bench.name, bench.stations)
    controller = Controller(bench or record.bench)
    result = Replay()
    for cycle in record.cycles():
        if record.gaps:
            result.unchecked += 1
            continue
        decision = controller.step(cycle.snapshot)
        commands = decision.commands
        result.cycles += 1
        if log:
            log(cycle, commands)
        if commands != cycle.decision.commands:
            difference = Difference(
                cycle.number, cycle.snapshot.time, cycle.decision.commands, commands, decision.reason
            )
            result.first_difference = result.first_difference or difference
            result.differing_cycles.update(difference.stations())
    result.has_gap = bool(record.gaps)
    return result


def plain_fields(command: Command) -> dict[str, float | str]:
    """A command with its modes as the words of a bench file."""
    return {
        name: value.name.lower().replace("_", "-") if isinstance(value, Enum) else value
        for name, value in command._replace(options=int(command.options))._asdict().items()
    }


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
