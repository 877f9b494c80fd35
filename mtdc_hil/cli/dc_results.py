"""What `flow` and `correct` show of a DC power flow to people."""

from collections.abc import Sequence

from mtdc_hil.api.dc_json import reference_of
from mtdc_hil.cli.tables import Column, numbers, print_table
from mtdc_hil.grid.bench import DcGrid
from mtdc_hil.powerflow.dc import DcFlow
from mtdc_hil.powerflow.dc_limits import exceeded_limits
from mtdc_hil.reading.prefixes import with_prefix
from mtdc_hil.studies.correction import Correction


def print_flow(flow: DcFlow) -> None:
    grid, stations = flow.grid, flow.grid.stations
    print_table(
        [
            *_station_columns(grid),
            _powers("p_dc", grid, [flow.p_dc[s.name] for s in stations]),
            _powers("error", grid, [flow.schedule_errors.get(s.name) for s in stations]),
            _powers("p_ref", grid, [reference_of(s.law) for s in stations]),
            numbers("u_dc", [flow.u_dc[s.name] for s in stations], "V", grid.u_dc),
        ]
    )
    if grid.junctions:
        voltages = numbers("u_dc", [flow.u_dc[name] for name in grid.junctions], "V", grid.u_dc)
        print_table([Column("junction", grid.junctions), voltages])
    scale = grid.largest_rating / grid.u_dc
    limits = [line.i_max for line in grid.lines]
    currents = [Column("line", list(flow.i_line)), numbers("current", flow.i_line.values(), "A", scale)]
    print_table([*currents, numbers("i_max", limits, "A", scale)] if any(limits) else currents)
    print(f"The lines lose {with_prefix(flow.loss, 'W')}. {_largest_error(flow)}")
    _print_exceeded(flow, "Over a limit")


def print_correction(correction: Correction) -> None:
    before, after = correction.uncorrected, correction.flow
    grid, stations = after.grid, after.grid.stations
    print_table(
        [
            *_station_columns(grid),
            _powers("uncorrected\np_dc", grid, [before.p_dc[s.name] for s in stations]),
            _powers("corrected\np_dc", grid, [after.p_dc[s.name] for s in stations]),
            _powers("corrected\np_ref", grid, [reference_of(correction.laws[s.name]) for s in stations]),
            numbers("corrected\nu_dc", [after.u_dc[s.name] for s in stations], "V", grid.u_dc),
        ]
    )
    print(f"Uncorrected: {_largest_error(before)}\nCorrected: {_largest_error(after)}")
    _print_exceeded(before, "Over a limit, uncorrected")
    _print_exceeded(after, "Over a limit, corrected")


def _powers(heading: str, grid: DcGrid, values: Sequence[float | None]) -> Column:
    return numbers(heading, values, "W", grid.largest_rating)


def _station_columns(grid: DcGrid) -> list[Column]:
    schedules = _powers("schedule", grid, [station.schedule for station in grid.stations])
    cells = ["balancing" if s.balancing else cell for s, cell in zip(grid.stations, schedules.cells, strict=True)]
    return [Column("station", [s.name for s in grid.stations]), Column(schedules.heading, cells, is_numeric=True)]


def _largest_error(flow: DcFlow) -> str:
    errors = {name: abs(error) for name, error in flow.schedule_errors.items()}
    worst = max(errors, key=errors.__getitem__, default=None)
    shown = with_prefix(errors[worst] if worst else 0.0, "W", flow.grid.largest_rating, digits=5)
    if not float(shown.split()[0]):
        return "Every station is on its schedule."
    return f"The furthest from its schedule is {worst}, by {shown}."


def _print_exceeded(flow: DcFlow, label: str) -> None:
    for loading in exceeded_limits(flow):
        print(f"{label}: {loading}.")
