"""`mtdc-hil modes`."""

from pathlib import Path
from typing import Annotated

import typer

from mtdc_hil.cli.output import BenchArgument, JsonOption, note, print_json
from mtdc_hil.errors import InputError

_POINTS = 100
_MOST_POINTS = 2000
_SWEEP_HELP = "Vary this parameter, as mmc1.droop, and find where stability ends."
_POINTS_HELP = f"The number of points in the sweep: {_POINTS} unless given."


def command(
    path: BenchArgument,
    corrected: Annotated[bool, typer.Option("--corrected", help="Analyse the grid on its schedule.")] = False,
    every: Annotated[bool, typer.Option("--all", help="List every mode, not only the least damped.")] = False,
    name: Annotated[str | None, typer.Option("--sweep", metavar="PARAMETER", help=_SWEEP_HELP)] = None,
    first: Annotated[str | None, typer.Option("--from", metavar="VALUE", help="The sweep's first value.")] = None,
    last: Annotated[str | None, typer.Option("--to", metavar="VALUE", help="The sweep's last value.")] = None,
    points: Annotated[int | None, typer.Option(min=2, max=_MOST_POINTS, metavar="N", help=_POINTS_HELP)] = None,
    log: Annotated[bool, typer.Option("--log", help="Space the sweep's points by equal ratios.")] = False,
    plot: Annotated[Path | None, typer.Option(metavar="FILE", help="Draw the root locus: .png, .svg or .pdf.")] = None,
    export: Annotated[Path | None, typer.Option(metavar="FILE", help="Write the matrices: .mat or .npz.")] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace the output files if they exist.")] = False,
    as_json: JsonOption = False,
) -> None:
    """Find the small-signal modes, with their participation factors, and sweep a parameter."""
    from mtdc_hil.api.small_signal import modes_json
    from mtdc_hil.cli.benches import open_bench
    from mtdc_hil.cli.mode_results import print_modes, print_reservations
    from mtdc_hil.cli.state_space import write_state_space
    from mtdc_hil.reading.output_files import check_outputs
    from mtdc_hil.studies.stability.analysis import Analysis
    from mtdc_hil.studies.stability.linear import linear_model

    if name is None and (first or last or points or log or plot):
        raise InputError("--from, --to, --points, --log and --plot belong to a sweep. Add --sweep PARAMETER.")
    _require_suffix("--plot", plot, ".png", ".svg", ".pdf")
    _require_suffix("--export", export, ".mat", ".npz")
    check_outputs([file for file in (plot, export) if file], [path], force=force)
    bench = open_bench(path)
    bench.require_stations()
    request = None
    if name is not None:
        from mtdc_hil.cli.sweeps import SweepRequest

        request = SweepRequest.of(bench, name, first, last, points or _POINTS, log)

    point = Analysis(corrected).equilibrium(bench)
    spectrum = point.spectrum()
    if export:
        write_state_space(linear_model(point), export)
        note(f"Wrote the matrices to {export}")
    swept = request.run(corrected, plot) if request else None

    if as_json:
        print_json(modes_json(spectrum) | ({"sweep": swept.json()} if swept else {}))
        return
    print_modes(spectrum, every)
    print_reservations(bench)
    if swept:
        swept.print()


def _require_suffix(option: str, file: Path | None, *suffixes: str) -> None:
    if file and file.suffix.lower() not in suffixes:
        raise InputError(f"{option} {file}: the name must end in {' or '.join(suffixes)}.")
