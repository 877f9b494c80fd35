"""An event of a scenario or of a test, checked against the bench."""

from mtdc_hil.errors import InputError
from mtdc_hil.grid.bench import Bench
from mtdc_hil.reading.prefixes import with_prefix
from mtdc_hil.reading.wrong_prefix import MOST_TIMES_RATED
from mtdc_hil.scenarios.file.names import name_in
from mtdc_hil.scenarios.incidents import KINDS, Incident


def incident_on(bench: Bench, do: str, typed_target: object, value: float, lasts: float | None) -> Incident:
    kind = KINDS[do]
    target = name_in(bench, kind.target, typed_target) if kind.target else ""
    if kind.value == "power":
        bench.check_targets({target: value})
    if kind.needs_value and abs(value) > MOST_TIMES_RATED * (rating := bench.stations[target].rating):
        raise InputError(f"{kind.value} is far beyond the rating of {with_prefix(rating, 'W')}. Check the unit.")
    return Incident(do, target, value, lasts)
