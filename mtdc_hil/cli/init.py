"""`mtdc-hil init`."""

import os
import shlex
from pathlib import Path
from typing import Annotated

import typer

from mtdc_hil.cli.output import JsonOption, print_json

_DEFAULT_NAME = "bench.toml"
_PATH_HELP = "The file to write, or a folder for bench.toml. An existing file is never overwritten."
_EXAMPLE_HELP = "The example to copy, such as lab-bench: a few kW at 400 V."


def command(
    path: Annotated[Path, typer.Argument(metavar="FILE", help=_PATH_HELP)] = Path(_DEFAULT_NAME),
    example: Annotated[str, typer.Option(metavar="NAME", help=_EXAMPLE_HELP)] = "four-terminal",
    as_json: JsonOption = False,
) -> None:
    """Write an example bench file to start from."""
    from mtdc_hil.files.examples import example_bench
    from mtdc_hil.reading.text import write_new

    if os.path.isdir(path):  # noqa: PTH112 - Path.is_dir raises for a name that is too long
        path /= _DEFAULT_NAME
    write_new(path, example_bench(example), "Give another name.")
    if as_json:
        print_json({"bench": str(path)})
        return
    name = f'"{path}"' if " " in str(path) else shlex.quote(path.as_posix())
    print(
        f"Wrote {path}. Edit it to describe your bench, then:\n"
        f"  mtdc-hil check {name}   # is it safe to energise?\n"
        f"  mtdc-hil sim {name}     # serve simulated stations\n"
        f"  mtdc-hil run {name}     # supervise them, from a second terminal"
    )
