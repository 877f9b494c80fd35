"""A `[[station]]` table of a bench file."""

import re
from typing import Annotated, Any, Self

from pydantic import ValidationInfo, field_validator, model_validator

from firmware_interface.register_map import Control, ReactiveControl
from mtdc_hil.files.bench.ac import AcKeys
from mtdc_hil.files.bench.droop import InverseDroop, read_droop
from mtdc_hil.files.bench.dynamics import DynamicKeys
from mtdc_hil.files.bench.equipment import EquipmentTable
from mtdc_hil.files.bench.links import LinkKeys
from mtdc_hil.files.bench.values import (
    Current,
    Power,
    ReactivePower,
    Voltage,
)
from mtdc_hil.grid.bench import Station
from mtdc_hil.grid.laws import DROOP_CONTROLS, DROOP_UNITS, Law, Reactive
from mtdc_hil.grid.limits import CurrentLimits, Limiter, circle_remainder, rated_current
from mtdc_hil.reading.fields import Choice, Flag, Integer, Name, Quantity
from mtdc_hil.reading.prefixes import with_prefix

_CONTROLS = {
    "power": Control.POWER,
    "voltage": Control.VOLTAGE,
    "droop": Control.DROOP,
    "droop-squared": Control.DROOP_SQUARED,
    "current-droop": Control.CURRENT_DROOP,
}
# The default current limits, as multiples of the rated current.
_CIRCLE = 1.2
_REACTIVE = 0.4


class _PoleToPole(Quantity):
    def read(self, value: object) -> float:
        if to_earth := re.fullmatch(r"\s*(?:±|\+/?-)(.*)", str(value)):
            whole = with_prefix(2 * super().read(to_earth[1]), "V", digits=6)
            raise ValueError(f'gives each pole to earth, and a DC voltage is pole to pole. Write it as "{whole}".')
        return super().read(value)


DcVoltage = Annotated[float, _PoleToPole("V", above=0)]
_Width = Annotated[float, Quantity("V", at_least=0)]


class StationTable(DynamicKeys, LinkKeys, AcKeys, EquipmentTable):
    name: Name
    rating: Annotated[float, Quantity("W", above=0)]
    control: Annotated[Control, Choice(_CONTROLS)]
    droop: float | InverseDroop | None = None
    u_ref: DcVoltage | None = None
    p_ref: Power | None = None
    schedule: Power | None = None
    balancing: Flag | None = None
    ramp: Annotated[float, Quantity("W/s", above=0)] | None = None
    deadband: _Width = 0.0
    margin: _Width = 0.0
    i_d_max: Current | None = None
    i_q_max: Annotated[float, Quantity("A", at_least=0)] | None = None
    limiter: Annotated[Limiter, Choice(Limiter)] = Limiter.BOARD
    priority: Integer = 0
    q_ref: ReactivePower | None = None
    u_ac_ref: Voltage | None = None

    @property
    def balances(self) -> bool:
        return bool(self.balancing) or self.control is Control.VOLTAGE

    @field_validator("droop", mode="plain")
    @classmethod
    def _droop_in_the_unit_of_its_control(cls, value: Any, info: ValidationInfo) -> float | InverseDroop:
        control = info.data.get("control")
        if control not in DROOP_UNITS:
            raise ValueError('does nothing under this control. Remove it, or set control = "droop".')
        return read_droop(str(value), control)

    @model_validator(mode="after")
    def _keys_fit_the_control(self) -> Self:
        if self.control in DROOP_CONTROLS and self.droop is None:
            raise ValueError(f"droop is missing. Add it, as droop = {Quantity(DROOP_UNITS[self.control]).example}.")
        if self.deadband and self.control not in DROOP_CONTROLS:
            raise ValueError("deadband does nothing without a droop. Remove it, or choose a droop control.")
        if self.margin and self.control is Control.VOLTAGE:
            raise ValueError("margin does nothing under voltage control. Remove it, or choose another control.")
        if self.control is Control.VOLTAGE and self.balancing is False:
            raise ValueError("balancing = false, but a station under voltage control always balances. Remove the key.")
        if self.balances and self.control is Control.POWER and not self.margin:
            raise ValueError(
                "balancing = true, but under power control it cannot take what is left. "
                'Set control to "voltage" or to a droop.'
            )
        if self.balances and self.schedule is not None:
            raise ValueError("a balancing station takes what is left, so it has no schedule. Remove schedule.")
        return self

    @model_validator(mode="after")
    def _reactive_keys_fit(self) -> Self:
        if self.q_ref is not None and self.u_ac_ref is not None:
            raise ValueError("q_ref and u_ac_ref are both given, but a station holds only one. Remove the other.")
        if self.u_ac_ref is not None and not 0.5 <= self.u_ac_ref / self.u_ac <= 1.5:
            raise ValueError(
                f"u_ac_ref is {with_prefix(self.u_ac_ref, 'V')}, far from u_ac of {with_prefix(self.u_ac, 'V')}. "
                "Check the unit of each."
            )
        return self

    def station(self, u_dc: float, scheduled_total: float) -> Station:
        """The station in a DC grid of the voltage `u_dc`, whose schedules add up to `scheduled_total`.

        Raises ValueError for keys that do not fit that voltage.
        """
        default_p_ref = 0.0 - scheduled_total if self.balances else self.schedule or 0.0
        p_ref = default_p_ref if self.p_ref is None else self.p_ref
        droop, droop_as_read = self.gain(self.droop or 0.0, u_dc)
        return Station(
            name=self.name,
            rating=self.rating,
            u_ac=self.u_ac,
            law=Law(self.control, p_ref, self.u_ref or u_dc, droop, self.deadband, self.margin),
            schedule=None if self.balances else self.schedule or 0.0,
            ramp=self.ramp or self.rating,
            limits=self._limits(),
            balancing=self.balances,
            limiter=self.limiter,
            reactive=self._reactive(),
            priority=self.priority,
            dynamics=self.dynamics(self.rating, self.u_ac, u_dc),
            droop_as_read=droop_as_read,
        )

    def gain(self, droop: float | InverseDroop, u_dc: float) -> tuple[float, str]:
        """The droop in its law's unit, and how it was read if it was stated in another."""
        if not isinstance(droop, InverseDroop):
            return droop, ""
        gain = droop.gain(self.control, self.rating, u_dc, self.u_ref or u_dc)
        return gain, droop.as_read(self.control, gain, self.rating, self.u_ref or u_dc)

    def _limits(self) -> CurrentLimits:
        rated = rated_current(self.rating, self.u_ac)
        return CurrentLimits(
            i_d_max=self.i_d_max or rated * circle_remainder(_CIRCLE, _REACTIVE),
            i_q_max=_REACTIVE * rated if self.i_q_max is None else self.i_q_max,
        )

    def _reactive(self) -> Reactive | None:
        if self.u_ac_ref is not None:
            return Reactive(ReactiveControl.VOLTAGE, self.u_ac_ref)
        return None if self.q_ref is None else Reactive(ReactiveControl.POWER, self.q_ref)
