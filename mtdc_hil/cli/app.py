"""The `mtdc-hil` program. Each command is the function `command` of its module, which imports its work lazily."""

import importlib
import sys
from typing import Annotated

import typer

from mtdc_hil.cli.output import note
from mtdc_hil.cli.streams import guard_streams
from mtdc_hil.errors import MtdcError

_COMMANDS = {
    "demo": "demo",
    "init": "init",
    "check": "check",
    "run": "run",
    "sim": "sim",
    "test": "scenarios",
    "flow": "flow",
    "correct": "correct",
    "modes": "modes",
    "import": "import_case",
    "probe": "probe",
    "conform": "conform",
    "replay": "replay",
    "export": "export",
    "report": "report",
}

# Plain help, because the rich one shows a flag as if it took a value.
app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"mtdc-hil {version('mtdc-hil')}")
        raise typer.Exit


@app.callback()
def _program(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    """A hardware-in-the-loop supervisory controller for multi-terminal HVDC grids. Start with `mtdc-hil demo`."""


for _name, _module in _COMMANDS.items():
    _command = importlib.import_module(f"mtdc_hil.cli.{_module}").command
    app.command(_name, short_help=(_command.__doc__ or "").partition("\n")[0])(_command)


def main() -> None:
    output = guard_streams()
    status = _run()
    sys.stdout.flush()
    output.write(b"")  # finds a write that still hangs
    if output.trouble:
        level = "error" if output.lost_a_result else "warning"
        note(f"{level}: standard output was cut short ({output.trouble}). The command ran to its end all the same.")
    sys.exit(status or int(output.lost_a_result))


def _run() -> int | str | None:
    try:
        app(prog_name="mtdc-hil")
    except MtdcError as error:
        note(f"error: {error}")
        return error.exit_status
    except SystemExit as end:
        return end.code
    return 0
