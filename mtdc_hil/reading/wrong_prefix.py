"""Values that are well formed, but so far from their bench's scale that the prefix must be wrong."""

import re

from mtdc_hil.reading.numbers import parse_number, split_number

MOST_TIMES_RATED = 100  # this many times the rated value is taken for a wrong prefix
MILLI_FOR_MEGA = 1e-7  # and so is this share of it, which in mega would be within MOST_TIMES_RATED
MILLI_REMEDY = "Check the unit: m is milli, M mega."

_MILLI_POWER = re.compile(r"\bm(?:illi)?(?i:w|va)")


def is_milli_power(unit: str) -> bool:
    return bool(_MILLI_POWER.search(unit))


def is_milli_for_mega(typed: str, rated: float) -> bool:
    """Whether this is "600 mW" or "50 mW/kV" on equipment of megawatts. A tiny number in another unit is not."""
    number, unit = split_number(typed)
    return is_milli_power(unit) and 0 < abs(parse_number(number, ".")) * 1e-3 < MILLI_FOR_MEGA * rated
