"""An AC/DC power flow as JSON. For a bench it has every key that a DC flow has."""

import math
from typing import Any

from mtdc_hil.api.dc_json import limit_json, reference_of
from mtdc_hil.grid.ac_converter import Converter
from mtdc_hil.grid.bench import Bench
from mtdc_hil.powerflow.acdc.result import AcDcFlow, StationFlow
from mtdc_hil.powerflow.acdc.violations import violations, warnings
from mtdc_hil.powerflow.lcc.link import EndFlow


def acdc_json(flow: AcDcFlow, bench: Bench | None = None) -> dict[str, Any]:
    case = flow.case
    result: dict[str, Any] = {
        "stations": {c.name: _station(c, flow.stations[c.name], bench) for c in case.converters},
        "buses": {str(bus): {"vm_pu": flow.vm[bus], "va_deg": math.degrees(flow.va[bus])} for bus in flow.numbered},
        "generation": {
            str(bus): {"p": power.real, "q": power.imag}
            for bus, power in flow.generation.items()
            if isinstance(bus, int)
        },
        "lines": {name: {"i_dc": current} for name, current in flow.i_line.items()},
        "loss": flow.line_loss,
        "iterations": flow.iterations,
        "method": flow.method,
        "exceeded": [limit_json(v, v.equipment.name.lower(), v.kind, v.limit) for v in violations(flow)],
        "warnings": warnings(flow),
        "notes": flow.notes,
    }
    if bench:
        result["junctions"] = {name: {"u_dc": flow.u_dc[name]} for grid in bench.grids for name in grid.junctions}
    else:
        result["dc_buses"] = {
            bus.name: {"u_pu": flow.u_dc[bus.name] / bus.u_base, "u_dc": flow.u_dc[bus.name]} for bus in case.dc_buses
        }
    if flow.lcc_links:
        result["lcc_links"] = {
            name: {"i_dc": link.i_dc, "rectifier": _end(link.rectifier), "inverter": _end(link.inverter)}
            for name, link in flow.lcc_links.items()
        }
    return result


def _station(converter: Converter, point: StationFlow, bench: Bench | None) -> dict[str, Any]:
    result = {
        "p_dc": point.p_dc,
        "u_dc": point.u_dc,
        "p_ref": None if converter.ac_side else reference_of(converter.law),
        "schedule": bench.stations[converter.name].schedule if bench else None,
        **{key: getattr(point, key) for key in ("p_ac", "q_ac", "u_ac", "i_dc", "i_d", "i_q", "modulation")},
        "delta_deg": math.degrees(point.delta),
        "forms_island": point.forms_island,
        "held_at": point.held_at,
    }
    if bench and bench.ac:
        result |= {"schedule_ac": bench.ac.schedule_ac.get(converter.name), "p_dc_range": point.p_dc_range}
    return result


def _end(end: EndFlow) -> dict[str, Any]:
    return {
        "p_ac": end.p_ac,
        "q_ac": end.q_ac,
        "u_dc": end.u_dc,
        "angle_deg": math.degrees(end.angle),
        "overlap_deg": math.degrees(end.overlap),
        "ratio": end.ratio,
        "mode": end.mode,
    }
