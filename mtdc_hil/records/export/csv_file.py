"""CSV: one header row with units, and one row a cycle."""

import csv
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from mtdc_hil.reading.output_files import draft_of
from mtdc_hil.records import Record
from mtdc_hil.records.export.columns import Value, columns_of, describe

# Some spreadsheets start a new cell at a semicolon, a tab or a line break.
_FORMULA_START = re.compile(r"(^|[;\t\r\n])(?= *[=+\-@])")


def write_csv(record: Record, path: Path) -> int:
    columns = columns_of(record.bench)
    rows = 0
    with csv_rows(path, [*(heading(column.name, column.unit) for column in columns), "events"]) as write_row:
        for cycle in record.cycles():
            write_row([*(column.value(cycle) for column in columns), " | ".join(map(describe, cycle.decision.events))])
            rows += 1
    return rows


def heading(name: str, unit: str) -> str:
    return f"{name} [{unit}]" if unit else name


@contextmanager
def csv_rows(
    path: Path, header: Sequence[str], names: Iterable[str] = ()
) -> Iterator[Callable[[Iterable[Value]], None]]:
    """A function that writes a row, in which no text can become a formula. `names` are those that rows will hold."""
    # Excel reads UTF-8 only after a byte order mark, which other readers trip over, so it is there only when needed.
    encoding = "utf-8" if "".join([*header, *names]).isascii() else "utf-8-sig"
    with draft_of(path) as draft, draft.open("w", encoding=encoding, newline="") as file:
        writer = csv.writer(file)

        def write_row(cells: Iterable[Value]) -> None:
            writer.writerow([_FORMULA_START.sub(r"\1'", cell) if isinstance(cell, str) else cell for cell in cells])

        write_row(header)
        yield write_row
