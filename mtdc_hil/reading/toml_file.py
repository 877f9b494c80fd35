"""TOML files read into typed tables, with errors that name the file, the place and the remedy."""

from collections.abc import Sequence
from functools import cache
from typing import Any, ClassVar, TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError, model_validator
from pydantic_core import ErrorDetails

from mtdc_hil.errors import InputError
from mtdc_hil.reading.fields import Reader
from mtdc_hil.reading.spelling import folded_keyword, quoted, suggest
from mtdc_hil.reading.text import decode
from mtdc_hil.reading.toml_syntax import parse_values

_LONGEST_VALUE = 80


class _UnknownKeyError(ValueError):
    """Finding the nearest key is slow, so it waits until this is the error to show."""

    def __init__(self, key: str, valid: Sequence[str]) -> None:
        super().__init__(f"the key {quoted(key)} is not known.")
        self.key, self.valid = key, valid


class Table(BaseModel):
    """A TOML table whose keys may be in any letter case. A key that is not a field is refused."""

    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True, arbitrary_types_allowed=True)

    @model_validator(mode="before")
    @classmethod
    def _match_keys(cls, values: Any) -> Any:
        if not isinstance(values, dict):
            return values
        keys, required = _keys_of(cls)
        matched = {}
        for typed, value in values.items():
            key = keys.get(typed) or keys.get(folded_keyword(typed))
            if key is None:
                raise _UnknownKeyError(typed, list(keys.values()))
            if key in matched:
                raise ValueError(f"{key} stands twice, in different spellings. Spell it {key} throughout.")
            matched[key] = value
        for key, example in required.items():
            if key not in matched:
                raise ValueError(f"{key} is missing. Add it{example}.")
        return matched


class Versioned(Table):
    """The top of a file. Its `format` is checked first, since a newer one explains any other surprise."""

    newest_format: ClassVar[int] = 1
    format: Any = 1


TableT = TypeVar("TableT", bound=Table)


def parse_toml(name: str, data: bytes, model: type[TableT]) -> TableT:
    values = parse_values(name, decode(data, name))
    if not values:
        raise mistake(name, "", "the file is empty. Check that it is the right one, and that it was saved.")
    if issubclass(model, Versioned):
        _check_format(name, _child(values, "format"), model.newest_format)
    try:
        return model.model_validate(values)
    except ValidationError as error:
        raise _explained(name, values, error.errors(include_url=False)[0]) from None


def mistake(file: str, place: str, message: str) -> InputError:
    return InputError(f"{file}, {place}: {message}" if place else f"{file}: {message}")


def as_typed(value: object) -> str:
    """A value as a message shows it."""
    if isinstance(value, str):
        scheme, mark, rest = value.partition("://")
        # A URL may hold a password.
        return quoted(f"{scheme}{mark}...@{rest.rpartition('@')[2]}" if "@" in rest else value)
    if isinstance(value, list):
        shown = f"[{', '.join(map(as_typed, value[:4]))}{', ...' if len(value) > 4 else ''}]"
        return shown if len(shown) <= _LONGEST_VALUE else "[...]"
    return "{...}" if isinstance(value, dict) else str(value).lower()


@cache
def _keys_of(model: type[Table]) -> tuple[dict[str, str], dict[str, str]]:
    """The table's keys by their folded spelling, and an example for each that is required."""
    keys, required = {}, {}
    for name, field in model.model_fields.items():
        key = field.alias or name
        keys[folded_keyword(key)] = key
        if field.is_required():
            examples = (f", as {key} = {entry.example}" for entry in field.metadata if isinstance(entry, Reader))
            required[key] = next(examples, "")
    return keys, required


def _check_format(name: str, version: object, newest: int) -> None:
    if version is None:
        raise mistake(name, "", f"format is missing. Start the file with the line: format = {newest}")
    digits = as_typed(version).strip('" ').removesuffix(".0")
    if not digits.isdecimal() or int(digits) < 1:
        raise mistake(name, "", f"format = {as_typed(version)} is not a format version. Write format = {newest}.")
    if int(digits) > newest:
        raise mistake(
            name, "", f"format = {digits} is newer than this program, which reads format {newest}. Upgrade mtdc-hil."
        )


def _child(values: object, step: str | int) -> object:
    if isinstance(values, list) and isinstance(step, int):
        return values[step] if step < len(values) else None
    if isinstance(values, dict) and isinstance(step, str):
        wanted = folded_keyword(step)
        return values.get(step, next((v for key, v in values.items() if folded_keyword(key) == wanted), None))
    return None


def _locate(values: object, path: Sequence[str | int]) -> tuple[str, str, object]:
    """The tables that lead to `path`, as people would name them, then the key there, if any, and its value."""
    places: list[str] = []
    key, value = "", values
    for step in path:
        child = _child(value, step)
        if child is None:
            continue
        if isinstance(step, str):
            key = quoted(step)[1:-1]
        if isinstance(child, dict):
            places.append(f"[{key}]" if isinstance(step, str) else _entry(key, step, child))
            key = ""
        value = child
    return ", ".join(places), key, value


def _entry(key: str, index: int, table: dict[str, object]) -> str:
    name, start, end = (_child(table, label) for label in ("name", "from", "to"))
    if isinstance(name, str):
        return f"{key} {quoted(name)}"
    if key == "line" and isinstance(start, str) and isinstance(end, str):
        return f"{key} {quoted(f'{start}-{end}')}"
    return f"[[{key}]] number {index + 1}"


def _explained(name: str, values: dict[str, Any], error: ErrorDetails) -> InputError:
    place, key, value = _locate(values, error["loc"])
    cause = error.get("ctx", {}).get("error")
    if isinstance(cause, _UnknownKeyError):
        return mistake(name, place, f"{cause} {suggest(cause.key, cause.valid)}")
    last = next((step for step in reversed(error["loc"]) if isinstance(step, str)), "")
    problem = str(cause) if cause else _shape_problem(error, quoted(last)[1:-1], value)
    if key:
        return mistake(name, place, f"{key} = {as_typed(value)} {problem}")
    is_about_table = cause is not None and not problem.startswith(("is ", "has "))
    return mistake(name, place, problem if is_about_table else f"this {problem}")


def _shape_problem(error: ErrorDetails, key: str, value: object) -> str:
    kind = error["type"]
    if kind in ("list_type", "tuple_type"):
        remedy = f"Head each entry with [[{key}]]." if isinstance(value, dict) else "Write it in square brackets."
        return f"is not a list. {remedy}"
    if kind in ("model_type", "dict_type"):
        return f"is not a table. Give its keys under a heading, [{key}] or [[{key}]]."
    if kind == "string_type":
        return "is not text. Put it in quotes."
    if kind == "missing":
        return "has too few entries. Add what is missing."
    return f"is not valid. {error['msg']}."
