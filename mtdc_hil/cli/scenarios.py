"""`mtdc-hil test`."""

from pathlib import Path
from typing import Annotated

import typer

from mtdc_hil.cli.output import JsonOption, print_json

_REPORT_HELP = "Write an HTML page for each scenario into this folder. For one scenario, it may be a file's name."
_RECORD_HELP = "Record each scenario in this folder. For one scenario, it may be FILE.mtdc."


def command(
    paths: Annotated[
        list[Path],
        typer.Argument(metavar="SCENARIO...", help="Scenario files, or folders of them.", show_default=False),
    ],
    sockets: Annotated[bool, typer.Option("--sockets", help="Run in real time, over Modbus TCP on loopback.")] = False,
    seed: Annotated[int | None, typer.Option(help="Seed the sensors' noise with this, not each file's seed.")] = None,
    junit: Annotated[Path | None, typer.Option(metavar="FILE.xml", help="Write the results as JUnit XML.")] = None,
    report: Annotated[Path | None, typer.Option(metavar="FOLDER", help=_REPORT_HELP)] = None,
    record: Annotated[Path | None, typer.Option(metavar="FOLDER", help=_RECORD_HELP)] = None,
    verbose: Annotated[bool, typer.Option("--verbose", "-v", help="Show the expectations that passed too.")] = False,
    as_json: JsonOption = False,
) -> None:
    """Run scenarios on a simulated bench, and check their expectations."""
    from dataclasses import replace

    from mtdc_hil.cli import scenario_outputs, scenario_progress, scenario_results
    from mtdc_hil.cli.benches import note_droops
    from mtdc_hil.scenarios.runner import load_all, run_scenario

    scenarios = load_all(paths)
    pages = scenario_outputs.output_paths("--report", report, scenarios, ".html", ".htm")
    records = scenario_outputs.output_paths("--record", record, scenarios, ".mtdc")
    scenario_outputs.prepare(junit, pages.values(), records.values())
    outcomes = []
    for scenario in scenarios if seed is None else [replace(scenario, seed=seed) for scenario in scenarios]:
        note_droops(scenario.bench)
        scenario_progress.warn_if_unstable(scenario)
        kept, progress = records.get(scenario.name), scenario_progress.Progress(scenario)
        if page := pages.get(scenario.name):
            outcomes.append(scenario_outputs.run_with_report(scenario, sockets, page, kept, progress))
        else:
            outcomes.append(run_scenario(scenario, sockets=sockets, record=kept, watchers=[progress]))
        typer.echo(scenario_results.outcome_text(outcomes[-1], verbose), err=as_json)
    typer.echo(scenario_results.summary(outcomes), err=as_json)
    if junit:
        scenario_outputs.write_junit(junit, outcomes)
    if as_json:
        print_json(scenario_results.outcomes_json(outcomes))
    if any(outcome.failures for outcome in outcomes):
        raise typer.Exit(1)
