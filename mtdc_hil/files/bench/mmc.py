"""The `[station.mmc]` table, whose presence makes a station a modular multilevel converter in the simulator."""

import math
from collections.abc import Mapping
from typing import Annotated, Self

from pydantic import field_validator, model_validator

from mtdc_hil.files.bench.values import (
    Capacitance,
    ImpedanceOrZero,
    Inductance,
    Voltage,
)
from mtdc_hil.grid.dynamics import AVERAGE_KEYS, MmcData
from mtdc_hil.reading.fields import Flag, Integer, Number, Quantity
from mtdc_hil.reading.prefixes import told_apart
from mtdc_hil.reading.toml_file import Table

_MOST_SUBMODULES = 10_000

_Proportional = Annotated[float, Number(above=0, at_most=1e4)]
_Integral = Annotated[float, Quantity("1/s", above=0, at_most=1e7)]


class MmcTable(Table):
    frequency: Annotated[float, Quantity("Hz", at_least=1, at_most=1000)] | None = None
    u_valve: Voltage | None = None
    submodules: Integer | None = None
    submodule_capacitance: Capacitance | None = None
    arm_inductance: Inductance | None = None
    arm_resistance: ImpedanceOrZero | None = None
    transformer_inductance: Annotated[float, Quantity("H", at_least=0)] | None = None
    transformer_resistance: ImpedanceOrZero | None = None
    outer_kp: _Proportional | None = None
    outer_ki: _Integral | None = None
    reactive_kp: _Proportional | None = None
    reactive_ki: _Integral | None = None
    current_kp: _Proportional | None = None
    current_ki: _Integral | None = None
    suppressor_kp: _Proportional | None = None
    suppressor_ki: _Integral | None = None
    suppressor: Flag = True

    @field_validator("submodules")
    @classmethod
    def _a_possible_count(cls, count: int) -> int:
        if not 1 <= count <= _MOST_SUBMODULES:
            raise ValueError(f"is out of range. Give the number in one arm, from 1 to {_MOST_SUBMODULES:,}.")
        return count

    @model_validator(mode="after")
    def _capacitance_has_its_count(self) -> Self:
        if self.submodule_capacitance and not self.submodules:
            raise ValueError("submodule_capacitance needs the number of submodules in an arm. Add submodules.")
        return self

    def data(self, station_keys: Mapping[str, object], u_dc: float) -> MmcData:
        for key in AVERAGE_KEYS:
            if station_keys[key] is not None:
                raise ValueError(f"{key} does nothing beside [station.mmc], which has its own keys. Remove it.")
        most = u_dc / math.sqrt(2)
        if self.u_valve and not most / 10 <= self.u_valve <= most:
            (low, least), (high, greatest) = (told_apart(self.u_valve, edge, "V") for edge in (most / 10, most))
            raise ValueError(
                f"u_valve is {high if self.u_valve > most else low}, but on this DC voltage the arms make from "
                f"{least} to {greatest}. Give it line to line and rms."
            )
        return MmcData(**vars(self))
