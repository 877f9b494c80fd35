"""The numbers in a MATLAB data file. Nothing is executed, and anything that would need it is refused."""

import re
from array import array
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field

from mtdc_hil.errors import InputError
from mtdc_hil.reading.spelling import quoted

_LINE = re.compile(r"\S[^\n]*")
_TEXT_OR_COMMENT = re.compile(r"""'[^']*'|"[^"]*"|[%#].*|\.\.\..*""")
_COLUMN_NAMES = re.compile(r"%\s*column_names\s*%(.*)", re.IGNORECASE)
_ASSIGNMENT = re.compile(r"(?:[A-Za-z]\w*+\.)?([A-Za-z][\w.]*+)\s*+=\s*+", re.ASCII)
_BETWEEN_STATEMENTS = re.compile(r"[\s;,]*+")
_SCALAR = re.compile(r"[^;]*+")
_KEYWORD = re.compile(r"(function|return|endfunction|end)\b", re.IGNORECASE)
_BRACKET = re.compile(r"[\[\]{}]")
_ROW = re.compile(r"[^;]+")
_COMMA_IN_NUMBER = re.compile(r"\d,\d")
_BLANK_BETWEEN_NUMBERS = re.compile(r"\d\s++[-+.\d]")
_TYPOGRAPHY = {"−": "-", "–": "-", "‘": "'", "’": "'", "“": '"', "”": '"', "\u200b": "", "\ufeff": ""}
_TEXT = "''"  # what is left of any string
_LONGEST_ROW = 100_000  # characters
_MOST_VARIABLES = 1_000


@dataclass
class Matrix:
    """One variable. A number is a matrix of one row and one column."""

    file: str
    name: str
    line: int
    columns: list[str] | None = None  # from a %column_names% comment
    width: int = 0
    values: "array[float]" = field(default_factory=lambda: array("d"))
    lines: "array[int]" = field(default_factory=lambda: array("q"))  # of each row
    is_empty: bool = True


def error_at(file: str, line: int, message: str) -> InputError:
    return InputError(f"{file}, line {line}: {message}")


def read_matrices(file: str, text: str, wanted: Collection[str]) -> dict[str, Matrix]:
    """Each variable by its name in lower case, without `mpc.`. Only those in `wanted` get their values."""
    reader = _Reader(file, wanted)
    for typed, plain in _TYPOGRAPHY.items():
        text = text.replace(typed, plain)
    for number, line in reader.code_lines(text):
        if not reader.take(number, line):
            break
    if matrix := reader.open:
        raise error_at(file, matrix.line, f'the table {matrix.name} is never closed. End it with "];".')
    return reader.matrices


class _Reader:
    def __init__(self, file: str, wanted: Collection[str]) -> None:
        self.matrices: dict[str, Matrix] = {}
        self.open: Matrix | None = None
        self._file, self._wanted = file, wanted
        self._columns: list[str] | None = None
        self._depth = 0

    def code_lines(self, text: str) -> Iterator[tuple[int, str]]:
        """Each line's number and code, with comments and strings removed and continued lines joined."""
        number, position, block_depth = 1, 0, 0
        pieces: list[str] = []
        for match in _LINE.finditer(text):
            number += text.count("\n", position, match.start())
            position, line = match.start(), match.group().rstrip()
            if line in ("%{", "#{") or (block_depth and line in ("%}", "#}")):
                block_depth += 1 if line[1] == "{" else -1
            elif block_depth:
                continue
            elif line[0] in "%#":
                if names := _COLUMN_NAMES.match(line):
                    self._columns = names[1].partition("%")[0].replace(",", " ").split()
            else:
                if not pieces:
                    first = number
                code = _TEXT_OR_COMMENT.sub(_without_words, line)
                pieces.append(code.removesuffix("..."))
                if not code.endswith("..."):
                    yield first, " ".join(pieces)
                    pieces.clear()
        if pieces:
            yield first, " ".join(pieces)

    def take(self, number: int, line: str) -> bool:
        """Read one line. Returns False where the file's function ends."""
        position = 0
        while position < len(line):
            if self.open:
                position = self._take_table(self.open, number, line, position)
                continue
            position = _end_of(_BETWEEN_STATEMENTS, line, position)
            if assignment := _ASSIGNMENT.match(line, position):
                position = self._take_assignment(assignment[1], number, line, assignment.end())
            elif keyword := _KEYWORD.match(line, position):
                return keyword[1].lower() == "function" and not self.matrices
            elif position < len(line):
                raise self._computed(number, line[position:])
        return True

    def _take_assignment(self, name: str, number: int, line: str, position: int) -> int:
        matrix = self.matrices[name.lower()] = Matrix(self._file, name, number)
        if len(self.matrices) > _MOST_VARIABLES:
            raise error_at(self._file, number, f"more than {_MOST_VARIABLES:,} variables. Is this a case file?")
        if line.startswith(("[", "{"), position):
            matrix.columns, self._columns = self._columns, None
            self.open, self._depth = matrix, 1
            return position + 1
        end = _end_of(_SCALAR, line, position)
        value = line[position:end].strip()
        if not value:
            raise error_at(self._file, number, f'{name} has no value. A table starts on the same line, as "= [".')
        if name.lower() in self._wanted or value != _TEXT:
            matrix.values.append(self._number(number, value))
            matrix.lines.append(number)
            matrix.width = 1
        matrix.is_empty = False
        return end

    def _take_table(self, matrix: Matrix, number: int, line: str, position: int) -> int:
        bracket = _BRACKET.search(line, position)
        end = bracket.start() if bracket else len(line)
        is_wanted = matrix.name.lower() in self._wanted
        if line.find("=", position, end) >= 0:
            raise error_at(self._file, matrix.line, f'the table {matrix.name} is never closed. End it with "];".')
        for row in _ROW.finditer(line, position, end):
            if not row.group().isspace():
                matrix.is_empty = False
                if is_wanted:
                    self._take_row(matrix, number, row.group())
        if bracket:
            self._depth += 1 if bracket.group() in "[{" else -1
            if is_wanted and self._depth > 1:
                raise self._computed(number, line[end:])
            if not self._depth:
                self.open = None
        return end + 1

    def _take_row(self, matrix: Matrix, number: int, row: str) -> None:
        if len(row) > _LONGEST_ROW:
            raise error_at(self._file, number, f'this row of {matrix.name} is too long. End each row with ";".')
        if "," in row and _COMMA_IN_NUMBER.search(row) and _BLANK_BETWEEN_NUMBERS.search(row):
            raise self._decimal_comma(number, next(word for word in row.split() if _COMMA_IN_NUMBER.search(word)))
        words = row.replace(",", " ").split()
        try:
            values = list(map(float, words))
        except ValueError:
            values = [self._number(number, word) for word in words]
        if not values:
            return
        if matrix.lines and len(values) != matrix.width:
            raise error_at(
                self._file,
                number,
                f"this row of {matrix.name} has {len(values)} values, and its first row, on line {matrix.lines[0]}, "
                f"has {matrix.width}. Give every row the same columns.",
            )
        matrix.width = len(values)
        matrix.values.extend(values)
        matrix.lines.append(number)

    def _number(self, number: int, word: str) -> float:
        try:
            return float(word.lower().replace("d", "e"))  # MATLAB also writes 1e3 as 1d3
        except ValueError:
            if _COMMA_IN_NUMBER.search(word) and "(" not in word:
                raise self._decimal_comma(number, word) from None
            raise self._computed(number, word) from None

    def _decimal_comma(self, number: int, word: str) -> InputError:
        problem = f"{quoted(word)} has a comma, which MATLAB takes for two numbers. Write decimals with a point."
        return error_at(self._file, number, problem)

    def _computed(self, number: int, code: str) -> InputError:
        shown = "text in quotes" if code == _TEXT else quoted(code.strip())
        return error_at(
            self._file,
            number,
            f"{shown} is not a plain number or table, and a case file is never executed. Write out the value of a "
            'computed expression (MATPOWER\'s savecase does), and start a comment with "%".',
        )


def _without_words(match: re.Match[str]) -> str:
    first = match.group()[0]
    return "..." if first == "." else "" if first in "%#" else _TEXT


def _end_of(pattern: re.Pattern[str], line: str, position: int) -> int:
    match = pattern.match(line, position)
    return match.end() if match else position
