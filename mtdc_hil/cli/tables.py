"""Tables for people, with the unit in each heading."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from rich import box
from rich.table import Table

from mtdc_hil.cli.output import console
from mtdc_hil.reading.prefixes import at_scale, prefix_for

_DIGITS = 5


@dataclass(frozen=True)
class Column:
    heading: str
    cells: Sequence[str]
    is_numeric: bool = False


def numbers(heading: str, values: Iterable[float | None], unit: str, scale: float) -> Column:
    """A column with the prefix and the decimals that suit values of about `scale`."""
    cells = [at_scale(value, scale, _DIGITS) for value in values]
    return Column(f"{heading}\n[{prefix_for(scale)[1]}{unit}]", cells, is_numeric=True)


def print_table(columns: Sequence[Column]) -> None:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for column in columns:
        table.add_column(column.heading, justify="right" if column.is_numeric else "left", overflow="fold")
    for row in zip(*(column.cells for column in columns), strict=True):
        table.add_row(*row)
    console().print(table)
    print()
