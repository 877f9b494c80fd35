"""`mtdc-hil flow`."""

from pathlib import Path
from typing import Annotated

import typer

from mtdc_hil.cli.output import JsonOption
from mtdc_hil.errors import InputError
from mtdc_hil.grid.ac import Method

_FILE_HELP = "A bench file, or a MATPOWER or MatACDC case file."
_METHOD_HELP = "How an AC/DC flow iterates. The default, interleaved, falls back to unified if it stalls."
_ENFORCE_HELP = (
    "Hold stations and generators at their limits, and fail if a limit other than an AC voltage stays passed."
)
_HOLD_HELP = "A station of the case that holds its DC voltage, by its row number. Repeat it for each DC grid."

DcCaseArgument = Annotated[
    Path | None, typer.Argument(metavar="DC_CASE.m", help="The DC file of a MatACDC pair.", show_default=False)
]
HoldVoltageOption = Annotated[
    list[str] | None, typer.Option("--hold-voltage", metavar="STATION", help=_HOLD_HELP, show_default=False)
]


def command(
    path: Annotated[Path, typer.Argument(metavar="BENCH|CASE.m", help=_FILE_HELP, show_default=False)],
    dc_path: DcCaseArgument = None,
    method: Annotated[Method | None, typer.Option(case_sensitive=False, help=_METHOD_HELP, show_default=False)] = None,
    enforce_limits: Annotated[bool, typer.Option("--enforce-limits", help=_ENFORCE_HELP)] = False,
    hold_voltage: HoldVoltageOption = None,
    as_json: JsonOption = False,
) -> None:
    """Show the power flow of a case file, or of a bench with uncorrected references."""
    from mtdc_hil.api.flows import solve_bench, solve_case
    from mtdc_hil.cli.benches import open_bench
    from mtdc_hil.cli.solutions import show

    if dc_path or _is_case_file(path):
        solution = solve_case([*filter(None, (path, dc_path))], method, enforce_limits, hold_voltage or ())
    elif hold_voltage:
        raise InputError('--hold-voltage is for case files. In a bench, give the station control = "voltage".')
    else:
        solution = solve_bench(open_bench(path), method, enforce_limits)
    show(solution, as_json)


def _is_case_file(path: Path) -> bool:
    """Notepad saves case.m as case.m.txt, and MATLAB's editor leaves copies as case.asv."""
    return path.suffix.lower() != ".toml" and not {".m", ".asv"}.isdisjoint(map(str.lower, path.suffixes))
