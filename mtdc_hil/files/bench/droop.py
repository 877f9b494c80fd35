"""A droop as people state it: as the law's own gain, as voltage per power, or in per cent."""

from contextlib import suppress
from typing import NamedTuple

from firmware_interface.register_map import Control
from mtdc_hil.grid.laws import DROOP_UNITS, Law
from mtdc_hil.reading.fields import Quantity
from mtdc_hil.reading.numbers import parse_number, plain, split_number
from mtdc_hil.reading.prefixes import with_prefix
from mtdc_hil.reading.quantities import examples, usual_units
from mtdc_hil.reading.spelling import quoted
from mtdc_hil.reading.units import AmbiguousUnitError, unit_factor

_INVERSE_UNITS = {Control.DROOP: "V/W", Control.DROOP_SQUARED: "V^2/W", Control.CURRENT_DROOP: "V/A"}
_SOFTEST_USUAL = 25  # per cent


class InverseDroop(NamedTuple):
    """A droop stated as a change of voltage. The gain that it stands for depends on the station."""

    typed: str
    value: float
    unit: str

    def gain(self, control: Control, rating: float, u_dc: float, u_ref: float) -> float:
        if self.unit == _INVERSE_UNITS[control]:
            return 1 / self.value
        slope = rating / (self.value * u_dc) if self.unit == "%" else 1 / self.value
        return slope / _slope_per_gain(control, u_ref)

    def as_read(self, control: Control, gain: float, rating: float, u_ref: float) -> str:
        unit = DROOP_UNITS[control]
        shown = usual_units(unit)[0 if rating >= 1e6 else 1]
        change = with_prefix(rating / (gain * _slope_per_gain(control, u_ref)), "V")
        return (
            f"{quoted(self.typed)} is read as {gain / unit_factor(shown, unit):.5g} {shown}: "
            f"{change} for its rating of {with_prefix(rating, 'W')}."
        )


def read_droop(text: str, control: Control) -> float | InverseDroop:
    """The message of a ValueError reads on from the text."""
    own, (number, typed_unit) = DROOP_UNITS[control], split_number(text)
    if not number:
        return Quantity(own).read(text)
    size = parse_number(number, unit=typed_unit)
    if not typed_unit:
        others = f' As a change of voltage, write "{number} kV/MW" or {_in_per_cent(size)}.'
        may_be_inverse = 0 < size <= _SOFTEST_USUAL
        as_gain = "It is stated either way up. As a gain per volt, write" if may_be_inverse else "Write it as"
        raise ValueError(f"has no unit. {as_gain} {examples(number, own)}.{others * may_be_inverse}")
    unit = next((unit for unit in (own, "V/W", _INVERSE_UNITS[control], "%") if _is_of_kind(typed_unit, unit)), None)
    if unit is None:
        raise ValueError(
            f"has the wrong unit for this control. Convert it to {' or '.join(usual_units(own))}, "
            "or give the change of voltage in kV/MW, or in % for rated power."
        )
    if unit == "%" and size > 0 and unit_factor(typed_unit, unit) == 1:
        raise ValueError(
            "is ambiguous: a droop in per unit is stated either way up. Give the change of voltage for rated power: "
            f'"{100 * size:g} %" if this is voltage per power, or "{100 / size:g} %" if it is power per voltage.'
        )
    value = Quantity(unit, above=0, at_most=1 if unit == "%" else None).read(text)
    return value if unit == own else InverseDroop(plain(text), value, unit)


def _in_per_cent(size: float) -> str:
    return f'"{size:g} %"' + (f', or "{100 * size:g} %" if it is in per unit' if size < 1 else "")


def _is_of_kind(typed_unit: str, unit: str) -> bool:
    with suppress(ValueError):
        try:
            return bool(unit_factor(typed_unit, unit))
        except AmbiguousUnitError:
            return True
    return False


def _slope_per_gain(control: Control, u_ref: float) -> float:
    """The droop term's watts per volt at `u_ref`, for a gain of one."""
    return Law(control, 0.0, u_ref, droop=1.0).droop_slope
