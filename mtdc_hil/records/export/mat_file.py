"""MATLAB's level 5 format. Users' names are values, never variable names, so any name is safe."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.io import savemat

from mtdc_hil.control.decision import Cycle, Event
from mtdc_hil.errors import InputError
from mtdc_hil.reading.output_files import draft_of
from mtdc_hil.records import Record
from mtdc_hil.records.export.columns import columns_of, tabulate

# From MathWorks' "MAT-File Versions". scipy writes twice as much, which MATLAB then cannot load.
MAX_VARIABLE_BYTES = 2**31
_HEADING_BYTES = 512  # more than the tags and the name that go with a signal, or with an event's fields


def write_mat(record: Record, path: Path) -> int:
    table = tabulate(record.bench, _while_they_fit(record))
    variables: dict[str, Any] = {}
    stations: dict[str, dict[str, Any]] = {}
    lines: dict[str, dict[str, Any]] = {}
    for column, values in zip(table.columns, table.values.T, strict=True):
        holder = variables
        if column.owner:
            holder = (stations if column.station else lines).setdefault(column.owner, {"name": column.owner})
        # MATLAB counts from one, so `health_names(stations(1).health)` gives the words.
        holder[column.quantity] = values + 1 if column.choices else values
        if column.choices:
            variables[f"{column.quantity}_names"] = np.array([choice.value for choice in column.choices], dtype=object)
    events = [event._replace(station=event.station or "")._asdict() for event in table.events]
    variables |= {
        "stations": _struct_array(list(stations.values()), ("name",)),
        "lines": _struct_array(list(lines.values()), ("name",)),
        "events": _struct_array(events, Event._fields),
        "units": {column.quantity: column.unit for column in table.columns if column.unit},
    }
    with draft_of(path) as draft, draft.open("wb") as file:
        savemat(file, variables, oned_as="column")
    return len(table.values)


def _while_they_fit(record: Record) -> Iterator[Cycle]:
    """All stations are one variable, all lines another, and all events a third."""
    columns = columns_of(record.bench)
    widest = max(sum(bool(column.station) for column in columns), sum(bool(column.line) for column in columns))
    signal_bytes, event_bytes = widest * _HEADING_BYTES, 0
    for cycle in record.cycles():
        signal_bytes += 8 * widest
        event_bytes += sum(_HEADING_BYTES + len(str(event).encode()) for event in cycle.decision.events)
        if max(signal_bytes, event_bytes) >= MAX_VARIABLE_BYTES:
            raise InputError(
                f"{record.path} is too long for a MAT file: by {cycle.snapshot.time:.0f} s it passes MATLAB's 2 GiB "
                "for a variable. Export it as CSV."
            )
        yield cycle


def _struct_array(items: list[dict[str, Any]], fields_if_empty: tuple[str, ...]) -> NDArray[np.void]:
    fields = items[0] if items else fields_if_empty
    return np.array([tuple(item.values()) for item in items], dtype=[(field, object) for field in fields])
