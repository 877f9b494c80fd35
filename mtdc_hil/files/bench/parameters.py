"""The numbers of a bench file that bear on stability, by name, and the bench with one of them changed."""

import difflib
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, get_args

from mtdc_hil.errors import InputError
from mtdc_hil.files.bench.droop import read_droop
from mtdc_hil.files.bench.dynamics import DynamicKeys, LineKeys
from mtdc_hil.files.bench.grids import dc_grids
from mtdc_hil.files.bench.mmc import MmcTable
from mtdc_hil.files.bench.schema import BenchFile
from mtdc_hil.files.bench.sources import Sources
from mtdc_hil.files.bench.station import StationTable
from mtdc_hil.grid.bench import Bench
from mtdc_hil.grid.dynamics import AVERAGE_KEYS
from mtdc_hil.grid.laws import DROOP_UNITS
from mtdc_hil.reading.fields import Number, Quantity
from mtdc_hil.reading.spelling import folded, quoted
from mtdc_hil.reading.toml_file import Table, parse_toml

_Path = tuple[str | int, ...]

_SUGGESTIONS = 3
_LONGEST_NAME = 200


@dataclass(frozen=True)
class Parameter:
    name: str
    reader: Quantity | Number
    _bench: Bench
    _file: BenchFile
    _path: _Path

    @property
    def unit(self) -> str:
        return self.reader.unit if isinstance(self.reader, Quantity) else ""

    @property
    def of_supervisor(self) -> bool:
        return self._path[0] == "supervisor"

    def read(self, option: str, text: str) -> tuple[float, str]:
        """A value from the command line, typed as in the file, and how it was read if that needs saying."""
        try:
            if self._path[-1] != "droop":
                return self.reader.read(text), ""
            table = self._file.station[int(self._path[1])]
            u_dc = next(grid.u_dc for grid in self._bench.grids if self._bench.stations[table.name] in grid.stations)
            return table.gain(read_droop(text, table.control), u_dc)
        except ValueError as error:
            raise InputError(f"{option} {quoted(text)} {error}") from None

    def bench_at(self, value: float) -> Bench:
        """The grids and the supervisor as if the file gave this value, so that the defaults which follow it move."""
        name, file = self._bench.name, _replaced(self._file, self._path, value)
        bench = Bench(name, dc_grids(name, file), file.supervisor.settings())
        # The AC side is slow to build, and bears on the modes only through the schedule.
        if all(station.schedule_ac is None for station in file.station):
            return bench
        from mtdc_hil.files.bench.ac_system import with_ac_side

        return with_ac_side(bench, file, Sources(None, self._bench.sources))


def find_parameter(bench: Bench, name: str) -> Parameter:
    file = parse_toml(bench.name, bench.sources[bench.name], BenchFile)
    parameters = {folded(label): Parameter(label, reader, bench, file, path) for label, reader, path in _all(file)}
    wanted = folded(name[:_LONGEST_NAME]).replace(".mmc.", ".")
    found = parameters.get(folded(name)) or parameters.get(wanted)
    if found:
        return found
    nearest = [key for key in parameters if key.endswith(f".{wanted}")][:_SUGGESTIONS]
    nearest = nearest or difflib.get_close_matches(wanted, parameters, n=_SUGGESTIONS, cutoff=0.0)
    raise InputError(
        f"{bench.name} has no parameter {quoted(name)} that bears on its modes. "
        f"The nearest are {', '.join(quoted(parameters[key].name) for key in nearest)}."
    )


def _all(file: BenchFile) -> Iterator[tuple[str, Quantity | Number, _Path]]:
    def numbers(label: str, table: Table, keys: list[str], *path: str | int) -> Iterator[Any]:
        return ((f"{label}.{key}", reader, (*path, key)) for key in keys if (reader := _reader(table, key)))

    for row, station in enumerate(file.station):
        yield from numbers(station.name, station, _station_keys(station), "station", row)
        if station.mmc:
            yield from numbers(station.name, station.mmc, list(MmcTable.model_fields), "station", row, "mmc")
    for row, (label, line) in enumerate(file.named_lines.items()):
        yield from numbers(label, line, ["resistance", *LineKeys.model_fields], "line", row)
    for row, grid in enumerate(file.grid):
        yield from numbers(grid.contains or "grid", grid, ["u_dc"], "grid", row)
    # The loop's model knows the response time only as the default of the gain.
    loop = ["gain", "period", *(["response_time"] if file.supervisor.gain is None else [])]
    yield from numbers("supervisor", file.supervisor, loop, "supervisor")


def _station_keys(station: StationTable) -> list[str]:
    """The keys that the file would accept on this station."""
    holds_voltage = station.control is station.control.VOLTAGE
    keys = ["rating", "u_ac", "u_ref", "i_d_max", "i_q_max", "q_ref" if station.u_ac_ref is None else "u_ac_ref"]
    keys += [] if holds_voltage else ["p_ref", "margin"]
    keys += [] if station.balances else ["schedule" if station.schedule_ac is None else "schedule_ac"]
    keys += ["droop", "deadband"] if station.control in DROOP_UNITS else []
    return keys + [key for key in DynamicKeys.model_fields if not station.mmc or key not in AVERAGE_KEYS]


def _reader(table: Table, key: str) -> Quantity | Number | None:
    if isinstance(table, StationTable) and key == "droop":
        return Quantity(DROOP_UNITS[table.control], above=0)
    field = type(table).model_fields[key]
    notes = [*field.metadata, *(note for choice in get_args(field.annotation) for note in get_args(choice))]
    return next((note for note in notes if isinstance(note, Quantity | Number)), None)


def _replaced(node: Any, path: _Path, value: float) -> Any:
    if not path:
        return value
    step, rest = path[0], path[1:]
    if isinstance(step, int):
        return [*node[:step], _replaced(node[step], rest, value), *node[step + 1 :]]
    copy = node.model_copy(update={step: _replaced(getattr(node, step), rest, value)})
    # The copy brings along what the original's cached properties hold.
    for cached in vars(copy).keys() - type(node).model_fields.keys():
        del vars(copy)[cached]
    return copy
