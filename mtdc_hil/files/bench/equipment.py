"""What the tables of a station and of a link's end share: an AC voltage, which tells the scale of their powers."""

from typing import Any, Self

from pydantic import ModelWrapValidatorHandler, model_validator

from mtdc_hil.files.bench.droop import InverseDroop
from mtdc_hil.files.bench.values import Voltage
from mtdc_hil.reading.spelling import folded_keyword
from mtdc_hil.reading.toml_file import Table, as_typed
from mtdc_hil.reading.wrong_prefix import MILLI_REMEDY, is_milli_for_mega

# Converters from 200 V to 500 kV have a base impedance within a factor of about 30 of this, in ohms.
_USUAL_IMPEDANCE = 10.0
_READ = (float, InverseDroop)  # what a number with a unit becomes


class EquipmentTable(Table):
    u_ac: Voltage

    @model_validator(mode="wrap")
    @classmethod
    def _milli_is_meant(cls, values: Any, handler: ModelWrapValidatorHandler[Self]) -> Self:
        table = handler(values)
        # The rating alone will not do, since its prefix may be the wrong one.
        scale = max(getattr(table, "rating", 0.0), table.u_ac**2 / _USUAL_IMPEDANCE)
        quantities = {folded_keyword(key) for key in table.model_fields_set if isinstance(getattr(table, key), _READ)}
        for key, typed in values.items():
            if folded_keyword(key) in quantities and is_milli_for_mega(str(typed), scale):
                size = "far too soft" if isinstance(getattr(table, folded_keyword(key)), tuple) else "next to nothing"
                raise ValueError(f"{key} = {as_typed(typed)} is {size} at this voltage. {MILLI_REMEDY}")
        return table
