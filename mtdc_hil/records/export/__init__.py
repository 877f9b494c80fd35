"""A record in the formats that other tools read."""

from pathlib import Path
from typing import NamedTuple

from mtdc_hil.errors import InputError
from mtdc_hil.reading.output_files import check_outputs
from mtdc_hil.records import Record
from mtdc_hil.records.export.comtrade_files import comtrade_paths, write_comtrade
from mtdc_hil.records.export.csv_file import write_csv
from mtdc_hil.records.export.mat_file import write_mat

_WRITERS = {".csv": write_csv, ".mat": write_mat, ".cfg": write_comtrade}


class Exported(NamedTuple):
    files: list[Path]
    cycles: int


def export(record: Record, path: Path, *, force: bool = False) -> Exported:
    """Write `record` in the format that the ending of `path` names."""
    write = _WRITERS.get(path.suffix.lower())
    if write is None:
        raise InputError(f"{path}: the ending chooses the format. Use .csv, .mat, or .cfg for COMTRADE.")
    files = comtrade_paths(path) if write is write_comtrade else [path]
    check_outputs(files, [record.path], force=force)
    return Exported(files, write(record, path))
