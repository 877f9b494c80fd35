"""Units as people type them. Letter case is forgiven, except where it is all that tells milli from mega.

Power, reactive power and apparent power are three different kinds here, and W/V is not A: a mix-up is a mistake.
"""

import itertools
import math
import re
import unicodedata
from collections import Counter
from dataclasses import dataclass
from functools import lru_cache

from mtdc_hil.reading.numbers import plain


@dataclass(frozen=True)
class _Unit:
    symbols: tuple[str, ...]  # their letter case is part of the spelling
    words: tuple[str, ...]
    kind: dict[str, int]
    size: float = 1.0
    prefixes: str = "GMkmun"


_UNITS = (
    _Unit(("W",), ("watt",), {"W": 1}),
    _Unit(("var", "VAr", "VAR", "Var"), (), {"var": 1}),
    _Unit(("VA",), (), {"VA": 1}),
    _Unit(("V",), ("volt",), {"V": 1}),
    _Unit(("A",), ("amp", "ampere"), {"A": 1}),
    _Unit(("ohm", "Ohm", "ohms", "Ohms", "Ω"), (), {"V": 1, "A": -1}),
    _Unit(("S",), ("siemens",), {"A": 1, "V": -1}, prefixes="kmun"),
    _Unit(("H",), ("henry",), {"V": 1, "s": 1, "A": -1}, prefixes="mun"),
    _Unit(("F",), ("farad",), {"A": 1, "s": 1, "V": -1}, prefixes="munp"),
    _Unit(("J",), ("joule",), {"W": 1, "s": 1}),
    _Unit(("s",), ("sec", "second"), {"s": 1}, prefixes="mun"),
    _Unit(("min",), ("minute",), {"s": 1}, 60.0, ""),
    _Unit(("h",), ("hr", "hour"), {"s": 1}, 3600.0, ""),
    _Unit(("Hz",), ("hertz",), {"s": -1}, prefixes="Mkm"),
    _Unit(("m",), ("metre", "meter"), {"m": 1}, prefixes="k"),
    _Unit(("rad",), ("radian",), {"rad": 1}, prefixes="km"),
    _Unit(("deg", "°"), ("degree",), {"rad": 1}, math.pi / 180, ""),
    _Unit(("%",), ("percent",), {"pu": 1}, 0.01, ""),
    _Unit(("pu", "p.u."), (), {"pu": 1}, prefixes=""),
    _Unit(("1",), (), {}, prefixes=""),
)
_POWERS_OF_TEN = {"G": 9, "M": 6, "k": 3, "m": -3, "u": -6, "n": -9, "p": -12}
_PREFIX_WORDS = {"giga": "G", "mega": "M", "kilo": "k", "milli": "m", "micro": "u", "μ": "u", "nano": "n"}
_TERM = re.compile(r"(1|[^0-9^/*-]+?)\^?(-?[1-3])?")
_MOST_TERMS = 4


class AmbiguousUnitError(ValueError):
    """The letter case leaves open whether milli or mega is meant."""


@dataclass(frozen=True)
class _Reading:
    unit: _Unit
    prefix: str
    power: int


@lru_cache(maxsize=256)
def unit_factor(text: str, wanted: str) -> float:
    """What turns a value in the unit `text` into `wanted`. The message of a ValueError reads on from the value.

    A `wanted` of "%" stands for a share, so that 5 % is 0.05.
    """
    target = [readings[0] for readings in _terms("pu" if wanted == "%" else wanted)]
    terms = _terms(text)
    if not terms or not all(terms):
        raise ValueError("has a unit that is not known.")
    matches = [choice for choice in itertools.product(*terms) if _kind(choice) == _kind(tuple(target))]
    if not matches:
        raise ValueError("has the wrong unit.")
    if len({_size(choice) for choice in matches}) > 1:
        symbol = next(a for a, b in zip(matches[0], matches[-1], strict=True) if a != b).unit.symbols[0]
        raise AmbiguousUnitError(
            f"is ambiguous: m is milli and M is mega, and the letter case does not tell which. "
            f"Write M{symbol} or m{symbol}."
        )
    return _size(matches[0]) / _size(tuple(target))


def _terms(text: str) -> list[list[_Reading]]:
    """Each factor of a unit, with every way to read it."""
    text = plain(unicodedata.normalize("NFKC", text)).replace("**", "^").replace(" per ", "/")
    text = re.sub(r" ?([/^]) ?", r"\1", " ".join(text.split()))
    terms: list[list[_Reading]] = []
    for position, group in enumerate(text.split("/")):
        for term in re.split(r"[*·⋅ ]+", group.strip("() ") or ("1" if position == 0 else "")):
            match = _TERM.fullmatch(term)
            if not match or len(terms) == _MOST_TERMS:
                return []
            power = int(match[2] or 1) * (-1 if position else 1)
            terms.append([_Reading(unit, prefix, power) for unit, prefix in _spellings(match[1])])
    return terms


def _spellings(word: str) -> list[tuple[_Unit, str]]:
    """The prefixed units that `word` may stand for, any exact spelling first."""
    found = [(unit, prefix) for unit in _UNITS for prefix in _prefixes(word, unit)]
    return sorted(found, key=lambda entry: word not in (entry[1] + symbol for symbol in entry[0].symbols))


def _prefixes(word: str, unit: _Unit) -> list[str]:
    for name in (*unit.symbols, *unit.words, *(f"{singular}s" for singular in unit.words)):
        head, tail = word[: -len(name)], word[-len(name) :]
        if tail.casefold() != name.casefold():
            continue
        if not head:
            return [""]
        if head.casefold() in _PREFIX_WORDS:
            return [prefix for prefix in unit.prefixes if prefix == _PREFIX_WORDS[head.casefold()]]
        either = [prefix for prefix in unit.prefixes if prefix.casefold() == head.casefold()]
        if len(either) > 1 and _case_is_meant(head, tail, unit):
            return [head]
        if either:
            return either
    return []


def _case_is_meant(prefix: str, symbol: str, unit: _Unit) -> bool:
    """Whether an m or M can be trusted: not if the whole unit may have been typed in one letter case."""
    if prefix.isupper() != symbol.isupper() or not (symbol.isupper() or symbol.islower()):
        return True
    return symbol in unit.symbols and prefix + symbol != "mvar"


def _kind(readings: tuple[_Reading, ...]) -> dict[str, int]:
    kind: Counter[str] = Counter()
    for reading in readings:
        kind.update({base: power * reading.power for base, power in reading.unit.kind.items()})
    return {base: power for base, power in kind.items() if power}


def _size(readings: tuple[_Reading, ...]) -> float:
    exponent = sum(_POWERS_OF_TEN.get(reading.prefix, 0) * reading.power for reading in readings)
    return float(f"1e{exponent}") * math.prod(reading.unit.size**reading.power for reading in readings)
