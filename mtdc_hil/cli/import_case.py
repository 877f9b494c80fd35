"""`mtdc-hil import`."""

from pathlib import Path
from typing import Annotated

import typer

from mtdc_hil.cli.flow import DcCaseArgument, HoldVoltageOption
from mtdc_hil.cli.output import JsonOption, print_json
from mtdc_hil.errors import InputError

_CASE_HELP = "A MATPOWER case with DC tables, or the AC file of a MatACDC pair."
_OUTPUT_HELP = "The bench file to write: by default the case's name with .toml, here. It is never overwritten."


def command(
    path: Annotated[Path, typer.Argument(metavar="CASE.m", help=_CASE_HELP, show_default=False)],
    dc_path: DcCaseArgument = None,
    output: Annotated[Path | None, typer.Option("--output", "-o", metavar="FILE", help=_OUTPUT_HELP)] = None,
    hold_voltage: HoldVoltageOption = None,
    as_json: JsonOption = False,
) -> None:
    """Write a bench file from an AC/DC case file, scheduled at the case's operating point."""
    from mtdc_hil.files.bench import load_bench_from
    from mtdc_hil.files.cases import MAX_BYTES, has_ac_network, load_case
    from mtdc_hil.files.cases.to_bench import bench_text
    from mtdc_hil.powerflow.acdc.methods import solve_acdc_flow
    from mtdc_hil.reading.text import read_bytes, write_new

    if path.suffix.lower() == ".toml":
        raise InputError(f"{path} is named as a bench, which needs no import. Name a case file, such as case5.m.")
    if dc_path and dc_path.suffix.lower() == ".toml" and output is None:
        dc_path, output = None, dc_path
    flow = solve_acdc_flow(load_case(*filter(None, (path, dc_path)), voltage_holders=hold_voltage or ()))
    data = read_bytes(path, MAX_BYTES)
    if dc_path and not has_ac_network(path.name, data):
        path, data = dc_path, read_bytes(dc_path, MAX_BYTES)
    output = output or Path(f"{path.stem}.toml")
    ac_case = _as_seen_from(output, path)
    text, changes = bench_text(flow, ac_case)
    try:
        content = text.encode()
        load_bench_from(output.name, {output.name: content, ac_case: data})
    except (InputError, UnicodeError) as error:
        raise InputError(f"{flow.case.name} does not fit a bench, so nothing was written. {error}") from None
    write_new(output, content, "Give another name with --output.")

    notes = [*flow.notes, *changes]
    if as_json:
        print_json({"bench": str(output), "notes": notes})
        return
    for note in notes:
        print(f"Note: {note}.")
    print(f"Wrote {output}, which reads its AC network from {ac_case}. Next: mtdc-hil check, sim and run.")


def _as_seen_from(bench: Path, case: Path) -> str:
    """Relative if the case is in the bench's folder, so that the two can move together."""
    case, folder = case.resolve(), bench.resolve().parent
    return (case.relative_to(folder) if case.is_relative_to(folder) else case).as_posix()
