"""What a failing test shows beside its numbers: the run's events, the stations' notes, and where its record is."""

import contextlib
import logging
from collections.abc import Iterator
from pathlib import Path

from mtdc_hil.control.decision import Cycle, Event, StationView
from mtdc_hil.pytest_plugin.meters import Meter
from mtdc_hil.reading.prefixes import with_prefix
from mtdc_hil.records import Recorder
from mtdc_hil.runtime.repeats import FoldedLog
from mtdc_hil.scenarios.testbed.base import Testbed

_LOGGER = logging.getLogger("mtdc_hil.test")
_MOST_ROWS = 40


class Account:
    def __init__(self, testbed: Testbed, meter: Meter, record: Path) -> None:
        self._testbed, self._meter, self._record = testbed, meter, record
        self._log = FoldedLog(_MOST_ROWS)
        self._told = False

    @contextlib.contextmanager
    def kept(self, *, virtual: bool) -> Iterator[None]:
        """To be entered before the testbed, so that it has every cycle."""
        testbed = self._testbed
        with Recorder(self._record, testbed.bench, _LOGGER.warning, blocking=virtual, clock=lambda: testbed.time) as it:
            testbed.observers += [it, self]
            yield

    def observe(self, cycle: Cycle) -> None:
        for event in cycle.decision.events:
            self._log.add(event._replace(time=self._testbed.time))

    def tell(self) -> str:
        self._told = True
        origin, last = self._meter.origin, self._testbed.last
        rows = [
            row._replace(first=_earlier(row.first, origin), last=_earlier(row.last, origin)) for row in self._log.rows
        ]
        lines = [f"{row.first.time:8.2f} s  {row.message}" for row in rows] or ["There was no event."]
        if self._log.left_out:
            lines.append(f"The record has {self._log.left_out} more events.")
        views = last.decision.stations.items() if last else ()
        lines += [f"At {self._meter.time:.2f} s, {self._state(name, view)}" for name, view in views if view.note]
        if self._record.exists():
            lines.append(f"Its record, for `mtdc-hil report`: {self._record}")
        return "\n".join(lines)

    def discard_untold(self) -> None:
        if not self._told:
            with contextlib.suppress(OSError):
                self._record.unlink()

    def _state(self, name: str, view: StationView) -> str:
        state = f"{name} is {view.health}"
        if view.schedule is not None and view.target is not None and view.target != view.schedule:
            rating = self._testbed.bench.stations[name].rating
            target, schedule = (with_prefix(power, "W", rating) for power in (view.target, view.schedule))
            state += f", with a target of {target} for a schedule of {schedule}"
        return f"{state}: {view.note}"


def _earlier(event: Event, seconds: float) -> Event:
    return event._replace(time=event.time - seconds)
