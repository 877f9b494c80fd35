"""The keys of a bench file's AC side."""

from typing import Annotated

from mtdc_hil.files.bench.values import (
    ImpedanceOrZero,
    Power,
    ReactivePower,
)
from mtdc_hil.reading.fields import Integer, Number, Quantity
from mtdc_hil.reading.toml_file import Table


class AcKeys(Table):
    bus: Integer | None = None
    schedule_ac: Power | None = None
    transformer_tap: Annotated[float, Number(at_least=0.1, at_most=10)] = 1.0
    transformer_resistance: ImpedanceOrZero = 0.0
    transformer_reactance: ImpedanceOrZero = 0.0
    filter: ReactivePower = 0.0
    ac_reactance: ImpedanceOrZero = 0.0
    loss_fixed: Annotated[float, Quantity("W", at_least=0)] = 0.0
    loss_linear: Annotated[float, Quantity("V", at_least=0)] = 0.0
    loss_rectifying: ImpedanceOrZero = 0.0
    loss_inverting: ImpedanceOrZero = 0.0
    dc_utilisation: Annotated[float, Number(at_least=0.1, at_most=100)] = 1.0


class AcTable(Table):
    case: str | None = None
