"""Reads older formats as the present one."""

from typing import Any

from mtdc_hil.records.rows import Fields

_REQUESTS = ("schedule", "hold", "stop", "start", "dry_run")


def fields_of_format_1(fields: Fields) -> Fields:
    return {**fields, "Requests": _REQUESTS}


def line_of_format_1(line: Any) -> Any:
    """Format 1 has the requests as an object, and not as a row."""
    match line:
        case [_, [_, [_, _, dict() as requests] as snapshot, *_]]:
            snapshot[2] = [requests.get(name) for name in _REQUESTS]
    return line
