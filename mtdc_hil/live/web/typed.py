"""A schedule as someone types it on the page."""

from typing import Any

from mtdc_hil.errors import InputError
from mtdc_hil.grid.bench import Bench
from mtdc_hil.reading.numbers import split_number
from mtdc_hil.reading.prefixes import with_prefix
from mtdc_hil.reading.quantities import parse_quantity
from mtdc_hil.reading.spelling import quoted
from mtdc_hil.reading.wrong_prefix import MILLI_REMEDY, is_milli_for_mega


def typed_powers(request: dict[str, Any], bench: Bench) -> dict[str, float]:
    """The powers that a request's schedule gives as text, in W. Its "unit" is that of a text without one."""
    schedule, unit = request.get("schedule"), request.get("unit", "")
    if not isinstance(schedule, dict) or not isinstance(unit, str):
        return {}
    texts = {name: text for name, text in schedule.items() if isinstance(text, str)}
    bench.check_targets(dict.fromkeys(texts, 0.0))
    return {name: _power(text, unit, bench.stations[name].rating) for name, text in texts.items()}


def _power(typed: str, bare_unit: str, rating: float) -> float:
    number, unit = split_number(typed)
    text = f"{number} {bare_unit}".strip() if number and not unit else typed
    try:
        power = parse_quantity(text, "W")
    except ValueError as error:
        raise InputError(f"{quoted(text)} {error}") from None
    if is_milli_for_mega(text, rating):
        raise InputError(
            f"{quoted(text)} is next to nothing for a rating of {with_prefix(rating, 'W')}. {MILLI_REMEDY}"
        )
    return power
