"""`mtdc-hil check`."""

from pathlib import Path
from typing import Annotated

import typer

from mtdc_hil.cli.output import BenchArgument, JsonOption, note, print_json

_SCHEDULE_HELP = "A schedule over time. Each of its rows must be feasible too."
_STRICT_HELP = "Fail on a warning too, such as an outage that passes a limit."
_MANY_OUTAGES = 500


def command(
    path: BenchArgument,
    schedule: Annotated[Path | None, typer.Option(metavar="CSV", help=_SCHEDULE_HELP)] = None,
    strict: Annotated[bool, typer.Option("--strict", help=_STRICT_HELP)] = False,
    as_json: JsonOption = False,
) -> None:
    """Say whether the bench is safe to energise: the file, the schedule, single outages, links and stability."""
    from mtdc_hil.api.checking import have_passed, review
    from mtdc_hil.api.findings import findings_json
    from mtdc_hil.cli.benches import open_bench
    from mtdc_hil.cli.findings import print_findings
    from mtdc_hil.files.schedule import load_schedule

    bench = open_bench(path)
    rows = load_schedule(schedule, bench) if schedule else None
    outages = sum(len(grid.stations) + len(grid.lines) for grid in bench.grids)
    if outages > _MANY_OUTAGES:
        note(f"Solving {outages:,} outages, which takes a while.")
    findings = review(bench, rows)
    passed = have_passed(findings, strict)
    if as_json:
        print_json(findings_json(findings, passed))
    else:
        print_findings(findings, passed)
    if not passed:
        raise typer.Exit(1)
