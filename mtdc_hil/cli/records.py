"""What the commands that work on a record share."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from mtdc_hil.cli.output import note

if TYPE_CHECKING:
    from mtdc_hil.records import Record

RecordArgument = Annotated[Path, typer.Argument(metavar="RECORD", help="A file from --record.", show_default=False)]
ForceOption = Annotated[bool, typer.Option("--force", help="Replace the output if it exists.")]


def note_caveats(record: "Record") -> list[str]:
    caveats = record.caveats()
    for caveat in caveats:
        note(f"warning: {record.path}: {caveat}")
    return caveats
