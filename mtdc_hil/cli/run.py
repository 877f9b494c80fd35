"""`mtdc-hil run`."""

from pathlib import Path
from typing import Annotated

import typer

from mtdc_hil.cli import supervising
from mtdc_hil.cli.output import BenchArgument, JsonOption, console

_WEB_PORT = 8050
_START_HELP = "Start stopped boards. On the way out they are ramped down and stopped again."
_UNSTABLE_HELP = "Run even if the file's dynamic data say that the bench is unstable."


def command(
    path: BenchArgument,
    duration: Annotated[
        str | None, typer.Option("--for", metavar="TIME", help="End after this long, such as 10s.")
    ] = None,
    schedule: Annotated[Path | None, typer.Option(metavar="CSV", help="Follow this schedule over time.")] = None,
    record: supervising.RecordOption = None,
    start: Annotated[bool, typer.Option("--start", help=_START_HELP)] = False,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Read and compute, and write nothing.")] = False,
    allow_unstable: Annotated[bool, typer.Option("--allow-unstable", help=_UNSTABLE_HELP)] = False,
    web: supervising.WebOption = False,
    web_control: supervising.WebControlOption = False,
    web_host: supervising.WebHostOption = None,
    web_port: supervising.WebPortOption = None,
    as_json: JsonOption = False,
) -> None:
    """Supervise the devices that the bench file names."""
    from mtdc_hil.api.session import admit
    from mtdc_hil.cli.benches import open_bench
    from mtdc_hil.files.schedule import load_schedule
    from mtdc_hil.live.terminal import Terminal
    from mtdc_hil.runtime.event_loop import run_to_end
    from mtdc_hil.runtime.inbox import RequestInbox
    from mtdc_hil.runtime.supervisor import supervise

    seconds = supervising.seconds_of(duration)
    page = supervising.web_settings(web, web_control, web_host, web_port, _WEB_PORT)
    bench = open_bench(path)
    rows = load_schedule(schedule, bench) if schedule else None
    admit(bench, allow_unstable=allow_unstable or dry_run)
    inbox = RequestInbox(bench, start=start, dry_run=dry_run)
    with supervising.watched(bench, inbox, Terminal(bench, console(stderr=as_json)), record, page) as observers:
        last = run_to_end(supervise(bench, inbox, observers=observers, duration=seconds, schedule=rows))
    supervising.conclude(last, as_json)
