"""The tables of a scenario file. Names and signals' values are read later, against the bench."""

from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from mtdc_hil.reading.fields import Choice, Flag, Integer, Name, Quantity
from mtdc_hil.reading.spelling import folded_keyword
from mtdc_hil.reading.toml_file import Table, Versioned
from mtdc_hil.scenarios.file.values import BenchPath, ByName, Factor, Noise, Reason, Title
from mtdc_hil.scenarios.incidents import KINDS

MOST_ENTRIES = 10_000
_Time = Annotated[float, Quantity("s", at_least=0)]
_Span = Annotated[float, Quantity("s", at_least=1e-6, at_most=86400)]
_Factor = Annotated[float, Factor(at_least=0.01, at_most=100)]
_Gain = Annotated[float, Factor(at_least=0.5, at_most=2)]
_OneOrMany = BeforeValidator(lambda value: value if isinstance(value, list) else [value])
_CONDITIONS = ("near", "highest", "lowest", "is", "never_above", "never_below")


class _Entry(Table):
    """A table that is likely to stand last, where a key that is added to the file lands in it."""

    @model_validator(mode="before")
    @classmethod
    def _has_no_key_of_the_top(cls, values: Any) -> Any:
        for key in map(folded_keyword, values if isinstance(values, dict) else ()):
            if key in ("bench", "seed", "supervisor", "expect_safe_stop"):
                raise ValueError(f"{key} belongs to the whole scenario. Move it above the first heading.")
        return values


class EventTable(_Entry):
    at: _Time
    do: Annotated[str, Choice(tuple(KINDS))]
    station: Name | None = None
    line: str | None = None
    lasts: _Span | None = Field(None, alias="for")
    power: Annotated[float, Quantity("W")] | None = None
    load: Annotated[float, Quantity("var")] | None = None
    resistance: Annotated[float, Quantity("ohm", at_least=0)] | None = None

    @model_validator(mode="after")
    def _keys_fit_the_kind(self) -> Self:
        kind = KINDS[self.do]
        for key in ("station", "line", "power", "load", "resistance"):
            if key in self.model_fields_set and key not in (kind.target, kind.value):
                remedy = 'Write do = "trip-line".' if (self.do, key) == ("trip", "line") else "Remove it."
                raise ValueError(f'{key} does not go with do = "{self.do}". {remedy}')
        for needed in (kind.target, kind.value if kind.needs_value else None):
            if needed and needed not in self.model_fields_set:
                raise ValueError(f'{needed} is missing. Add it: do = "{self.do}" needs one.')
        if self.lasts is not None and not kind.end:
            raise ValueError(f'for does not go with do = "{self.do}", which is not undone. Add a second event instead.')
        return self


class ExpectTable(_Entry):
    signal: Annotated[list[str], _OneOrMany]
    near: Any = None
    highest: Any = None
    lowest: Any = None
    within: Any = None
    never_above: Any = None
    never_below: Any = None
    word: str | None = Field(None, alias="is")
    start: _Time | None = Field(None, alias="from")
    by: _Time | None = None
    until: _Time | None = None

    @model_validator(mode="after")
    def _has_one_condition(self) -> Self:
        given = [key for key in _CONDITIONS if getattr(self, "word" if key == "is" else key) is not None]
        if not self.signal:
            raise ValueError('signal is empty. Name one, as signal = "mmc1.p_dc".')
        if not given:
            raise ValueError(f"nothing is expected, so it could never fail. Add one of {', '.join(_CONDITIONS)}.")
        if len(given) > 1 and given != ["never_above", "never_below"]:
            raise ValueError(f"{given[0]} and {given[1]} are two expectations. Give each its own [[expect]].")
        if given[0] in ("near", "highest", "lowest") and self.within is None:
            raise ValueError(f'within is missing. Say how far from {given[0]} is good enough, as within = "0.1 %".')
        if given[0] not in ("near", "highest", "lowest") and self.within is not None:
            raise ValueError(f"within does not go with {given[0]}. Remove it.")
        if self.start is not None and self.by is not None:
            raise ValueError("from and by mean the same. Remove one.")
        return self


class PlantTable(Table):
    resistance: Annotated[dict[str, _Factor], ByName] = Field(default_factory=dict)
    voltage_gain: Annotated[dict[str, _Gain], ByName] = Field(default_factory=dict)
    noise: Noise = 0.0
    slowness: _Factor = 1.0
    stopped: Flag = False


class OverrideTable(Table):
    station: dict[str, dict[str, Any]] = Field(default_factory=dict)
    line: dict[str, dict[str, Any]] = Field(default_factory=dict)
    supervisor: dict[str, Any] = Field(default_factory=dict)
    safe_stop: dict[str, Any] = Field(default_factory=dict)


class ScenarioFile(Versioned):
    bench: BenchPath
    duration: _Span
    title: Title = ""
    seed: Integer = 0
    supervisor: Flag = True
    start: Flag = False
    expect_safe_stop: Reason | None = None
    override: OverrideTable = Field(default_factory=OverrideTable)
    plant: PlantTable = Field(default_factory=PlantTable)
    event: Annotated[list[EventTable], _OneOrMany] = Field(default_factory=list)
    expect: Annotated[list[ExpectTable], _OneOrMany] = Field(default_factory=list)

    @model_validator(mode="before")
    @classmethod
    def _is_a_scenario(cls, values: dict[str, Any]) -> dict[str, Any]:
        if "station" in values and "bench" not in values:
            raise ValueError("this is a bench, not a scenario. Name a file that has bench, duration and [[expect]].")
        for key, tables in values.items():
            if folded_keyword(key) in ("supervisor", "safe_stop") and isinstance(tables, dict):
                raise ValueError(f"[{key}] is a table of the bench. To change it here, write [override.{key}].")
            if isinstance(tables, list) and len(tables) > MOST_ENTRIES:
                raise ValueError(f"it has {len(tables):,} entries in one list, and the limit is {MOST_ENTRIES:,}.")
        return values

    @model_validator(mode="after")
    def _check_supervisor(self) -> Self:
        if not self.supervisor and (self.start or self.expect_safe_stop or self.override.safe_stop):
            raise ValueError("start, expect_safe_stop and [override.safe_stop] need a supervisor. Remove them.")
        return self
