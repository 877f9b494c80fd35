"""The keys of a bench file's AC side. Their work is imported only by a bench that uses them."""

from typing import TYPE_CHECKING, Annotated, Any

from pydantic import Field, field_validator

from mtdc_hil.files.bench.lcc import LinkTable
from mtdc_hil.files.bench.sources import Sources
from mtdc_hil.grid.bench import Bench
from mtdc_hil.reading.fields import Integer, Number, Quantity
from mtdc_hil.reading.toml_file import Table

if TYPE_CHECKING:
    from mtdc_hil.files.bench.schema import BenchFile

_Ohms = Annotated[float, Quantity("ohm", at_least=0)]


class StationKeys(Table):
    bus: Integer | None = None
    schedule_ac: Annotated[float, Quantity("W")] | None = None
    transformer_tap: Annotated[float, Number(at_least=0.1, at_most=10)] = 1.0
    transformer_resistance: _Ohms = 0.0
    transformer_reactance: _Ohms = 0.0
    filter: Annotated[float, Quantity("var")] = 0.0
    ac_reactance: _Ohms = 0.0
    loss_fixed: Annotated[float, Quantity("W", at_least=0)] = 0.0
    loss_linear: Annotated[float, Quantity("V", at_least=0)] = 0.0
    loss_rectifying: _Ohms = 0.0
    loss_inverting: _Ohms = 0.0
    dc_utilisation: Annotated[float, Number(at_least=0.1, at_most=100)] = 1.0


class AcTable(Table):
    case: str | None = None


class BenchKeys(Table):
    ac: AcTable | None = None
    lcc_link: list[LinkTable] = Field(default_factory=list, fail_fast=True)

    @field_validator("lcc_link", mode="before")
    @classmethod
    def _one_link_is_a_list_of_one(cls, value: Any) -> Any:
        return [value] if isinstance(value, dict) else value


def apply(bench: Bench, file: "BenchFile", sources: Sources) -> Bench:
    keys = StationKeys.model_fields.keys()
    if file.ac is None and not file.lcc_link and all(keys.isdisjoint(s.model_fields_set) for s in file.station):
        return bench
    from mtdc_hil.files.bench.ac_system import with_ac_side

    return with_ac_side(bench, file, sources)
