"""Cycles on the scenario's clock. Each supervisor counts its own from zero."""

import itertools

from mtdc_hil.control.decision import Cycle, Observer
from mtdc_hil.scenarios.testbed.base import Testbed


class OnTestbedTime:
    def __init__(self, testbed: Testbed, observer: Observer) -> None:
        self._testbed = testbed
        self._observer = observer
        self._numbers = itertools.count()

    def observe(self, cycle: Cycle) -> None:
        time, decision = self._testbed.time, cycle.decision
        self._observer.observe(
            cycle._replace(
                number=next(self._numbers),
                snapshot=cycle.snapshot._replace(time=time),
                decision=decision._replace(events=tuple(event._replace(time=time) for event in decision.events)),
            )
        )
