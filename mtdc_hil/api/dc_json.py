"""A DC power flow and its correction as JSON."""

import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from firmware_interface.register_map import Control
from mtdc_hil.grid.laws import Law
from mtdc_hil.powerflow.dc import DcFlow
from mtdc_hil.powerflow.dc_limits import LimitKind, Loading, exceeded_limits
from mtdc_hil.studies.correction import Correction

if TYPE_CHECKING:
    from mtdc_hil.powerflow.acdc.violations import Violation

# As an AC/DC flow names them.
_LIMIT_NAMES = {
    LimitKind.RATING: ("station", "rating"),
    LimitKind.CURRENT: ("station", "current"),
    LimitKind.LINE: ("dc_line", "current"),
    LimitKind.BAND: ("dc_bus", "voltage"),
}


def flows_json(flows: Sequence[DcFlow], laws: Mapping[str, Law] | None = None) -> dict[str, Any]:
    """`laws` are those that gave the flows, where they are not the stations' own."""
    return {
        "stations": {
            station.name: {
                "p_dc": flow.p_dc[station.name],
                "u_dc": flow.u_dc[station.name],
                "p_ref": reference_of((laws or {}).get(station.name, station.law)),
                "schedule": station.schedule,
            }
            for flow in flows
            for station in flow.grid.stations
        },
        "junctions": {name: {"u_dc": flow.u_dc[name]} for flow in flows for name in flow.grid.junctions},
        "lines": {name: {"i_dc": current} for flow in flows for name, current in flow.i_line.items()},
        "loss": sum(flow.loss for flow in flows),
        "iterations": max((flow.iterations for flow in flows), default=0),
        "exceeded": [loading_json(loading) for flow in flows for loading in exceeded_limits(flow)],
    }


def corrections_json(corrections: Sequence[Correction]) -> dict[str, Any]:
    laws = {name: law for correction in corrections for name, law in correction.laws.items()}
    return flows_json([correction.flow for correction in corrections], laws) | {
        "uncorrected": flows_json([correction.uncorrected for correction in corrections])
    }


def loading_json(loading: Loading) -> dict[str, Any]:
    limit = loading.limit if loading.kind is LimitKind.BAND else math.copysign(loading.limit, loading.value)
    return limit_json(loading, *_LIMIT_NAMES[loading.kind], limit)


def limit_json(found: "Loading | Violation", equipment: str, kind: str, limit: float) -> dict[str, Any]:
    return {
        "equipment": equipment,
        "subject": found.subject,
        "kind": kind,
        "value": found.value,
        "limit": limit,
        "unit": found.unit,
        "message": str(found),
    }


def reference_of(law: Law) -> float | None:
    return None if law.control is Control.VOLTAGE else law.p_ref
