"""Finds where two decisions differ, and tells rounding from a real difference."""

import math
from typing import Any, NamedTuple

from mtdc_hil.control.decision import Decision
from mtdc_hil.grid.bench import Bench
from mtdc_hil.records.rows import Fields, Place
from mtdc_hil.records.schema import DECISION

# A register holds seven digits, and a change in a solver's last bit can tip the last of them.
ROUNDING = 1e-6

_POWERS = ("p_ref", "schedule", "target", "trim")
_CURRENTS = ("i_d_limit", "i_q_limit", "i_d_max", "i_q_max")


class Change(NamedTuple):
    place: Place  # such as ("commands", "mmc1", "p_ref")
    recorded: Any  # None also where that side has no such part
    replayed: Any
    size: float  # as a share of the value or of its rating, whichever is larger; infinite for all but numbers


def changes(recorded: Decision, replayed: Decision, bench: Bench, fields: Fields) -> list[Change]:
    """Only what a record with these `fields` holds is compared."""
    if recorded == replayed:
        return []
    old, new = (dict(DECISION.parts(decision, fields)) for decision in (recorded, replayed))
    pairs = ((place, old.get(place), new.get(place)) for place in old | new)
    return [Change(place, a, b, size) for place, a, b in pairs if a != b and (size := _size(place, a, b, bench))]


def _size(place: Place, recorded: object, replayed: object, bench: Bench) -> float:
    if not (isinstance(recorded, float) and isinstance(replayed, float)):
        return math.inf
    if not math.isfinite(recorded - replayed):
        return 0.0 if math.isnan(recorded) and math.isnan(replayed) else math.inf
    return abs(recorded - replayed) / max(abs(recorded), abs(replayed), _rating(place, bench))


def _rating(place: Place, bench: Bench) -> float:
    """A value that passes through zero carries the rounding errors of values at full scale."""
    match place:
        case ("line_currents", _):
            return min(grid.largest_rating / grid.u_dc for grid in bench.grids)
        case (_, str() as name, field) if station := bench.stations.get(name):
            return station.rating if field in _POWERS else station.rating / station.u_ac if field in _CURRENTS else 0.0
    return 0.0
