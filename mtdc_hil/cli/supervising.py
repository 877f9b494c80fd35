"""What `run` and `demo` share: their options, their signals and their ending."""

import contextlib
import signal
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from mtdc_hil.cli.output import print_json
from mtdc_hil.errors import DeviceError, InputError, MtdcError

if TYPE_CHECKING:
    from mtdc_hil.api.session import Web
    from mtdc_hil.control.decision import Cycle, Observer
    from mtdc_hil.grid.bench import Bench
    from mtdc_hil.live.terminal import Terminal
    from mtdc_hil.runtime.inbox import RequestInbox

RecordOption = Annotated[Path | None, typer.Option(metavar="FILE", help="Record every cycle in this new file.")]
WebOption = Annotated[bool, typer.Option("--web", help="Serve a live page, read-only.")]
WebControlOption = Annotated[
    bool, typer.Option("--web-control", help="Serve the live page, and let it change the schedule, hold and stop.")
]
WebHostOption = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Serve the live page on this address, not on loopback.")
]
WebPortOption = Annotated[
    int | None, typer.Option(metavar="PORT", min=0, max=65535, help="Serve the live page on this port; 0 picks one.")
]


def web_settings(web: bool, control: bool, host: str | None, port: int | None, usual_port: int) -> "Web | None":
    from mtdc_hil.api.session import Web

    if not (web or control or host or port is not None):
        return None
    return Web(host or "127.0.0.1", usual_port if port is None else port, control)


def seconds_of(duration: str | None) -> float | None:
    from mtdc_hil.reading.quantities import quantity_option

    seconds = None if duration is None else quantity_option("--for", duration, "s")
    if seconds is not None and seconds <= 0:
        raise InputError('--for must be above zero. Write it as "10 s".')
    return seconds


@contextlib.contextmanager
def watched(
    bench: "Bench", inbox: "RequestInbox", terminal: "Terminal", record: Path | None, page: "Web | None"
) -> Iterator[list["Observer"]]:
    """The observers of a run that signals end in order."""
    from mtdc_hil.api.session import watchers
    from mtdc_hil.runtime.signals import SignalStop

    if signal.getsignal(signal.SIGINT) is signal.SIG_IGN:  # as a script's `&` leaves it
        signal.signal(signal.SIGINT, signal.default_int_handler)

    def announce(number: int) -> None:
        terminal.say("Ending in order." + " Press Ctrl-C again to leave at once." * (number == signal.SIGINT))

    signals = SignalStop(bench, inbox, announce)
    try:
        with terminal.shown(), signals.catching(), watchers(bench, inbox, record, page) as observers:
            yield [signals, terminal, *observers]
    except KeyboardInterrupt as interruption:
        raise MtdcError(str(interruption) or "interrupted") from None


def conclude(last: "Cycle", as_json: bool) -> None:
    from mtdc_hil.api.session import failure_of, run_result

    if as_json:
        print_json(run_result(last))
    if failure := failure_of(last):
        raise DeviceError(failure)
