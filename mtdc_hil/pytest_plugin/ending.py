"""The orderly end of a live test, however the test itself ends."""

import contextlib
import sys
import time
from collections.abc import Iterator

from mtdc_hil.runtime.signals import SignalStop
from mtdc_hil.scenarios.testbed.real_time import RealTimeTestbed

_POLL = 0.02
# How long the test may keep the interpreter from the control loop, in seconds.
_SWITCH_INTERVAL = 0.0005


@contextlib.contextmanager
def ending_in_order(testbed: RealTimeTestbed) -> Iterator[None]:
    """Runs the testbed. A signal ends the session as Ctrl-C does, and only a second one cuts the ending short."""
    ending = False

    def interrupt(_: int) -> None:
        if not ending and len(signals.received) == 1:
            raise KeyboardInterrupt("the live bench ends in order")

    signals = SignalStop(testbed.bench, testbed.inbox, interrupt)
    testbed.observers.append(signals)
    with contextlib.ExitStack() as stack:
        stack.callback(sys.setswitchinterval, sys.getswitchinterval())
        sys.setswitchinterval(_SWITCH_INTERVAL)
        stack.enter_context(signals.catching())
        stack.enter_context(testbed)
        try:
            yield
        finally:
            ending, told = True, bool(signals.received)
            testbed.inbox.stop()
            while testbed.supervising and not signals.leaving:
                time.sleep(_POLL)
    if signals.received and not told:
        raise KeyboardInterrupt("the live bench has ended in order")
