"""A number with its unit, read into SI."""

from decimal import Decimal

from mtdc_hil.errors import InputError
from mtdc_hil.reading.numbers import DecimalMark, parse_number, split_number
from mtdc_hil.reading.spelling import quoted
from mtdc_hil.reading.units import AmbiguousUnitError, unit_factor

# Far beyond any bench, and far inside what a register's float32 holds.
_LARGEST = 1e18
_LONGEST = 100
_USUAL_UNITS = {
    "W": ("MW", "kW", "W"),
    "var": ("Mvar", "kvar", "var"),
    "VA": ("MVA", "kVA", "VA"),
    "V": ("kV", "V"),
    "A": ("kA", "A"),
    "s": ("s", "ms"),
    "H": ("mH", "H"),
    "F": ("uF", "mF", "F"),
    "m": ("km", "m"),
    "W/s": ("MW/s", "kW/s", "W/s"),
    "W/V": ("MW/kV", "W/V"),
    "W/V^2": ("MW/kV^2", "W/V^2"),
    "A/V": ("kA/kV", "A/V"),
    "%": ("%", "pu"),
    "deg": ("deg", "rad"),
}
BLANK = "..."  # where a hint has no number to offer. Any that it made up would be accepted, and wrong.


def parse_quantity(text: str, unit: str, certain: DecimalMark | None = ".") -> float:
    """The value of `text` in `unit`. The message of a ValueError reads on from the text, and gives the remedy."""
    number, typed_unit = split_number(text) if len(text) <= _LONGEST else ("", "")
    if not number:
        raise ValueError(f"is not a number with a unit. Write it as {examples(BLANK, unit)}.")
    if typed_unit.partition(" ")[0] == "-":
        raise ValueError("has a minus sign after its number. Put the sign first.")
    value = parse_number(number, certain, typed_unit)
    if not typed_unit:
        raise ValueError(f"has no unit. Write it as {examples(number, unit)}.")
    try:
        factor = unit_factor(typed_unit, unit)
    except AmbiguousUnitError:
        raise
    except ValueError as error:
        raise ValueError(f"{error} Convert its value to {' or '.join(usual_units(unit))}.") from None
    # In decimal, so that 1.1 kA and 1100 A are the same float.
    value = float(Decimal(repr(value)) * Decimal(repr(factor)))
    if abs(value) > _LARGEST or 0 < abs(value) < 1 / _LARGEST:
        raise ValueError(f"is too {'large' if abs(value) > 1 else 'small'}. Check its exponent and its unit.")
    return value


def quantity_option(option: str, text: str, unit: str) -> float:
    """The value of a command-line option such as `--for 10s`."""
    try:
        return parse_quantity(text, unit)
    except ValueError as error:
        raise InputError(f"{option} {quoted(text)} {error}") from None


def usual_units(unit: str) -> tuple[str, ...]:
    return _USUAL_UNITS.get(unit, (unit,))


def examples(number: str, unit: str) -> str:
    return " or ".join(f'"{number} {usual}"' for usual in usual_units(unit))
