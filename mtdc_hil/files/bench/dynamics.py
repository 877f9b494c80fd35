"""The dynamic data of a bench file's stations and lines."""

from dataclasses import replace
from typing import TYPE_CHECKING, Annotated

from mtdc_hil.files.bench.mmc import MmcTable, mmc_data
from mtdc_hil.files.bench.sources import Sources
from mtdc_hil.grid.bench import Bench, Line, Station
from mtdc_hil.grid.dynamics import LineDynamics, StationDynamics
from mtdc_hil.reading.fields import Flag, Quantity
from mtdc_hil.reading.prefixes import with_prefix
from mtdc_hil.reading.toml_file import Table, mistake

if TYPE_CHECKING:
    from mtdc_hil.files.bench.schema import BenchFile

Capacitance = Annotated[float, Quantity("F", above=0)]
Inductance = Annotated[float, Quantity("H", above=0)]
Resistance = Annotated[float, Quantity("ohm", at_least=0)]
TimeConstant = Annotated[float, Quantity("s", at_least=1e-6, at_most=100)]

# A station's capacitor holds its rated power for some milliseconds. Outside these times, the prefix is wrong.
_STORAGE_TIMES = (1e-5, 1e3)


class StationKeys(Table):
    capacitance: Capacitance | None = None
    response_time: TimeConstant | None = None
    current_time: TimeConstant | None = None
    voltage_gain: Annotated[float, Quantity("W/V", above=0)] | None = None
    voltage_time: TimeConstant | None = None
    ac_resistance: Resistance | None = None
    source_reactance: Annotated[float, Quantity("ohm", above=0)] | None = None
    source_voltage: Annotated[float, Quantity("V", above=0)] | None = None
    mmc: MmcTable | None = None
    latch: Flag = False


class LineKeys(Table):
    inductance: Inductance | None = None
    capacitance: Capacitance | None = None
    reactor: Inductance | None = None
    reactor_resistance: Resistance | None = None


def apply(bench: Bench, file: "BenchFile", sources: Sources) -> Bench:
    tables = {table.name: table for table in file.station}
    stations = {s.name: _station(bench.name, s, tables[s.name], g.u_dc) for g in bench.grids for s in g.stations}
    lines = {
        line.name: _line(bench.name, line, file.named_lines[line.name]) for grid in bench.grids for line in grid.lines
    }
    return bench.with_stations(stations).with_lines(lines)


def _station(file: str, station: Station, table: StationKeys, u_dc: float) -> Station:
    if table.source_voltage and not 0.5 * station.u_ac <= table.source_voltage <= 1.5 * station.u_ac:
        problem = f"source_voltage is far from u_ac, which is {with_prefix(station.u_ac, 'V')}. Check the unit of each."
        raise mistake(file, f'station "{station.name}"', problem)
    least, most = (2 * time * station.rating / u_dc**2 for time in _STORAGE_TIMES)
    if table.capacitance and not least <= table.capacitance <= most:
        size = "small" if table.capacitance < least else "large"
        raise mistake(
            file, f'station "{station.name}"', f"capacitance is far too {size} for the rating. Check its unit."
        )
    given = {key: getattr(table, key) for key in StationKeys.model_fields}
    if table.mmc:
        given["mmc"] = mmc_data(file, f'station "{station.name}"', table.mmc, given, u_dc)
    return replace(station, dynamics=StationDynamics(**given))


def _line(file: str, line: Line, table: LineKeys) -> Line:
    place = f'line "{line.name}"'
    if table.reactor_resistance and not table.reactor:
        raise mistake(file, place, "reactor_resistance needs a reactor. Give its inductance as reactor, or remove it.")
    if 2 * (table.reactor_resistance or 0) > line.resistance:
        problem = "reactor_resistance is more than half of resistance. Count both reactors in the line's resistance."
        raise mistake(file, place, problem)
    return replace(line, dynamics=LineDynamics(**{key: getattr(table, key) for key in LineKeys.model_fields}))
