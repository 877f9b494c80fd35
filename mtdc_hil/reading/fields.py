"""The kinds of value in a TOML file, as annotations for the fields of a `Table`.

The message of each ValueError reads on from `key = value`.
"""

import math
import re
import unicodedata
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from dataclasses import KW_ONLY, dataclass
from typing import Annotated, Generic, TypeVar

from pydantic import GetCoreSchemaHandler, PlainValidator
from pydantic_core import core_schema

from mtdc_hil.reading.numbers import parse_number, split_number
from mtdc_hil.reading.quantities import BLANK, examples, parse_quantity
from mtdc_hil.reading.spelling import folded, folded_keyword, quoted, suggest, word_for

T = TypeVar("T")

_LONGEST_NAME = 64
# What Cyrillic, Chinese or broken UTF-8 turns into when it is read as Windows-1252.
MISREAD = re.compile(r"[\xa1-\xff]{4}|Ã[\xa1-\xbf]")
_FLAGS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}


class Reader(ABC):
    """An annotation that turns what the file says into the field's value."""

    @abstractmethod
    def read(self, value: object) -> object: ...

    @property
    @abstractmethod
    def example(self) -> str:
        """What may stand after the equals sign."""

    def __get_pydantic_core_schema__(self, source: object, handler: GetCoreSchemaHandler) -> core_schema.CoreSchema:
        return core_schema.no_info_plain_validator_function(self.read)


@dataclass(frozen=True)
class _Bounded(Reader):
    _: KW_ONLY
    above: float | None = None
    at_least: float | None = None
    at_most: float | None = None

    def _checked(self, value: float, unit: str = "") -> float:
        def shown(bound: float) -> str:
            return f"{100 * bound:g} %" if unit == "%" else f"{bound:g} {unit}".strip()

        if self.above is not None and value <= self.above:
            problem = "is negative" if value < 0 <= self.above else "is too small"
            raise ValueError(f"{problem}. It must be above {shown(self.above)}.")
        if self.at_least is not None and value < self.at_least:
            problem = "is negative" if value < 0 <= self.at_least else "is too small"
            raise ValueError(f"{problem}. It must be at least {shown(self.at_least)}.")
        if self.at_most is not None and value > self.at_most:
            raise ValueError(f"is too large. It must be at most {shown(self.at_most)}.")
        return value


@dataclass(frozen=True)
class Quantity(_Bounded):
    """A string with a number and its unit. The value and the bounds are in `unit`."""

    unit: str

    def read(self, value: object) -> float:
        return self._checked(parse_quantity(str(value), self.unit), self.unit)

    @property
    def example(self) -> str:
        return examples(BLANK, self.unit)


@dataclass(frozen=True)
class Number(_Bounded):
    """A number that has no unit, with or without quotes."""

    def read(self, value: object) -> float:
        if isinstance(value, float) and math.isfinite(value):
            return self._checked(value)
        if all(split_number(str(value))):
            raise ValueError("is not a plain number. Convert it to a ratio with no unit, in which 100 % is 1.")
        return self._checked(parse_number(str(value)))

    @property
    def example(self) -> str:
        return BLANK


class Choice(Reader, Generic[T]):
    """One of a few words, in any letter case: an enumeration's members, plain words, or the keys of a mapping."""

    def __init__(self, choices: Mapping[str, T] | Iterable[T], aliases: Mapping[str, str] | None = None) -> None:
        named: Mapping[str, T] = choices if isinstance(choices, Mapping) else {word_for(c): c for c in choices}
        self.words = tuple(named)
        self._values = {folded_keyword(word): value for word, value in named.items()}
        self._values |= {folded_keyword(alias): named[word] for alias, word in (aliases or {}).items()}

    def read(self, value: object) -> T:
        word = folded_keyword(str(value))
        if word not in self._values:
            raise ValueError(f"is not known. {suggest(str(value), self.words)}")
        return self._values[word]

    @property
    def example(self) -> str:
        return " or ".join(map(quoted, self.words))


def safe_name(value: object) -> str:
    """A name that stays plain text in a terminal, an MQTT topic, a spreadsheet and a page."""
    if isinstance(value, bool) or not isinstance(value, str | int):
        raise ValueError("is not a name. Write it in quotes.")
    name = unicodedata.normalize("NFC", str(value)).replace("\u00a0", " ").strip(" \t")
    if not 0 < len(name) <= _LONGEST_NAME:
        raise ValueError(f"is {'too long' if name else 'empty'}. A name has 1 to {_LONGEST_NAME} characters.")
    if MISREAD.search(name):
        raise ValueError("looks like text that was saved in another code page. Save the file as UTF-8.")
    unsafe = next((c for c in name if unicodedata.category(c)[0] not in "LMN" and c not in "_-. "), None)
    if unsafe or not name[0].isalnum():
        problem = f"contains {quoted(unsafe)}" if unsafe else f"starts with {quoted(name[0])}"
        raise ValueError(
            f"{problem}, which is not safe in a topic, a spreadsheet or a page. "
            'Start with a letter or a digit, and go on with those, spaces, "_", "-" and ".".'
        )
    return name


def _flag(value: object) -> bool:
    word = folded(str(value))
    if word not in _FLAGS:
        raise ValueError("is neither true nor false. Write one of those.")
    return _FLAGS[word]


def _integer(value: object) -> int:
    if isinstance(value, int) and not isinstance(value, bool):
        return value
    number = parse_number(str(value))
    if not number.is_integer():
        raise ValueError("is not a whole number. Write the one that you mean, with no point or comma.")
    return int(number)


Name = Annotated[str, PlainValidator(safe_name)]
Flag = Annotated[bool, PlainValidator(_flag)]
Integer = Annotated[int, PlainValidator(_integer)]
