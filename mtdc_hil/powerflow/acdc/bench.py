"""A bench with an AC side, as a case for the AC/DC flow."""

import math
from collections.abc import Mapping
from dataclasses import replace

from firmware_interface.register_map import Control
from mtdc_hil.errors import NoSolutionError
from mtdc_hil.findings import Finding, Severity
from mtdc_hil.grid.ac import AcSystem
from mtdc_hil.grid.ac_case import Case, DcBranch, DcBus
from mtdc_hil.grid.ac_converter import Capability, Converter
from mtdc_hil.grid.bench import Bench, Station
from mtdc_hil.grid.laws import Law, Reactive
from mtdc_hil.grid.limits import Limiter
from mtdc_hil.powerflow.acdc.methods import solve_acdc_flow
from mtdc_hil.powerflow.acdc.result import AcDcFlow
from mtdc_hil.powerflow.acdc.violations import AC_SIDE, SLACK, Equipment, violations, warnings
from mtdc_hil.powerflow.dc import solve_dc_flow
from mtdc_hil.reading.lists import listed
from mtdc_hil.reading.prefixes import with_prefix

_CONVERSION_TOLERANCE = 1e-9
_NAMED = 3  # violations in one finding


def case_of(bench: Bench, laws: Mapping[str, Law] | None = None) -> Case:
    """The bench on the given laws, and on its own where none is given."""
    ac, laws = bench.ac, laws or {}
    assert ac is not None
    return Case(
        bench.name,
        ac.network,
        tuple(DcBus(node, grid.u_dc, grid.band) for grid in bench.grids for node in grid.nodes),
        tuple(
            DcBranch(line.name, line.from_node, line.to_node, line.resistance, i_max=line.i_max or math.inf)
            for grid in bench.grids
            for line in grid.lines
        ),
        tuple(_converter(ac, station, laws.get(name, station.law)) for name, station in bench.stations.items()),
        ac.lcc_links,
        ac.notes,
    )


def dc_side_schedule(bench: Bench, targets: Mapping[str, float]) -> dict[str, float]:
    """The DC-side power of each station that has AC-side `targets`, with every station on its schedule."""
    case = case_of(bench, _scheduled_laws(bench, {name: s.law.u_ref for name, s in bench.stations.items()}))
    converters = tuple(
        replace(c, law=replace(c.law, p_ref=targets[c.name]), ac_side=True) if c.name in targets else c
        for c in case.converters
    )
    flow = solve_acdc_flow(replace(case, converters=converters), tolerance=_CONVERSION_TOLERANCE)
    # An island sets its station's power whatever the schedule, so the losses at that power stand in.
    return {name: p_ac + flow.stations[name].p_dc - flow.stations[name].p_ac for name, p_ac in targets.items()}


def with_true_limits(bench: Bench) -> Bench:
    """The bench with the DC powers that the current limits allow on schedule, if the AC side can carry that."""
    try:
        flow = _scheduled_flow(bench)
    except NoSolutionError:
        return bench
    return bench.with_stations(
        {name: replace(station, p_dc_range=flow.stations[name].p_dc_range) for name, station in bench.stations.items()}
    )


def ac_findings(bench: Bench) -> list[Finding]:
    """The AC side on schedule. A station over a limit fails; the AC network is not the bench's, so it only warns."""
    subject = "AC side"
    try:
        flow = _scheduled_flow(bench)
    except NoSolutionError as error:
        return [Finding(Severity.FAILURE, subject, f"There is no operating point on schedule: {error}")]
    findings = [Finding(Severity.FAILURE, subject, _sentence(text)) for text in islands_off_schedule(bench, flow)]
    exceeded = violations(flow)
    for equipment in AC_SIDE:
        # The DC side's own checks cover the ratings, the lines and the band.
        if over := [v for v in exceeded if v.equipment is equipment and v.kind != "rating"]:
            severity = Severity.FAILURE if equipment is Equipment.STATION else Severity.WARNING
            findings.append(Finding(severity, subject, _sentence(listed(over, _NAMED, separator="; "))))
    findings += [Finding(Severity.WARNING, subject, _sentence(warning)) for warning in warnings(flow)]
    voltages = f"The AC voltages lie from {min(flow.vm.values()):.3f} to {max(flow.vm.values()):.3f} pu."
    return [*findings, Finding(Severity.OK, subject, " ".join([voltages, *map(_sentence, flow.notes)]))]


def islands_off_schedule(bench: Bench, flow: AcDcFlow) -> list[str]:
    """A station that forms an island carries the island's power, so its schedule has to say the same."""
    return [
        f"station {name} forms an AC island, which sets its p_dc to {with_prefix(point.p_dc, 'W', digits=6)}. "
        "Make that its schedule"
        for name, point in flow.stations.items()
        if point.forms_island
        and (schedule := bench.stations[name].schedule) is not None
        and abs(point.p_dc - schedule) > SLACK * bench.stations[name].rating
    ]


def _scheduled_flow(bench: Bench) -> AcDcFlow:
    levels = {name: u_dc for grid in bench.grids for name, u_dc in solve_dc_flow(grid).u_dc.items()}
    return solve_acdc_flow(case_of(bench, _scheduled_laws(bench, levels)))


def _scheduled_laws(bench: Bench, levels: Mapping[str, float]) -> dict[str, Law]:
    return {
        name: Law(Control.VOLTAGE if station.balancing else Control.POWER, station.schedule or 0.0, levels[name])
        for name, station in bench.stations.items()
    }


def _converter(ac: AcSystem, station: Station, law: Law) -> Converter:
    limits, is_static = station.limits, station.limiter is Limiter.STATIC
    capability = Capability(
        p_dc_max=station.rating,
        i_d_max=limits.i_d_max,
        i_q_max=limits.i_q_max if is_static else math.inf,
        circle=math.inf if is_static else limits.circle,
    )
    name, reactive = station.name, station.reactive or Reactive()
    return Converter(name, ac.buses[name], station.node, station.u_ac, law, reactive, ac.circuits[name], capability)


def _sentence(text: str) -> str:
    return f"{text[0].upper()}{text[1:]}."
