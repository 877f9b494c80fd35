"""A cycle and an event as JSON, in SI units."""

import json
import math
import time
from typing import Any

from mtdc_hil.control.decision import SILENT, Event, StationView
from mtdc_hil.live.remote.feed import Arrival

_MEASURED = ("u_dc", "i_dc", "p_dc", "u_ac", "p_ac", "q_ac", "i_d", "i_q")
_DECIDED = ("schedule", "target", "p_ref", "trim", "i_d_limit", "i_q_limit")


def encode(document: object) -> str:
    return json.dumps(document, separators=(",", ":"), allow_nan=False)


def cycle_document(arrival: Arrival) -> dict[str, Any]:
    cycle, decision = arrival.cycle, arrival.cycle.decision
    return {
        "cycle": cycle.number,
        "time": cycle.snapshot.time,
        "unix_time": time.time() - (time.monotonic() - arrival.at),
        "mode": decision.mode,
        "reason": decision.reason,
        "failure": decision.failure,
        "unresolved": decision.unresolved,
        "hold": cycle.snapshot.requests.hold,
        "dry_run": cycle.snapshot.requests.dry_run,
        "duration": cycle.duration,
        "missed_cycles": cycle.missed,
        "unread_cycles": cycle.unread,
        "stations": {name: _station_document(view) for name, view in decision.stations.items()},
        "lines": {name: {"current": _finite(current)} for name, current in decision.line_currents.items()},
    }


def event_document(number: int, event: Event) -> dict[str, Any]:
    return {"number": number, **event._asdict()}


def _station_document(view: StationView) -> dict[str, Any]:
    # An old measurement is left out, because a reader that ignores `health` would take it for a new one.
    status = None if view.health in SILENT else view.status
    document: dict[str, Any] = {"health": view.health, "note": view.note}
    for source, names in ((status, _MEASURED), (view, _DECIDED)):
        for name in names:
            document[name] = None if source is None else _finite(getattr(source, name))
    return document


def _finite(value: float | None) -> float | None:
    return value if value is not None and math.isfinite(value) else None
