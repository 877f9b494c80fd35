"""A case file's tables, read by column name, with a record of what was left unread."""

import math
from collections.abc import Collection, Iterator, Sequence

from mtdc_hil.errors import InputError
from mtdc_hil.files.cases.matlab import Matrix, error_at
from mtdc_hil.grid.ac_network import UNLIMITED, Range
from mtdc_hil.reading.spelling import quoted

_LARGEST = 1e12
_SMALLEST = 1e-12


class CaseTable:
    def __init__(self, matrix: Matrix, columns: Sequence[str]) -> None:
        self.matrix = matrix
        self._names = list(columns[: matrix.width])
        self.positions = {name.lower(): position for position, name in enumerate(self._names)}
        self.read: set[int] = set()

    @classmethod
    def with_header(cls, matrix: Matrix, usual: str) -> "CaseTable":
        """The table with the columns that its %column_names% comment gives, or else the usual ones."""
        if matrix.columns and matrix.lines and len(matrix.columns) != matrix.width:
            problem = (
                f"the rows of {matrix.name} have {matrix.width} values, and its %column_names% comment has "
                f"{len(matrix.columns)} names. Give each column its name."
            )
            raise error_at(matrix.file, matrix.lines[0], problem)
        return cls(matrix, matrix.columns or usual.split())

    def __iter__(self) -> Iterator["Row"]:
        return (Row(self, index) for index in range(len(self.matrix.lines)))

    def has(self, column: str) -> bool:
        return column.lower() in self.positions

    def unread(self) -> list[str]:
        """The columns that nothing has read, unless they are all zero."""
        matrix = self.matrix
        return [
            quoted(self._names[position])[1:-1] if position < len(self._names) else str(position + 1)
            for position in range(matrix.width)
            if position not in self.read and any(matrix.values[position :: matrix.width])
        ]


class Row:
    def __init__(self, table: CaseTable, index: int) -> None:
        self._table, self.index = table, index

    def error(self, problem: str) -> InputError:
        return error_at(self._table.matrix.file, self._table.matrix.lines[self.index], problem)

    def raw(self, column: str, default: float | None = None) -> float:
        table, matrix = self._table, self._table.matrix
        position = table.positions.get(column.lower())
        if position is None:
            if default is None:
                raise self.error(f"{matrix.name} has {matrix.width} columns, and {column} is not among them. Add it.")
            return default
        table.read.add(position)
        return matrix.values[self.index * matrix.width + position]

    def number(self, column: str, default: float | None = None) -> float:
        value = self.raw(column, default)
        if not abs(value) <= _LARGEST:
            raise self.error(f"{column} is {value:g}. It must be a finite number of ordinary size.")
        return value

    def positive(self, column: str, default: float | None = None) -> float:
        value = self.number(column, default)
        if value < _SMALLEST:
            raise self.error(f"{column} is {value:g}. It must be above zero.")
        return value

    def whole(self, column: str) -> int:
        value = self.number(column)
        if not value.is_integer():
            raise self.error(f"{column} is {value:g}. It must be a whole number.")
        return int(value)

    def one_of(self, column: str, allowed: Collection[int]) -> int:
        if (value := self.whole(column)) not in allowed:
            raise self.error(f"{column} is {value}. It must be one of {', '.join(map(str, allowed))}.")
        return value

    def bus(self, column: str, known: Collection[int], table: str) -> int:
        if (number := self.whole(column)) not in known:
            raise self.error(f"{column} is {number}, an unknown bus. Add it to the {table} table, or correct it.")
        return number

    def is_on(self, column: str) -> bool:
        return self.number(column, 1.0) > 0

    def limit(self, column: str, scale: float) -> float:
        """A rating, for which zero or a missing column means none."""
        value = self.raw(column, 0.0)
        return value * scale if value > 0 else math.inf

    def range(self, low: str, high: str, scale: float = 1.0) -> Range:
        least, most = self.raw(low, -math.inf), self.raw(high, math.inf)
        return -math.inf if math.isnan(least) else least * scale, math.inf if math.isnan(most) else most * scale

    def band(self, low: str, high: str, scale: float = 1.0) -> Range:
        """A range of voltage, for which a top of zero means none."""
        band = self.range(low, high, scale)
        return band if band[1] > 0 else UNLIMITED


def scalar(matrix: Matrix) -> float:
    """A variable that is one positive number, such as a base."""
    if len(matrix.values) != 1:
        raise error_at(matrix.file, matrix.line, f"{matrix.name} must be a single number.")
    return Row(CaseTable(matrix, [matrix.name]), 0).positive(matrix.name)
