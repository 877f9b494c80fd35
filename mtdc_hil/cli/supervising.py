"""What `run` and `demo` share: their options, their signals and their ending."""

import contextlib
import gc
import signal
import sys
from collections.abc import Iterator
from pathlib import Path
from types import FrameType
from typing import TYPE_CHECKING, Annotated

import typer

from mtdc_hil.cli.output import print_json
from mtdc_hil.errors import DeviceError, InputError, MtdcError

if TYPE_CHECKING:
    from mtdc_hil.api.session import Web
    from mtdc_hil.control.decision import Cycle
    from mtdc_hil.control.inbox import RequestInbox
    from mtdc_hil.live.terminal import Terminal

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

# How long another thread may keep the interpreter from the control loop, in seconds.
_SWITCH_INTERVAL = 0.0005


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
def in_real_time(inbox: "RequestInbox", terminal: "Terminal") -> Iterator[None]:
    """The first Ctrl-C or SIGTERM ends the run in order. A second Ctrl-C leaves the boards as they are."""

    def on_signal(number: int, _: FrameType | None) -> None:
        if inbox.requests.stop and number == signal.SIGINT:
            raise KeyboardInterrupt
        inbox.stop()
        terminal.say("Ending in order. Press Ctrl-C again to leave at once.")

    # A closed terminal, and Ctrl-Break on Windows, end the run in the same way.
    numbers = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK") if hasattr(signal, name)]
    ignored = [number for number in numbers[2:] if signal.getsignal(number) is signal.SIG_IGN]  # as under nohup
    before = {number: signal.signal(number, on_signal) for number in numbers if number not in ignored}
    sys.setswitchinterval(_SWITCH_INTERVAL)
    gc.freeze()  # a full collection of all that was imported would take several periods
    try:
        yield
    except KeyboardInterrupt:
        raise MtdcError("interrupted. Each board is on its last command, and its watchdog is still on.") from None
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


def conclude(last: "Cycle", as_json: bool) -> None:
    from mtdc_hil.api.session import failure_of, run_result

    if as_json:
        print_json(run_result(last))
    if failure := failure_of(last):
        raise DeviceError(failure)
