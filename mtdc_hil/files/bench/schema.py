"""The tables of a bench file. The modules for dynamics, links and the AC side add keys to a station and a line."""

from functools import cached_property
from typing import Any, Self

from pydantic import Field, field_validator, model_validator

from mtdc_hil.files.bench.ac import AcTable
from mtdc_hil.files.bench.dynamics import LineKeys
from mtdc_hil.files.bench.lcc import LinkTable
from mtdc_hil.files.bench.mqtt import MqttTable
from mtdc_hil.files.bench.settings import SafeStopTable, SupervisorTable
from mtdc_hil.files.bench.station import DcVoltage, StationTable
from mtdc_hil.files.bench.values import (
    Current,
    Impedance,
)
from mtdc_hil.reading.fields import Name
from mtdc_hil.reading.spelling import folded
from mtdc_hil.reading.toml_file import Table, Versioned

MAX_STATIONS = 1_000
MAX_JUNCTIONS = 2_000
MAX_LINES = 10_000
_DEFAULT_BAND = 0.05


class GridTable(Table):
    u_dc: DcVoltage
    u_dc_band: tuple[DcVoltage, DcVoltage] | None = None
    contains: Name | None = None

    @property
    def band(self) -> tuple[float, float]:
        return self.u_dc_band or (self.u_dc - _DEFAULT_BAND * self.u_dc, self.u_dc + _DEFAULT_BAND * self.u_dc)

    @field_validator("u_dc_band", mode="before")
    @classmethod
    def _band_is_a_pair(cls, value: Any) -> Any:
        if not isinstance(value, list) or len(value) != 2:
            raise ValueError('is not a pair of voltages. Write the lowest and the highest, as ["... kV", "... kV"].')
        return value

    @model_validator(mode="after")
    def _band_surrounds_the_voltage(self) -> Self:
        low, high = self.band
        if not low <= self.u_dc <= high or low == high:
            raise ValueError("u_dc_band does not surround u_dc. Give the lowest voltage first, and check the units.")
        if low < self.u_dc / 10 or high > self.u_dc * 10:
            raise ValueError("u_dc_band is far from u_dc. Check the unit of each.")
        return self


class JunctionTable(Table):
    name: Name


class LineTable(LineKeys):
    name: Name | None = None
    from_node: Name = Field(alias="from")
    to_node: Name = Field(alias="to")
    resistance: Impedance
    i_max: Current | None = None


class BenchFile(Versioned):
    mqtt: MqttTable | None = None
    ac: AcTable | None = None
    lcc_link: list[LinkTable] = Field(default_factory=list, fail_fast=True)
    grid: list[GridTable] = Field(default_factory=list, fail_fast=True)
    supervisor: SupervisorTable = Field(default_factory=SupervisorTable)
    safe_stop: SafeStopTable = Field(default_factory=SafeStopTable)
    station: list[StationTable] = Field(default_factory=list, fail_fast=True)
    junction: list[JunctionTable] = Field(default_factory=list, fail_fast=True)
    line: list[LineTable] = Field(default_factory=list, fail_fast=True)

    @field_validator("lcc_link", "grid", "station", "junction", "line", mode="before")
    @classmethod
    def _one_table_is_a_list_of_one(cls, value: Any) -> Any:
        return [value] if isinstance(value, dict) else value

    @model_validator(mode="before")
    @classmethod
    def _within_the_limits(cls, values: dict[str, Any]) -> dict[str, Any]:
        limits = {"station": MAX_STATIONS, "junction": MAX_JUNCTIONS, "line": MAX_LINES, "grid": MAX_STATIONS}
        for key, tables in values.items():
            limit = limits.get(folded(key))
            if limit and isinstance(tables, list) and len(tables) > limit:
                raise ValueError(f"it has {len(tables):,} {folded(key)}s, and the limit is {limit:,}. Split the bench.")
        return values

    @cached_property
    def node_names(self) -> dict[str, str]:
        """The name of each station and junction, by its folded spelling."""
        return {folded(name): name for name in [s.name for s in self.station] + [j.name for j in self.junction]}

    @cached_property
    def named_lines(self) -> dict[str, LineTable]:
        """Each line by its name. One that has none is "from-to", and the next in parallel is "from-to.2"."""
        taken = {folded(line.name) for line in self.line if line.name}
        counts: dict[str, int] = {}
        named = {}
        for line in self.line:
            stem = "-".join(self.node_names.get(folded(end), end) for end in (line.from_node, line.to_node))
            name = line.name or stem
            while not line.name and folded(name) in taken:
                counts[stem] = counts.get(stem, 1) + 1
                name = f"{stem}.{counts[stem]}"
            taken.add(folded(name))
            named[name] = line
        return named
