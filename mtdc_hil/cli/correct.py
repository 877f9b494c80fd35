"""`mtdc-hil correct`."""

from typing import Annotated

import typer

from mtdc_hil.cli.output import BenchArgument, JsonOption

_STEPS_HELP = "Take this many of the paper's linear steps. Without it, the correction is exact."


def command(
    path: BenchArgument,
    steps: Annotated[int | None, typer.Option(min=1, max=100, metavar="N", help=_STEPS_HELP)] = None,
    as_json: JsonOption = False,
) -> None:
    """Show the references at which the grid delivers its schedule, and the flow that they give."""
    from mtdc_hil.api.flows import solve_correction
    from mtdc_hil.cli.benches import open_bench
    from mtdc_hil.cli.solutions import show

    show(solve_correction(open_bench(path), steps), as_json)
