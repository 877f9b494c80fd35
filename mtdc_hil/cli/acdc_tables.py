"""An AC/DC power flow for people."""

import math
from collections.abc import Iterable, Sequence

from mtdc_hil.cli.tables import Column, numbers, print_table
from mtdc_hil.grid.bench import Bench
from mtdc_hil.powerflow.acdc.result import AcDcFlow
from mtdc_hil.powerflow.acdc.violations import AC_SIDE, Equipment, violations, warnings

_MOST_BUSES = 120
_MOST_OF_A_KIND = 10


def print_acdc_flow(flow: AcDcFlow, bench: Bench | None = None) -> None:
    _print_buses(flow)
    if flow.stations:
        _print_stations(flow, bench)
    if flow.case.dc_buses:
        _print_dc_network(flow, bench)
    _print_links(flow)
    print(f"The {flow.method} method converged in {flow.iterations} iteration{'s' * (flow.iterations != 1)}.")
    _print_remarks(flow)


def print_corrected_ac_side(flow: AcDcFlow, bench: Bench | None) -> None:
    print("\nThe AC side, corrected:")
    _print_stations(flow, bench)
    _print_links(flow)
    _print_remarks(flow, AC_SIDE)


def _print_stations(flow: AcDcFlow, bench: Bench | None) -> None:
    points = list(flow.stations.values())
    scale = max(abs(power) for point in points for power in (point.p_ac, point.q_ac)) or flow.case.network.base_power
    columns = [
        Column("station", list(flow.stations)),
        Column("AC\nbus", [str(c.ac_bus) if isinstance(c.ac_bus, int) else "-" for c in flow.case.converters], True),
        _scaled("u_ac", [point.u_ac for point in points], "V"),
        numbers("p_ac", [point.p_ac for point in points], "W", scale),
        numbers("q_ac", [point.q_ac for point in points], "var", scale),
        numbers("p_dc", [point.p_dc for point in points], "W", scale),
    ]
    if bench:
        limits = [point.p_dc_range[point.p_dc >= 0] for point in points]
        columns += [
            numbers("current\nlimit", limits, "W", scale),
            _fixed("M", [point.modulation or 0.0 for point in points], 3),
        ]
    print_table(columns)


def _print_links(flow: AcDcFlow) -> None:
    for name, link in flow.lcc_links.items():
        ends = link.rectifier, link.inverter
        scale = abs(link.rectifier.p_ac)
        print_table(
            [
                Column(name, ["rectifier", "inverter"]),
                Column("mode", [end.mode for end in ends]),
                numbers("p_ac", [end.p_ac for end in ends], "W", scale),
                numbers("q_ac", [end.q_ac for end in ends], "var", scale),
                _scaled("u_dc", [end.u_dc for end in ends], "V"),
                _fixed("angle\n[deg]", [math.degrees(end.angle) for end in ends], 2),
                _fixed("overlap\n[deg]", [math.degrees(end.overlap) for end in ends], 2),
                _fixed("ratio", [end.ratio for end in ends], 4),
            ]
        )


def _print_remarks(flow: AcDcFlow, equipment: Iterable[Equipment] = Equipment) -> None:
    exceeded = violations(flow)
    for kind in equipment:
        _print_some("Over a limit", [violation for violation in exceeded if violation.equipment is kind])
    _print_some("Warning", warnings(flow))
    for note in flow.notes:
        print(f"Note: {note}.")


def _print_some(label: str, remarks: Sequence[object]) -> None:
    for remark in remarks[:_MOST_OF_A_KIND]:
        print(f"{label}: {remark}.")
    if len(remarks) > _MOST_OF_A_KIND:
        print(f"{label}: {len(remarks) - _MOST_OF_A_KIND} more like these, which --json lists.")


def _print_buses(flow: AcDcFlow) -> None:
    buses = flow.numbered
    if len(buses) > _MOST_BUSES:
        print(f"Of {len(buses):,} AC buses, these have a station or an extreme voltage. --json lists all.\n")
        shown = {min(buses, key=flow.vm.__getitem__), max(buses, key=flow.vm.__getitem__), *flow.references}
        shown |= {converter.ac_bus for converter in flow.case.converters}
        buses = [bus for bus in buses if bus in shown]
    if not buses:
        return
    generation = [flow.generation.get(bus) for bus in buses]
    scale = max((abs(power) for power in generation if power), default=flow.case.network.base_power)
    print_table(
        [
            Column("AC bus", [str(bus) for bus in buses], is_numeric=True),
            _fixed("voltage\n[pu]", [flow.vm[bus] for bus in buses], 4),
            _fixed("angle\n[deg]", [math.degrees(flow.va[bus]) for bus in buses], 3),
            numbers("generated P", [None if power is None else power.real for power in generation], "W", scale),
            numbers("generated Q", [None if power is None else power.imag for power in generation], "var", scale),
        ]
    )


def _print_dc_network(flow: AcDcFlow, bench: Bench | None) -> None:
    buses = flow.case.dc_buses
    columns = [
        Column("DC node" if bench else "DC bus", [bus.name for bus in buses]),
        _scaled("u_dc", [flow.u_dc[bus.name] for bus in buses], "V"),
        _fixed("u_dc\n[pu]", [flow.u_dc[bus.name] / bus.u_base for bus in buses], 4),
    ]
    if bench:
        schedules = {station.node: station.schedule for station in bench.stations.values()}
        scale = max(station.rating for station in bench.stations.values())
        columns.append(numbers("schedule", [schedules.get(bus.name) for bus in buses], "W", scale))
    print_table(columns)
    if flow.i_line:
        print_table([Column("DC line", list(flow.i_line)), _scaled("current", list(flow.i_line.values()), "A")])


def _scaled(heading: str, values: Sequence[float], unit: str) -> Column:
    return numbers(heading, values, unit, max(map(abs, values)) or 1.0)


def _fixed(heading: str, values: Iterable[float], decimals: int) -> Column:
    return Column(heading, [f"{round(value, decimals) + 0.0:.{decimals}f}" for value in values], is_numeric=True)
