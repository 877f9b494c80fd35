"""`mtdc-hil demo`."""

from functools import partial
from typing import Annotated

import typer

from mtdc_hil.cli import supervising
from mtdc_hil.cli.output import JsonOption, console

_FOR_HELP = "Keep the grid running until this much time has passed, such as 5min, to try the live page."
_NEXT = "Next: `mtdc-hil init` writes this grid as bench.toml, and says how to check, simulate and run it."


def command(
    duration: Annotated[str | None, typer.Option("--for", metavar="TIME", help=_FOR_HELP)] = None,
    record: supervising.RecordOption = None,
    web: supervising.WebOption = False,
    web_control: supervising.WebControlOption = False,
    web_host: supervising.WebHostOption = None,
    web_port: supervising.WebPortOption = None,
    as_json: JsonOption = False,
) -> None:
    """Supervise a simulated four-terminal grid over real Modbus TCP. It needs no file, and ends by itself."""
    from mtdc_hil.live.terminal import Terminal
    from mtdc_hil.runtime.demo import Demo, demo_bench
    from mtdc_hil.runtime.event_loop import run_to_end
    from mtdc_hil.runtime.inbox import RequestInbox

    seconds = supervising.seconds_of(duration) or 0.0
    page = supervising.web_settings(web, web_control, web_host, web_port, usual_port=0)
    bench = demo_bench()
    inbox, out = RequestInbox(bench), console(stderr=as_json)
    terminal = Terminal(bench, out)
    demo = Demo(bench, inbox, partial(terminal.say, style="bold"), seconds)
    with supervising.watched(bench, inbox, terminal, record, page) as observers:
        last = run_to_end(demo.run(observers))
    out.print("", *demo.summary, "", _NEXT, sep="\n")
    supervising.conclude(last, as_json)
