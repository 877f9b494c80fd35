"""The rows above a profile's table: its format version, and what holds for the whole device."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from enum import StrEnum
from typing import Any

from mtdc_hil.devices.profile import LONGEST_READ, LONGEST_WRITE
from mtdc_hil.devices.profile.signal import ByteOrder
from mtdc_hil.reading.csv_table import cells_of
from mtdc_hil.reading.fields import Choice
from mtdc_hil.reading.numbers import parse_number, plain
from mtdc_hil.reading.spelling import folded_keyword, quoted, suggest
from mtdc_hil.reading.toml_file import mistake

_NEWEST_FORMAT = 1
_LONGEST_ROW = 10_000
_HEXADECIMAL = re.compile(r"(?:0x|16#|&h|\$)([0-9a-f]{1,16})|([0-9a-f]{1,17})h")
_GROUPED = re.compile(r"[1-9][0-9]{0,2}[.,](?!000)[0-9]{3}")  # as a fraction, it would not be whole
# Text that looks like this is never passed over as a title: the device would be read in another way than was meant.
_LIKE_A_SETTING = re.compile(
    r"\W*(?:(?:byte|word)[ _-]?(?:ord|swap)|(?:big|little)?[ _-]?endian|longest[ _-]?(?:read|write|gap))"
    r"|.*\b(?:cd ?ab|ba ?dc|dc ?ba)\b",
    re.IGNORECASE,
)


class Numbering(StrEnum):
    ZERO_BASED = "zero-based"
    ONE_BASED = "one-based"
    PREFIXED = "40001"


@dataclass(frozen=True)
class Settings:
    addresses: Numbering
    byte_order: ByteOrder = ByteOrder.ABCD
    longest_read: int = LONGEST_READ
    longest_write: int = LONGEST_WRITE
    longest_gap: int = 0


def whole_number(text: str, low: int, high: int) -> int:
    """In decimal, or in hexadecimal that is marked as such. A ValueError's message reads on from it, here and below."""
    text = plain(text).lower()
    if marked := _HEXADECIMAL.fullmatch(text):
        number: float = int(marked[1] or marked[2], 16)
    elif re.fullmatch(r"[+-]?[0-9]{1,20}", text) or _GROUPED.fullmatch(text):
        number = int(re.sub("[.,]", "", text))
    elif re.fullmatch(r"[+-]?[0-9][0-9.,' ]*", text):
        number = parse_number(text, None)
    else:  # 01E1 is hexadecimal, and 4.01E+04 has lost digits
        raise ValueError("is no whole number. Write all its digits, and 0x before them if they are hexadecimal.")
    if number != int(number) or not low <= number <= high:
        raise ValueError(f"is out of range. Write a whole number from {low} to {high}.")
    return int(number)


def is_hexadecimal(text: str) -> bool:
    return bool(_HEXADECIMAL.fullmatch(text.lower()))


def is_like_a_setting(text: str) -> bool:
    return bool(_LIKE_A_SETTING.match(text[:_LONGEST_ROW]))


def byte_order(word: str) -> ByteOrder:
    aliases = {"AB": "ABCD", "BA": "BADC", "big-endian": "ABCD"}
    aliases |= {f"{order[:2]} {order[2:]}": order for order in ByteOrder}
    return Choice(ByteOrder, aliases).read(word)


def _format(text: str) -> int:
    version = whole_number(text, 1, 10**6)
    if version > _NEWEST_FORMAT:
        raise ValueError(f"is newer than this program, which reads format {_NEWEST_FORMAT}. Upgrade mtdc-hil.")
    return version


def _numbering(word: str) -> Numbering:
    aliases = {"0-based": "zero-based", "1-based": "one-based", "40001 style": "40001", "400001": "40001"}
    return Choice(Numbering, aliases).read(re.sub(r"(?<=\d)[.,]0+$", "", word))


_READERS: dict[str, Callable[[str], Any]] = {
    "format": _format,
    "addresses": _numbering,
    "byte_order": byte_order,
    "longest_read": lambda text: whole_number(text, 1, LONGEST_READ),
    "longest_write": lambda text: whole_number(text, 1, LONGEST_WRITE),
    "longest_gap": lambda text: whole_number(text, 0, LONGEST_READ),
}


def _filled_cells(line: str, separator: str) -> list[str]:
    cells = [cell for cell in cells_of(line[:_LONGEST_ROW], separator) if cell]
    if len(cells) != 1:
        return cells
    parts = [part.strip() for part in re.split("[=:,;\t]", cells[0], maxsplit=1)]
    spaced = cells[0].rsplit(" ", 1)
    return spaced if len(parts) == 1 and _key(spaced[0]) in _READERS else parts


def _key(cell: str) -> str:
    return folded_keyword(cell.rstrip(":= "))


def read_settings(name: str, lines: list[str], separator: str) -> Settings:
    """A title may stand before the first setting. After it, a row with a value must be a setting."""
    values: dict[str, Any] = {}
    for row, line in enumerate(lines, 1):
        cells = _filled_cells(line, separator)
        key = _key(cells[0]) if cells else "#"
        is_title = key not in _READERS and (not values or len(cells) == 1) and not any(map(is_like_a_setting, cells))
        if key.startswith("#") or is_title:
            continue
        if key not in _READERS:
            hint = suggest(cells[0], [known.replace("_", " ") for known in _READERS])
            problem = f"the setting {quoted(cells[0])} is not known. {hint} Start a comment with #."
        elif key in values:
            problem = f"{cells[0]} is set twice. Keep one."
        elif further := [cell for cell in cells[2:] if _key(re.split("[=:]", cell)[0]) in _READERS]:
            problem = f"{quoted(further[0])} follows another setting. Give each a row of its own."
        elif len(cells) == 1:
            problem = f"{cells[0]} has no value. Write it in the next cell."
        else:
            try:
                values[key] = _READERS[key](cells[1])
                continue
            except ValueError as error:
                problem = f"{cells[0]} {quoted(cells[1])} {error}"
        raise mistake(name, f"row {row}", problem)
    if values.pop("format", None) is None:
        raise mistake(name, "", f"format is missing. Start the file with the row: format{separator}{_NEWEST_FORMAT}")
    if "addresses" not in values:
        rows = ", or ".join(f'"addresses{separator}{style}"' for style in Numbering)
        raise mistake(name, "", f"it does not say how the manual counts addresses. Above the table, add {rows}.")
    return Settings(**values)
