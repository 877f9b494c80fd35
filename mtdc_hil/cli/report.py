from pathlib import Path
from typing import Annotated

import typer

from mtdc_hil.cli.output import JsonOption, print_json
from mtdc_hil.cli.records import ForceOption, RecordArgument, note_caveats
from mtdc_hil.errors import InputError


def command(
    record_path: RecordArgument,
    out: Annotated[
        Path | None, typer.Argument(metavar="OUT", help="The page to write. By default RECORD's name with .html.")
    ] = None,
    force: ForceOption = False,
    as_json: JsonOption = False,
) -> None:
    """Write one self-contained HTML page about a recorded run."""
    from mtdc_hil.reading.output_files import check_outputs
    from mtdc_hil.records import Record
    from mtdc_hil.records.report import write_record_report

    if out and out.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{out}: a report is a web page, so end its name in .html. `export` writes other formats.")
    record = Record(record_path)
    out = out or record_path.with_suffix(".html")
    check_outputs([out], [record_path], force=force)
    write_record_report(out, record)
    warnings = note_caveats(record)
    if as_json:
        print_json({"files": [str(out)], "warnings": warnings})
    else:
        print(f"Wrote {out}")
