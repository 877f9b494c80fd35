from pathlib import Path
from typing import Annotated

import typer

from mtdc_hil.cli.output import JsonOption, print_json
from mtdc_hil.cli.records import ForceOption, RecordArgument, note_caveats


def command(
    record_path: RecordArgument,
    out: Annotated[Path, typer.Argument(metavar="OUT", help="Ends in .csv, .mat, or .cfg for COMTRADE.")],
    force: ForceOption = False,
    as_json: JsonOption = False,
) -> None:
    """Write a recorded run as CSV, MAT or COMTRADE."""
    from mtdc_hil.records import Record
    from mtdc_hil.records.export import export

    record = Record(record_path)
    exported = export(record, out, force=force)
    warnings = note_caveats(record)
    files = [str(path) for path in exported.files]
    if as_json:
        print_json({"files": files, "cycles": exported.cycles, "warnings": warnings})
    else:
        print(f"Wrote {exported.cycles} cycles to {', '.join(files)}")
