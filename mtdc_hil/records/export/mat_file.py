"""MATLAB's level 5 format. Users' names are values, never variable names, so any name is safe."""

from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.io import savemat
from scipy.io.matlab import MatWriteError

from mtdc_hil.control.decision import Event
from mtdc_hil.errors import InputError
from mtdc_hil.reading.output_files import draft_of
from mtdc_hil.records import Record
from mtdc_hil.records.export.columns import tabulate


def write_mat(record: Record, path: Path) -> int:
    table = tabulate(record.bench, record.cycles())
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
        try:
            savemat(file, variables, oned_as="column")
        except MatWriteError:
            raise InputError(f"{record.path} is too long for a MAT file. Export it as CSV.") from None
    return len(table.values)


def _struct_array(items: list[dict[str, Any]], fields_if_empty: tuple[str, ...]) -> NDArray[np.void]:
    fields = items[0] if items else fields_if_empty
    return np.array([tuple(item.values()) for item in items], dtype=[(field, object) for field in fields])
