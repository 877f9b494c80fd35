"""An `[[lcc_link]]` table of a bench file. The default angles and margin are those of Yang et al."""

import math
from typing import Annotated, Self

from pydantic import model_validator

from mtdc_hil.files.bench.equipment import EquipmentTable
from mtdc_hil.files.bench.values import (
    Current,
    Impedance,
    ImpedanceOrZero,
    ReactivePower,
    Voltage,
)
from mtdc_hil.reading.fields import Choice, Integer, Name, Number, Quantity
from mtdc_hil.reading.toml_file import Table

_MOST_BRIDGES = 64
_MOST_STEPS = 1_000

_Degrees = Annotated[float, Quantity("deg", above=0, at_most=85)]
_Ratio = Annotated[float, Number(at_least=1e-3, at_most=1e4)]


class EndTable(EquipmentTable):
    bus: Integer | None = None
    source_voltage: Voltage | None = None
    source_reactance: Impedance | None = None
    reactance: Impedance
    compensation: ReactivePower = 0.0
    ratio: _Ratio
    ratio_range: tuple[_Ratio, _Ratio] | None = None
    tap_steps: Integer | None = None
    tap_deadband: _Degrees = 2.5

    @model_validator(mode="after")
    def _taps_and_source_fit(self) -> Self:
        if self.bus is not None and (self.source_voltage or self.source_reactance):
            raise ValueError("it has both a bus and a source of its own. Remove bus, or the source_ keys.")
        if self.source_voltage and not 0.2 <= self.source_voltage / self.u_ac <= 2:
            raise ValueError("source_voltage is far from u_ac. Check the unit of each.")
        if self.ratio_range is None:
            if unused := sorted({"tap_steps", "tap_deadband"} & self.model_fields_set):
                raise ValueError(f"{unused[0]} does nothing with a fixed ratio. Add ratio_range, or remove it.")
        elif not self.ratio_range[0] <= self.ratio <= self.ratio_range[1] or len(set(self.ratio_range)) == 1:
            raise ValueError("ratio_range does not surround ratio. Give the lowest ratio and then the highest.")
        if self.tap_steps is not None and not 1 <= self.tap_steps <= _MOST_STEPS:
            raise ValueError(f"tap_steps must be from 1 to {_MOST_STEPS:,}. Leave it out for a continuous ratio.")
        return self


class RectifierTable(EndTable):
    control: Annotated[str, Choice(("current", "power"))] = "current"
    current: Current
    power: Annotated[float, Quantity("W", above=0)] | None = None
    alpha: _Degrees = 20.0
    alpha_range: tuple[_Degrees, _Degrees] = (5.0, 50.0)

    @model_validator(mode="after")
    def _keys_fit_the_control(self) -> Self:
        _check_reference(self.control, "power", "power", self.power, "W")
        if not self.alpha_range[0] < self.alpha < self.alpha_range[1]:
            raise ValueError("alpha_range does not surround alpha. Give the lowest angle and then the highest.")
        return self


class InverterTable(EndTable):
    control: Annotated[str, Choice(("gamma", "voltage", "beta"))] = "gamma"
    u_ref: Voltage | None = None
    beta: _Degrees | None = None
    beta_range: tuple[_Degrees, _Degrees] = (15.0, 60.0)
    gamma: _Degrees = 15.0
    gamma_min: _Degrees = 5.0
    gamma_warning: _Degrees = 10.0

    @property
    def reference(self) -> float:
        return self.u_ref or math.radians(self.beta or self.gamma)

    @model_validator(mode="after")
    def _keys_fit_the_control(self) -> Self:
        _check_reference(self.control, "voltage", "u_ref", self.u_ref, "V")
        _check_reference(self.control, "beta", "beta", self.beta, "deg")
        low, high = self.beta_range
        if not low <= (self.beta or low) <= high or low == high:
            raise ValueError("beta_range does not surround beta. Give the lowest angle and then the highest.")
        if not self.gamma_min <= self.gamma < high:
            raise ValueError("gamma must lie from gamma_min up to the top of beta_range. Change one of them.")
        return self


class LinkTable(Table):
    name: Name
    bridges: Integer
    resistance: ImpedanceOrZero
    current_margin: Annotated[float, Quantity("%", above=0, at_most=0.9)] = 0.15
    rectifier: RectifierTable
    inverter: InverterTable

    @model_validator(mode="after")
    def _bridges_fit(self) -> Self:
        if not 1 <= self.bridges <= _MOST_BRIDGES:
            raise ValueError(f"bridges must be from 1 to {_MOST_BRIDGES}. Count those of one end, over both poles.")
        return self


def _check_reference(control: str, needs_it: str, key: str, value: float | None, unit: str) -> None:
    if control == needs_it and value is None:
        raise ValueError(f"{key} is missing. Add it, as {key} = {Quantity(unit).example}.")
    if control != needs_it and value is not None:
        raise ValueError(f'{key} does nothing under {control} control. Remove it, or set control = "{needs_it}".')
