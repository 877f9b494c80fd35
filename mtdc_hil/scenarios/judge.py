"""Judging one expectation as the values come, in constant memory."""

import math
from collections.abc import Mapping
from typing import NamedTuple

from mtdc_hil.scenarios.scenario import Expectation, Subject


class Verdict(NamedTuple):
    expectation: str
    passed: bool
    finding: str
    signal: str | None = None
    time: float | None = None  # of the value that was furthest out, or nearest to it
    value: float | str | None = None


class Judge:
    _worst: tuple[float, float | str]  # exists once a value has been seen

    def __init__(self, expectation: Expectation) -> None:
        self.expectation = expectation
        self._badness = -math.inf
        self._first_out: float | None = None

    def see(self, time: float, signals: Mapping[str, float | str]) -> None:
        wish = self.expectation
        value = signals[wish.probe.name]
        badness = self._excess(value)
        if wish.subject is not Subject.EVERY and badness < math.inf:
            badness = float(value) if wish.subject is Subject.HIGHEST else -float(value)
        elif badness > 0 and self._first_out is None:
            self._first_out = time
        if badness > self._badness:
            self._badness, self._worst = badness, (time, value)

    def verdict(self) -> Verdict:
        (time, value), probe = self._worst, self.expectation.probe
        shown = probe.shown(value, self.expectation.low, self.expectation.high)
        finding = f"{probe.name} was {shown} at {time:.3f} s"
        if self._first_out is not None and round(self._first_out, 3) < round(time, 3):
            finding += f", and first out at {self._first_out:.3f} s"
        known = value if isinstance(value, str) or math.isfinite(value) else None
        return Verdict(str(self.expectation), self._excess(value) <= 0, finding, probe.name, time, known)

    def _excess(self, value: float | str) -> float:
        """How far the value is outside what is expected: negative when it is inside."""
        wish = self.expectation
        if isinstance(value, str):
            return float(value != wish.word)
        return max(wish.low - value, value - wish.high) if math.isfinite(value) else math.inf
