"""The orderly end of a live test, however the test itself ends."""

import contextlib
import time
from collections.abc import Iterator

from mtdc_hil.runtime.signals import SignalStop
from mtdc_hil.scenarios.testbed.real_time import RealTimeTestbed

_POLL = 0.02


@contextlib.contextmanager
def ending_in_order(testbed: RealTimeTestbed) -> Iterator[None]:
    """Runs the testbed. A signal ends the session as Ctrl-C does, and only a second one cuts the ending short."""
    ending = False

    def interrupt(_: int) -> None:
        if not ending and len(signals.received) == 1:
            raise KeyboardInterrupt("the live bench ends in order")

    signals = SignalStop(testbed.bench, testbed.inbox, interrupt)
    testbed.observers.append(signals)
    with signals.catching(), testbed:
        try:
            yield
        finally:
            ending, told = True, bool(signals.received)
            testbed.inbox.stop()
            while testbed.supervising and not signals.leaving:
                time.sleep(_POLL)
    if signals.received and not told:
        raise KeyboardInterrupt("the live bench has ended in order")
