"""The orderly end of a live test, however the test itself ends."""

import contextlib
import signal
import sys
import threading
import time
from collections.abc import Iterator
from types import FrameType

from mtdc_hil.scenarios.testbed.real_time import RealTimeTestbed

_POLL = 0.02
# How long the test may keep the interpreter from the control loop, in seconds.
_SWITCH_INTERVAL = 0.0005


@contextlib.contextmanager
def ending_in_order(testbed: RealTimeTestbed) -> Iterator[None]:
    """Runs the testbed. A signal ends the session as Ctrl-C does, and only a second Ctrl-C cuts the ending short."""
    ending = False
    received: list[int] = []

    def on_signal(number: int, _: FrameType | None) -> None:
        received.append(number)
        testbed.inbox.stop()
        if received.count(signal.SIGINT) > 1:
            raise KeyboardInterrupt("each board is on its last command, and its watchdog is still on")
        if not ending and len(received) == 1:
            raise KeyboardInterrupt("the live bench ends in order")

    with contextlib.ExitStack() as stack:
        stack.callback(sys.setswitchinterval, sys.getswitchinterval())
        sys.setswitchinterval(_SWITCH_INTERVAL)
        for number in _ending_signals():
            stack.callback(signal.signal, number, signal.signal(number, on_signal))
        stack.enter_context(testbed)
        try:
            yield
        finally:
            ending, told = True, bool(received)
            testbed.inbox.stop()
            while testbed.supervising:
                time.sleep(_POLL)
    if received and not told:
        raise KeyboardInterrupt("the live bench has ended in order")


def _ending_signals() -> list[int]:
    """CI cancels a job with SIGTERM, which would end pytest with no teardown. One that is ignored stays so."""
    if threading.current_thread() is not threading.main_thread():
        return []
    numbers = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK") if hasattr(signal, name)]
    return [number for number in numbers if signal.getsignal(number) not in (signal.SIG_IGN, None)]
