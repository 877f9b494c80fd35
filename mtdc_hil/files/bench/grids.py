"""The DC grids of a bench file, which are found by following its lines."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager

from mtdc_hil.files.bench.schema import BenchFile, GridTable
from mtdc_hil.files.bench.station import StationTable
from mtdc_hil.grid.bench import DcGrid, Line
from mtdc_hil.grid.topology import connected_groups
from mtdc_hil.reading.prefixes import with_prefix
from mtdc_hil.reading.spelling import folded, suggest
from mtdc_hil.reading.toml_file import mistake

# A reference this many times above or below the grid's voltage has the wrong unit.
_FARTHEST_REFERENCE = 3.0
# Per unit. Below it, the rounding of a voltage is worth more than a millionth of the rating.
_LEAST_RESISTANCE = 1e-9


def dc_grids(name: str, file: BenchFile) -> tuple[DcGrid, ...]:
    _check_unique(name, [("station", s.name) for s in file.station] + [("junction", j.name) for j in file.junction])
    _check_unique(name, [("line", line.name) for line in file.line if line.name])
    lines = _lines(name, file)
    groups = connected_groups(file.node_names.values(), ((line.from_node, line.to_node) for line in lines))
    group_of = {node: number for number, group in enumerate(groups) for node in group}
    lines_of: list[list[Line]] = [[] for _ in groups]
    for line in lines:
        lines_of[group_of[line.from_node]].append(line)
    levels = _levels(name, file, group_of)
    stations = {station.name: station for station in file.station}
    for group in groups:
        if len(group) == 1:
            place = f'{"station" if group[0] in stations else "junction"} "{group[0]}"'
            raise mistake(name, place, "it is connected to nothing. Add a [[line]] to it, or remove it.")
    return tuple(
        _grid(name, group, stations, lines_of[number], levels.get(number) or levels.get(None))
        for number, group in enumerate(groups)
    )


def _check_unique(name: str, entries: Iterable[tuple[str, str]]) -> None:
    seen: dict[str, str] = {}
    for kind, label in entries:
        if folded(label) in seen:
            problem = f'name = "{label}" is a duplicate: {seen[folded(label)]} has it already. Give each its own name.'
            raise mistake(name, f'{kind} "{label}"', problem)
        seen[folded(label)] = f'{kind} "{label}"'


def _node(name: str, file: BenchFile, place: str, key: str, typed: str) -> str:
    if folded(typed) not in file.node_names:
        advice = suggest(typed, file.node_names.values())
        raise mistake(name, place, f'{key} = "{typed}" is not a station or a junction. {advice}')
    return file.node_names[folded(typed)]


def _lines(name: str, file: BenchFile) -> list[Line]:
    lines = []
    for label, table in file.named_lines.items():
        place = f'line "{label}"'
        start = _node(name, file, place, "from", table.from_node)
        end = _node(name, file, place, "to", table.to_node)
        if start == end:
            raise mistake(name, place, f'from and to are both "{start}". A line joins two different nodes.')
        with _blaming(name, place):
            lines.append(Line(label, start, end, table.resistance, table.i_max, table.dynamics(table.resistance)))
    return lines


def _levels(name: str, file: BenchFile, group_of: dict[str, int]) -> dict[int | None, GridTable]:
    """Each `[[grid]]` table by the number of the DC grid that it names. The one for all the rest is under None."""
    levels: dict[int | None, GridTable] = {}
    for position, table in enumerate(file.grid, start=1):
        place = f"[[grid]] number {position}"
        number = group_of[_node(name, file, place, "contains", table.contains)] if table.contains else None
        if number in levels:
            problem = 'an earlier table describes the same DC grid. Name a node of another, as contains = "...".'
            raise mistake(name, place, problem)
        levels[number] = table
    return levels


def _grid(
    name: str, nodes: Sequence[str], tables: dict[str, StationTable], lines: list[Line], level: GridTable | None
) -> DcGrid:
    members = [tables[node] for node in nodes if node in tables]
    if not members:
        raise mistake(name, f'junction "{nodes[0]}"', "no line leads from it to a station. Add one, or remove it.")
    place = f'the DC grid of station "{nodes[0]}"'
    if level is None:
        raise mistake(
            name, place, 'u_dc is missing. Add a [grid] table that gives it, pole to pole, as u_dc = "... kV".'
        )
    balancing = [f'"{member.name}"' for member in members if member.balances]
    if not balancing:
        problem = 'it has no balancing station. Set balancing = true on a droop station, or control = "voltage".'
        raise mistake(name, place, problem)
    if len(balancing) > 1:
        problem = (
            f"{balancing[0]} and {balancing[1]} are both balancing, and a DC grid has one such station. "
            'Leave balancing = true, or control = "voltage", on one only.'
        )
        raise mistake(name, place, problem)
    total, stations = sum(member.schedule or 0.0 for member in members), []
    for member in members:
        with _blaming(name, f'station "{member.name}"'):
            _check_voltages(member, level.u_dc)
            stations.append(member.station(level.u_dc, total))
    _check_resistances(name, lines, level.u_dc**2 / max(member.rating for member in members))
    junctions = tuple(node for node in nodes if node not in tables)
    return DcGrid(level.u_dc, level.band, tuple(stations), junctions, tuple(lines))


@contextmanager
def _blaming(name: str, place: str) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise mistake(name, place, str(error)) from None


def _check_voltages(station: StationTable, u_dc: float) -> None:
    level = f"the grid's u_dc of {with_prefix(u_dc, 'V')}"
    if station.u_ref and not 1 / _FARTHEST_REFERENCE < station.u_ref / u_dc < _FARTHEST_REFERENCE:
        raise ValueError(
            f"u_ref is {with_prefix(station.u_ref, 'V')}, far from {level}. Check the unit of each. "
            f'If this DC grid has a voltage of its own, give it a [[grid]] table with contains = "{station.name}".'
        )
    for key, width in (("deadband", station.deadband), ("margin", station.margin)):
        if width >= (station.u_ref or u_dc):
            raise ValueError(f"{key} is {with_prefix(width, 'V')}, beyond {level}. Give it as a distance from u_ref.")


def _check_resistances(name: str, lines: list[Line], base: float) -> None:
    least = _LEAST_RESISTANCE * base
    for line in lines:
        if line.resistance < least:
            enough = with_prefix(1.001 * least, "ohm")  # so that rounding cannot take it under the limit
            problem = f"resistance is too small to calculate with. Check its unit, or make it at least {enough}."
            raise mistake(name, f'line "{line.name}"', problem)
