"""A testbed in virtual time, which is as fast as the machine and the same every time."""

from collections.abc import Callable
from typing import Self

from mtdc_hil.control.decision import Mode
from mtdc_hil.runtime.virtual import VirtualRig
from mtdc_hil.scenarios.testbed.base import T, Testbed
from mtdc_hil.scenarios.testbed.timeline import SAME_TIME


class VirtualTestbed(Testbed):
    _rig: VirtualRig | None = None
    _slot = 0  # the next cycle begins at this multiple of the period

    def __enter__(self) -> Self:
        self._set_supervisor(self._inbox is not None)
        self.simulation.advance(0.0)
        return self

    def __exit__(self, *_: object) -> None:
        self._set_supervisor(False)

    def run_until(self, time: float) -> None:
        period = self.bench.supervisor.period
        while self.time < time - SAME_TIME:
            if self.time >= self._slot * period - SAME_TIME:
                self._slot += 1
                if self._rig and self._rig.exchange().decision.mode is Mode.FINISHED:
                    self._rig = None
            self.simulation.advance(min(self._slot * period, time) - self.time)

    def call(self, job: Callable[[], T]) -> T:
        return job()

    def _set_supervisor(self, alive: bool) -> None:
        self._rig = None
        if alive:
            self._rig = VirtualRig(self.bench, simulation=self.simulation, inbox=self.inbox, observers=[self])
