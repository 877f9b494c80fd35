"""CSV files as spreadsheets save them: any separator, decimal commas, title rows, comments and empty rows."""

import csv
import itertools
import math
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

from mtdc_hil.errors import InputError
from mtdc_hil.reading.numbers import DecimalMark, parse_number, plain
from mtdc_hil.reading.text import decode

_SEPARATORS = ",;\t|"
_TITLE_ROWS = 100
_LONGEST_HEADER = 200_000
_CHUNK = 1 << 16
_FILLED_LINE = re.compile(r"^[ \t,;|\"\u00a0]*+[^\n#].*", re.MULTILINE)
_COMMENT_LINE = re.compile(r"^#.*", re.MULTILINE)
# What follows a mark that cannot be grouping thousands.
_AS_DECIMAL = r"(?:\d{1,2}(?!\d)|\d{4}|(?<=\d{4}.)\d|(?<=\D0.)\d|\d{3}[eE])"
_USUAL_MARK: dict[str, DecimalMark] = {",": ".", ";": ","}


@dataclass(frozen=True)
class CsvTable:
    name: str
    header: list[str]
    lines_above: int  # the header
    separator: str
    body: str  # what follows the header

    def rows(self) -> Iterator[tuple[int, list[str]]]:
        """The line number and the trimmed cells of each row that holds something, as many as the header has."""
        reader = csv.reader(_lines(self.body), delimiter=self.separator, skipinitialspace=True, strict=False)
        width = len(self.header)
        first_width = 0
        try:
            for row in reader:
                cells = [cell.strip() for cell in row]
                if not any(cells) or (cells[0].startswith("#") and not _is_failed_formula(cells)):
                    continue
                line = self.lines_above + reader.line_num
                first_width = first_width or len(cells)
                if len(cells) > width:
                    self._check_surplus(line, cells, first_width)
                    del cells[width:]
                yield line, cells + [""] * (width - len(cells))
        except csv.Error:
            line = self.lines_above + reader.line_num
            raise InputError(f"{self.name}, line {line}: a cell is far too long. Close every quote.") from None

    def number(self, cell: str) -> float:
        """The value of a cell. The message of a ValueError reads on from the cell."""
        mark = self.decimal_mark
        if "_" not in cell and (mark == "." or "." not in cell):
            try:
                value = float(cell.replace(",", ".") if mark == "," else cell)
                if math.isfinite(value):
                    return value
            except ValueError:
                pass  # the slower parser knows more spellings, and explains the rest
        return parse_number(cell, mark)

    @cached_property
    def decimal_mark(self) -> DecimalMark | None:
        """The mark that is a decimal one in 1,200 or 1.200, going by the other cells, or else by the separator."""
        comma = rf'"[-+−\d .]*+,{_AS_DECIMAL}\d*"' if self.separator == "," else f",{_AS_DECIMAL}"
        has_comma, has_point = re.search(comma, self.body), re.search(rf"\.{_AS_DECIMAL}", self.body)
        if has_comma and has_point:
            return None
        return "," if has_comma else "." if has_point else _USUAL_MARK.get(self.separator)

    def _check_surplus(self, line: int, cells: list[str], first_width: int) -> None:
        """Empty cells past the header are padding, unless a bare decimal comma may have pushed them there."""
        if any(cells[len(self.header) :]) or (self.separator == "," and len(cells) > first_width):
            remedy = (
                "Write decimals with a point and thousands with no comma"
                if self.separator == ","
                else "Remove the rest"
            )
            raise InputError(
                f"{self.name}, line {line}: it has {len(cells)} cells, and the header has {len(self.header)}. "
                f"{remedy}, or give each column a heading."
            )


def read_table(name: str, data: bytes, is_header: Callable[[list[str]], bool], max_rows: int, example: str) -> CsvTable:
    """The table under the first row that `is_header`. A message shows `example` if there is no such row."""
    text = decode(data, name)
    # numpy writes its header as a comment, so comments are tried too, but last.
    lines = (itertools.islice(kind.finditer(text), _TITLE_ROWS) for kind in (_FILLED_LINE, _COMMENT_LINE))
    for match in itertools.chain(*lines):
        candidates = [(cells_of(match[0].lstrip("#"), separator), separator) for separator in _SEPARATORS]
        headers = [(cells, separator) for cells, separator in candidates if is_header(cells)]
        if headers:
            header, separator = max(headers, key=lambda entry: len(entry[0]))
            body = text[match.end() :]
            _check_length(name, body, max_rows)
            # The body starts with the end of the header's line, which the reader counts as a line.
            return CsvTable(name, header, text.count("\n", 0, match.start()), separator, body)
    raise InputError(f"{name} has no header row. Start it with one that names the columns: {example}")


def _is_failed_formula(cells: list[str]) -> bool:
    """Whether a row starts with a spreadsheet's #REF!, #N/A or ####, and so is no comment."""
    return (
        bool(re.fullmatch(r"##+|#[^\s\d#.+-][^\sa-z]*", cells[0])) and cells[0] == cells[0].upper() and any(cells[1:])
    )


def cells_of(line: str, separator: str) -> list[str]:
    try:
        row = next(csv.reader([line[:_LONGEST_HEADER]], delimiter=separator, skipinitialspace=True))
    except csv.Error:
        return []
    return [plain(cell) for cell in row]


def _check_length(name: str, body: str, max_rows: int) -> None:
    if body.count("\n") > max_rows and next(itertools.islice(_FILLED_LINE.finditer(body), max_rows, None), None):
        raise InputError(f"{name} has more than the limit of {max_rows:,} rows. Shorten it, or split it.")


def _lines(text: str) -> Iterator[str]:
    """The lines of `text`, a few at a time, so that a long file is not held twice."""
    start = 0
    while start < len(text):
        end = text.find("\n", start + _CHUNK)
        end = len(text) if end < 0 else end
        for line in text[start:end].split("\n"):
            yield line + "\n"
        start = end + 1
