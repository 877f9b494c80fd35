"""Turns the core's values into rows of JSON and back, by a description of each row."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from operator import attrgetter
from types import GenericAlias
from typing import Annotated, Any, NamedTuple

from pydantic import AfterValidator

Fields = Mapping[str, Sequence[str]]  # for each kind of row, the names of its positions in one file
Place = tuple[str | int, ...]  # the way from a value to a part of it


class Renamed(NamedTuple):
    """A field that the core now has under another name than the file."""

    attribute: str
    shape: Any


class Row:
    """One of the core's types, stored as a list. A field's shape is a plain type, or a `Nested` row."""

    def __init__(self, name: str, core: Callable[..., Any], /, **fields: Any) -> None:
        self.name = name
        self.core = core
        self.attributes = {key: shape.attribute if isinstance(shape, Renamed) else key for key, shape in fields.items()}
        self.shapes = {key: shape.shape if isinstance(shape, Renamed) else shape for key, shape in fields.items()}
        self._get = attrgetter(*self.attributes.values())
        self._nested = [(at, shape) for at, shape in enumerate(self.shapes.values()) if isinstance(shape, Nested)]
        self.write: Callable[[Any], Sequence[Any]] = self._write_nested if self._nested else self._get

    def with_nested(self) -> dict[str, "Row"]:
        """This and every row inside it, by name."""
        rows = {self.name: self}
        for _, shape in self._nested:
            rows |= shape.row.with_nested()
        return rows

    def annotation(self, fields: Fields) -> Any:
        """How pydantic reads it. A field that the file lacks gets the core's default, and an unknown one is skipped."""
        stored = fields.get(self.name, ())
        shapes = [self.shapes.get(key, Any) for key in stored]
        types = [
            shape.annotate(shape.row.annotation(fields)) if isinstance(shape, Nested) else shape for shape in shapes
        ]
        known = [(self.attributes[key], at) for at, key in enumerate(stored) if key in self.attributes]

        def build(values: tuple[Any, ...]) -> Any:
            try:
                return self.core(**{attribute: values[at] for attribute, at in known})
            except TypeError as error:
                raise ValueError(error) from None

        return Annotated[GenericAlias(tuple, tuple(types)), AfterValidator(build)]

    def parts(self, value: Any, fields: Fields, place: Place = ()) -> Iterator[tuple[Place, Any]]:
        """Each plain value in it that a file with these `fields` would hold."""
        for key in fields.get(self.name, ()):
            if key not in self.shapes:
                continue
            shape, part = self.shapes[key], getattr(value, self.attributes[key])
            if isinstance(shape, Nested):
                for within, item in () if part is None else shape.items(part):
                    yield from shape.row.parts(item, fields, (*place, key, *within))
            elif isinstance(part, Mapping):
                yield from (((*place, key, name), item) for name, item in part.items())
            else:
                yield (*place, key), part

    def _write_nested(self, value: Any) -> list[Any]:
        row = list(self._get(value))
        for at, shape in self._nested:
            if (part := row[at]) is not None:
                row[at] = shape.write(part)
        return row


class Nested(NamedTuple):
    row: Row
    annotate: Callable[[Any], Any]
    write: Callable[[Any], Any]
    items: Callable[[Any], Iterable[tuple[Place, Any]]]


def one(row: Row) -> Nested:
    return Nested(row, lambda item: item, row.write, lambda value: [((), value)])


def optional(row: Row) -> Nested:
    return one(row)._replace(annotate=lambda item: item | None)


def many(row: Row) -> Nested:
    return Nested(
        row,
        lambda item: GenericAlias(tuple, (item, ...)),
        lambda values: list(map(row.write, values)),
        lambda values: (((at,), value) for at, value in enumerate(values)),
    )


def by_name(row: Row) -> Nested:
    return Nested(
        row,
        lambda item: GenericAlias(dict, (str, item)),
        lambda values: {name: row.write(value) for name, value in values.items()},
        lambda values: (((name,), value) for name, value in values.items()),
    )
