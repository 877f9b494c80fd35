"""The stations and lines that a scenario or a test names."""

from collections.abc import Collection, Mapping
from typing import TypeVar

from mtdc_hil.errors import InputError
from mtdc_hil.grid.bench import Bench
from mtdc_hil.reading.spelling import find_name, quoted, suggest

_T = TypeVar("_T")


def known_name(typed: object, what: str, names: Collection[str]) -> str:
    """The bench's own spelling."""
    name = typed if isinstance(typed, str) and typed in names else find_name(str(typed), names)
    if name is None:
        raise InputError(f"there is no {what} {quoted(str(typed))}. {suggest(str(typed), names)}")
    return str(name)


def name_in(bench: Bench, what: str, typed: object) -> str:
    """`what` is "station" or "line"."""
    if what == "station":
        return known_name(typed, what, bench.stations)
    names = [line.name for line in bench.lines]
    if not find_name(str(typed), names):
        # The nearest spelling would be another line.
        for line in bench.lines:
            if find_name(str(typed), [f"{line.to_node}-{line.from_node}", f"{line.from_node}-{line.to_node}"]):
                raise InputError(f"there is no line {quoted(str(typed))}. The bench calls it {quoted(line.name)}.")
    return known_name(typed, what, names)


def by_name(bench: Bench, what: str, values: Mapping[str, _T]) -> dict[str, _T]:
    named: dict[str, _T] = {}
    for typed, value in values.items():
        if (name := name_in(bench, what, typed)) in named:
            raise InputError(f"the {what} {quoted(name)} stands twice, in different spellings. Remove one.")
        named[name] = value
    return named
