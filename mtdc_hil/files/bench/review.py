"""Values that can be calculated with, but that no bench is likely to have: a prefix is probably wrong."""

from collections.abc import Iterator

from mtdc_hil.findings import Finding, Severity
from mtdc_hil.grid.bench import Bench, DcGrid
from mtdc_hil.grid.limits import rated_current
from mtdc_hil.reading.prefixes import with_prefix

_MOST_CURRENT = 1e5  # amperes; transmission converters carry a few thousand


def review_units(bench: Bench) -> list[Finding]:
    """One warning for each kind of mistake in a DC grid, which names the first that has it."""
    found = (next(find(grid), None) for grid in bench.grids for find in (_huge_currents, _blocking_lines))
    return [Finding(Severity.WARNING, "units", message) for message in found if message]


def _huge_currents(grid: DcGrid) -> Iterator[str]:
    for station in grid.stations:
        if (current := rated_current(station.rating, station.u_ac)) > _MOST_CURRENT:
            rating, u_ac = with_prefix(station.rating, "W"), with_prefix(station.u_ac, "V")
            yield (
                f"{station.name}'s {rating} at {u_ac} is a current of {with_prefix(current, 'A')}, so its limits "
                "would protect nothing. Check the unit of its rating and u_ac."
            )


def _blocking_lines(grid: DcGrid) -> Iterator[str]:
    smallest = min(station.rating for station in grid.stations)
    for line in grid.lines:
        if line.resistance * smallest / grid.u_dc > grid.u_dc:
            yield (
                f"line {line.name}'s {with_prefix(line.resistance, 'ohm')} would drop more than the grid's whole "
                "voltage at any station's rating. Check the unit of its resistance, of u_dc and of the ratings."
            )
