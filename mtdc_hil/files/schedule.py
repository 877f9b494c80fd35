"""A schedule over time: a CSV file with a column for the time and one for each station that it moves."""

import re
from array import array
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain
from pathlib import Path

from mtdc_hil.errors import InputError
from mtdc_hil.grid.bench import Bench, Station
from mtdc_hil.reading.csv_table import CsvTable, read_table
from mtdc_hil.reading.numbers import split_number
from mtdc_hil.reading.prefixes import with_prefix
from mtdc_hil.reading.quantities import parse_quantity, usual_units
from mtdc_hil.reading.spelling import folded, quoted, suggest
from mtdc_hil.reading.text import MEGABYTE, read_bytes
from mtdc_hil.reading.toml_file import mistake
from mtdc_hil.reading.units import AmbiguousUnitError, unit_factor
from mtdc_hil.reading.wrong_prefix import MILLI_FOR_MEGA, MILLI_REMEDY, MOST_TIMES_RATED, is_milli_power

MAX_ROWS = 1_000_000
MAX_BYTES = 250 * MEGABYTE
_LATEST = 1e9  # seconds; a time past this is a date
_HEADING = re.compile(r"([^\[(/]*+)(?:[\[(/]([^\])]*+)[\])]?)?")
_TIME_WORDS = ("time", "t")
_REMARK_WORDS = ("comment", "description", "note", "remark")
_EXAMPLE = "time [s],mmc1 [MW],mmc3 [MW]"


@dataclass(frozen=True)
class Schedule:
    """Rows of new targets, in order of time. Only the cells that are filled take memory."""

    times: Sequence[float]
    _names: Sequence[str]
    _row_starts: Sequence[int]
    _columns: Sequence[int]
    _targets: Sequence[float]

    def __len__(self) -> int:
        return len(self.times)

    def row(self, index: int) -> dict[str, float]:
        """The targets, in W, that are new at `times[index]`."""
        index = range(len(self))[index]
        cells = range(self._row_starts[index], self._row_starts[index + 1])
        return {self._names[self._columns[cell]]: self._targets[cell] for cell in cells}


@dataclass(frozen=True, slots=True)
class _Column:
    position: int
    heading: str
    station: Station | None  # None for the time
    factor: float | None  # None if the heading has no unit, so that each cell needs one

    @property
    def unit(self) -> str:
        return "W" if self.station else "s"


def load_schedule(path: Path | str, bench: Bench) -> Schedule:
    """The schedule in the file. Raises InputError, with the place and the remedy, if the file is wrong."""
    table = read_table(Path(path).name, read_bytes(path, MAX_BYTES), _is_header, MAX_ROWS, _EXAMPLE)
    table, rows = _with_units_in_header(table)
    clock, stations = _columns(table, bench)
    unnamed = [position for position, heading in enumerate(table.header) if not heading]
    times, targets, columns, starts = array("d"), array("d"), array("H"), array("Q", [0])
    for line, cells in rows:
        time = _value(table, line, clock, cells[clock.position])
        if times and time < times[-1]:
            problem = f"the time goes back from {times[-1]:.15g} s to {time:.15g} s. Sort the rows by time."
            raise mistake(table.name, f"line {line}", problem)
        if unnamed and any(cells[position] for position in unnamed):
            raise mistake(table.name, f"line {line}", "it has a value in a column with no heading. Give it one.")
        times.append(time)
        for number, column in enumerate(stations):
            if cell := cells[column.position]:
                columns.append(number)
                targets.append(_value(table, line, column, cell))
        starts.append(len(targets))
    if not times:
        raise mistake(table.name, "", "it has no rows under its header. Add one, with a time and the targets.")
    return Schedule(times, [column.station.name for column in stations if column.station], starts, columns, targets)


def _split_heading(heading: str) -> tuple[str, str]:
    match = _HEADING.fullmatch(heading)
    return (match[1].strip(), (match[2] or "").strip()) if match else (heading, "")


def _is_time(heading: str) -> bool:
    name, unit = _split_heading(heading)
    try:
        return bool(unit_factor(unit, "s")) if unit else folded(name) in _TIME_WORDS
    except ValueError:
        return False


def _may_be_time(heading: str) -> bool:
    return _is_time(heading) or folded(_split_heading(heading)[0]) == "time"


def _is_header(cells: list[str]) -> bool:
    return any(map(_may_be_time, cells)) and sum(map(bool, cells)) > 1


def _with_units_in_header(table: CsvTable) -> tuple[CsvTable, Iterator[tuple[int, list[str]]]]:
    """The table and its rows of data. A row of units under the header becomes part of it."""
    rows = table.rows()
    first = next(rows, None)
    if first is None:
        return table, rows
    header = []
    for heading, cell in zip(table.header, first[1], strict=True):
        (name, unit), below = _split_heading(heading), cell.strip("[]()").removesuffix("-")
        if split_number(below)[0] or (unit and below and unit != below):
            return table, chain([first], rows)
        header.append(f"{name} [{below}]" if heading and below else heading)
    return replace(table, header=header), rows


def _columns(table: CsvTable, bench: Bench) -> tuple[_Column, list[_Column]]:
    known = {folded(name): station for name, station in bench.stations.items()}
    columns: dict[str | None, _Column] = {}
    for position, heading in enumerate(table.header):
        name, unit = _split_heading(heading)
        if not heading or (folded(name).removesuffix("s") in _REMARK_WORDS and folded(name) not in known):
            continue
        place = f"column {quoted(heading)}"
        # A station may be called "t" or "time". Then the unit tells its column from the clock's.
        station = None if _is_time(heading) and folded(name) in _TIME_WORDS else known.get(folded(name))
        if station is None and not _may_be_time(heading):
            problem = f"{quoted(name)} is not a station of {bench.name}. {suggest(name, bench.stations)}"
            raise mistake(table.name, place, problem)
        if station and station.balancing:
            problem = f'"{station.name}" is the balancing station, which takes what is left. Remove the column.'
            raise mistake(table.name, place, problem)
        key = station.name if station else None
        if key in columns:
            raise mistake(table.name, place, f"it is a duplicate of {quoted(columns[key].heading)}. Remove one.")
        column = _Column(position, heading, station, None)
        columns[key] = replace(column, factor=_factor(table, column, unit)) if unit else column
    if None not in columns:
        raise mistake(table.name, "", f"it has no column for the time. Head it as in: {_EXAMPLE}")
    return columns.pop(None), list(columns.values())


def _factor(table: CsvTable, column: _Column, unit: str) -> float:
    try:
        return unit_factor(unit, column.unit)
    except ValueError as error:
        remedy = "" if isinstance(error, AmbiguousUnitError) else f" Convert its values. {_heading_remedy(column)}"
        raise mistake(table.name, f"column {quoted(column.heading)}", f"the heading {error}{remedy}") from None


def _heading_remedy(column: _Column) -> str:
    name = column.station.name if column.station else "time"
    return f"Head the column {' or '.join(quoted(f'{name} [{unit}]') for unit in usual_units(column.unit))}."


def _value(table: CsvTable, line: int, column: _Column, cell: str) -> float:
    try:
        value = _read(table, column, cell)
    except ValueError as error:
        raise _bad_cell(table, line, column, cell, str(error)) from None
    if column.station is None:
        if not 0 <= value <= _LATEST:
            raise _bad_cell(table, line, column, cell, "is not a time in the run. Count from 0 at its start.")
    elif abs(value) > MOST_TIMES_RATED * column.station.rating:
        rating = with_prefix(column.station.rating, "W")
        raise _bad_cell(table, line, column, cell, f"is far beyond the rating of {rating}. Check the unit.")
    elif 0 < abs(value) < MILLI_FOR_MEGA * column.station.rating and _is_in_milli(column, cell):
        rating = with_prefix(column.station.rating, "W")
        raise _bad_cell(table, line, column, cell, f"is next to nothing for a rating of {rating}. {MILLI_REMEDY}")
    return value


def _is_in_milli(column: _Column, cell: str) -> bool:
    return is_milli_power(split_number(cell)[1] or _split_heading(column.heading)[1])


def _read(table: CsvTable, column: _Column, cell: str) -> float:
    if not cell:
        raise ValueError("is empty. Give each row a time.")
    if not cell[-1].isdigit() and all(split_number(cell)):
        return parse_quantity(cell, column.unit, table.decimal_mark)
    value = table.number(cell)
    if column.factor is None:
        raise ValueError(f"has no unit. {_heading_remedy(column)}")
    return value * column.factor


def _bad_cell(table: CsvTable, line: int, column: _Column, cell: str, problem: str) -> InputError:
    return mistake(table.name, f"line {line}, column {quoted(column.heading)}", f"{quoted(cell)} {problem}")
