"""One row of a profile's table, as a signal."""

import math
import re
from collections.abc import Callable
from dataclasses import replace
from enum import IntEnum
from typing import TypeVar

from firmware_interface.register_map import COMMAND_BLOCK, STATUS_BLOCK
from mtdc_hil.devices.profile import (
    CODED_SIGNALS,
    COMMAND_SEQUENCE,
    COMMAND_SIGNALS,
    EXPECT,
    FILL,
    SEQUENCE_END,
    STATUS_SIGNALS,
    UNUSED,
)
from mtdc_hil.devices.profile.signal import RegisterType, Signal
from mtdc_hil.errors import InputError
from mtdc_hil.files.profile.cells import (
    IS_INPUT,
    SIGNS,
    TYPES,
    codes_in,
    markers_in,
    place_of,
    raw_value,
    span_of,
    unit_of,
)
from mtdc_hil.files.profile.settings import Settings, byte_order, is_like_a_setting
from mtdc_hil.reading.csv_table import CsvTable
from mtdc_hil.reading.fields import Choice
from mtdc_hil.reading.numbers import plain
from mtdc_hil.reading.spelling import folded_keyword, quoted
from mtdc_hil.reading.toml_file import mistake

T = TypeVar("T")

HEADER_EXAMPLE = "signal,address,register,type,scale,unit"

_HEADINGS = (
    *("signal", "address", "register", "type", "byte order", "scale", "scale register"),
    *("sign", "unit", "min", "max", "no value", "values", "note"),
)
_COLUMN_ALIASES = {
    **dict.fromkeys(("notes", "comment", "comments", "description", "remark", "remarks", "name", "access"), "note"),
    **dict.fromkeys(("r/w", "read/write", "default"), "note"),
    **{"table": "register", "register type": "register", "data type": "type", "order": "byte order"},
    **{"factor": "scale", "scale factor": "scale", "units": "unit", "minimum": "min", "maximum": "max"},
}
_COLUMNS = Choice(_HEADINGS, _COLUMN_ALIASES)
_SIGNALS = Choice((*STATUS_SIGNALS, *COMMAND_SIGNALS, EXPECT, FILL, UNUSED), {"reserved": UNUSED, "spare": UNUSED})
_UNITS: dict[str, tuple[str, ...]] = {
    **{r.name: (r.unit,) for block in (STATUS_BLOCK, COMMAND_BLOCK) for r in block.registers if r.unit},
    "droop": ("W/V", "W/V^2", "A/V"),
    "reactive_ref": ("var", "V"),
}
_MOST_COLUMNS = 256
_COUNTERS = ("sequence", COMMAND_SEQUENCE, SEQUENCE_END)
_ONLY_FOR_QUANTITIES = ("scale", "scale register", "sign", "min", "max")


def is_header(cells: list[str]) -> bool:
    return {"signal", "address"} <= set(map(folded_keyword, cells))


def _signal_name(word: str) -> str:
    if is_like_a_setting(word):
        raise ValueError("is a setting. Move it above the header.")
    try:
        return _SIGNALS.read(word)
    except ValueError as error:
        raise ValueError(f"{error} For a register that is not needed, write unused.") from None


class RowReader:
    def __init__(self, table: CsvTable, settings: Settings) -> None:
        self._table = table
        self._settings = settings
        self._scale_registers: dict[tuple[bool, int], Signal] = {}
        self._row = table.lines_above + 1
        self._cells: dict[str, str] = {}
        if len(table.header) > _MOST_COLUMNS:
            raise self._mistake(
                f"the table has more than the limit of {_MOST_COLUMNS} columns. Remove the unused ones."
            )
        self._columns = [self._column(heading) for heading in table.header]
        for column in self._columns:
            if column not in ("note", "") and self._columns.count(column) > 1:
                raise self._mistake(f"two columns are headed {column}. Keep one.")
        self._dash_is_empty = any(
            plain(cell) == "-" and column not in ("sign", "note")
            for _, cells in table.rows()
            if any(plain(cell).strip("-") for cell in cells)  # not a row that is only a rule
            for column, cell in zip(self._columns, cells, strict=True)
        )

    def signal(self, row: int, cells: list[str]) -> Signal | None:
        """None for a row that only heads a group of others."""
        self._row = row
        filled = {column: text for column, cell in zip(self._columns, cells, strict=True) if (text := plain(cell))}
        self._cells = {column: text for column, text in filled.items() if text != "-" or column == "sign"}
        if "" in self._cells:
            raise self._mistake(f"{quoted(self._cells[''])} is in a column with no heading. Give it one, such as note.")
        if list(map(plain, cells)) == self._table.header or self._is_heading():
            return None
        name = self._read("signal", _signal_name) or UNUSED
        for column, example in (("address", "the manual's"), ("type", "the manual's, such as i16 or f32")):
            if column not in self._cells:
                raise self._mistake(f"{name} has no {column}. Give it {example}.")
        signal = self._placed(name)
        if name == UNUSED:
            return signal
        signal = self._as_quantity(signal) if name in _UNITS else self._as_code(signal)
        markers = self._read("no value", lambda text: markers_in(text, signal.type))
        signal = replace(signal, no_value=tuple(markers or ()))
        self._check_range(signal)
        return signal

    def _is_heading(self) -> bool:
        """Whether the row is one text, notes aside. A setting or a signal in that form must not get lost."""
        given = [text for column, text in self._cells.items() if column != "note"]
        if len(given) > 1:
            return False
        for text in given:
            if is_like_a_setting(text):
                raise self._mistake(f"{quoted(text)} looks like a setting. Move it above the header, or put # first.")
            if re.search(r"[,;| ][0-9]", text) and folded_keyword(re.split("[,;| ]", text)[0]) in _SIGNALS.words:
                raise self._mistake(f"{quoted(text)} is all in one cell. Separate its cells as the header's are.")
        return not any(folded_keyword(text) in _SIGNALS.words or text.isdigit() for text in given)

    def _placed(self, name: str) -> Signal:
        kind = self._need("type", TYPES.read)
        stated = self._read("register", IS_INPUT.read)
        count = kind.layout.size // 2
        is_input, address = self._need("address", lambda text: span_of(text, self._settings.addresses, stated, count))
        if address + count > 0x10000:
            raise self._mistake(f"{name} reaches past the last register. Check its address.")
        if is_input and (name in COMMAND_SIGNALS or name == FILL):
            raise self._mistake(f"{name} is written, and an input register cannot be. Give it a holding register.")
        order = self._read("byte order", byte_order) or self._settings.byte_order
        return Signal(name, address, kind, is_input, order, row=self._row)

    def _as_quantity(self, signal: Signal) -> Signal:
        units = _UNITS[signal.name]
        if "unit" not in self._cells:
            raise self._mistake(
                f"{signal.name} has no unit. Give the one that its scale is in: {units[0]} with any prefix."
            )
        if "values" in self._cells:
            raise self._mistake(f"{signal.name} is a quantity, and takes no values. Empty that cell.")
        unit, size = self._need("unit", lambda text: unit_of(text, units))
        scale = self._read("scale", self._scale) or 1.0
        sign = self._read("sign", self._sign) or 1
        low, high = self._read("min", self._table.number), self._read("max", self._table.number)
        if low is not None and high is not None and low >= high:
            raise self._mistake(f"the min of {signal.name} is not below its max. Correct one, or swap them.")
        # They are in the device's own direction.
        bounds = (-math.inf if low is None else low, math.inf if high is None else high)
        low, high = sorted(bound * sign * size for bound in bounds)
        scale_register = self._read("scale register", lambda text: self._scale_register(text, signal))
        return replace(signal, factor=sign * scale * size, scale_register=scale_register, unit=unit, low=low, high=high)

    def _as_code(self, signal: Signal) -> Signal:
        name = signal.name
        for column in _ONLY_FOR_QUANTITIES:
            if self._cells.get(column, "1") not in ("1", "1.0", "1,0", "+", "+1", "-"):
                raise self._mistake(f"{name} is no quantity, and takes no {column}. Empty that cell.")
        if name in CODED_SIGNALS:
            kind: type[IntEnum] = CODED_SIGNALS[name]
            own = tuple((member.value, member) for member in kind)
            return replace(signal, codes=self._read("values", lambda text: codes_in(text, kind, signal.type)) or own)
        if name in (EXPECT, FILL):
            if "values" not in self._cells:
                raise self._mistake(f"{name} has no constant. Write it under values.")
            return replace(signal, constant=self._need("values", lambda text: raw_value(text, signal.type)))
        if "values" in self._cells:
            raise self._mistake(f"{name} takes no values. Empty that cell.")
        if name in _COUNTERS and not signal.holds(0xFFFF):
            raise self._mistake(f"{name} counts to 65535, which {signal.type} cannot hold. Make it u16.")
        return signal

    def _check_range(self, signal: Signal) -> None:
        if signal.scale_register:
            return
        for bound in filter(math.isfinite, (signal.low, signal.high)):
            if not replace(signal, no_value=()).holds(bound):
                raise self._mistake(
                    f"{signal.type} at this scale cannot hold the range of {signal.name}, which reaches "
                    f"{bound:g} {signal.unit}. Check the type (is it signed?), the scale and the unit."
                )

    def _scale(self, text: str) -> float:
        above, slash, below = text.lstrip("x×* ").partition("/")
        numbers = self._table.number(above.strip()), self._table.number(below.strip() if slash else "1")
        if numbers[0] < 0:
            # Many manuals give the power of ten, and call that the scale factor.
            raise ValueError(
                f"is negative. If it is a power of ten, write 1e{numbers[0]:g}. For a reversed direction, write "
                f"{-numbers[0] / (numbers[1] or 1):g}, and -1 under sign."
            )
        if not all(1e-15 < number < 1e15 for number in numbers):
            raise ValueError("is zero, or far out of range. Write what one count is worth.")
        return numbers[0] / numbers[1]

    def _sign(self, word: str) -> int:
        if word == "-" and self._dash_is_empty:
            raise ValueError("is ambiguous, since other cells have a dash for nothing. Write -1 or 1.")
        return SIGNS.read(word)

    def _scale_register(self, text: str, user: Signal) -> Signal:
        is_input, address = place = place_of(text, self._settings.addresses, None, default=user.is_input)
        name = f"scale register {text}"
        made = Signal(name, address, RegisterType.I16, is_input, user.order, no_value=(-0x8000,), row=self._row)
        return self._scale_registers.setdefault(place, made)

    def _column(self, heading: str) -> str:
        try:
            return "note" if heading.startswith("#") else heading and _COLUMNS.read(heading)
        except ValueError as error:
            raise self._mistake(f"the column {quoted(heading)} {error} Start your own headings with #.") from None

    def _read(self, column: str, read: Callable[[str], T]) -> T | None:
        return self._need(column, read) if column in self._cells else None

    def _need(self, column: str, read: Callable[[str], T]) -> T:
        try:
            return read(self._cells[column])
        except ValueError as error:
            raise self._mistake(f"{column} {quoted(self._cells[column])} {error}") from None

    def _mistake(self, message: str) -> InputError:
        return mistake(self._table.name, f"row {self._row}", message)
