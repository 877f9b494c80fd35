"""What surrounds a supervised run: the stability gate, whatever watches it, and its result."""

import contextlib
import logging
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from mtdc_hil.control.decision import Cycle, Observer, StationView
from mtdc_hil.devices.connect import stations_by_endpoint
from mtdc_hil.files.bench.review import review_units
from mtdc_hil.grid.bench import Bench
from mtdc_hil.runtime.inbox import RequestInbox
from mtdc_hil.studies.stability.review import require_stable

_LOGGER = logging.getLogger("mtdc_hil.run")
_MEASUREMENTS = ("p_dc", "u_dc", "i_dc", "u_ac", "p_ac", "q_ac", "i_d", "i_q")


class Web(NamedTuple):
    host: str
    port: int
    control: bool


def admit(bench: Bench, *, allow_unstable: bool) -> None:
    """Refuse a bench that cannot be run, before any file is made or any device is touched."""
    bench.require_stations()
    stations_by_endpoint(bench)
    for finding in review_units(bench):
        _LOGGER.warning("%s", finding.message)
    if not allow_unstable:
        for warning in require_stable(bench):
            _LOGGER.warning("%s", warning)


@contextlib.contextmanager
def watchers(
    bench: Bench, inbox: RequestInbox, record: Path | None, web: Web | None = None
) -> Iterator[list[Observer]]:
    """The record comes last, so that a refusal by another leaves no empty file behind."""
    with contextlib.ExitStack() as stack:
        observers: list[Observer] = []
        if web:
            from mtdc_hil.live.web import dashboard

            page = stack.enter_context(dashboard(bench, inbox, *web))
            _LOGGER.info("the live page is at %s", page.url)
            observers.append(page)
        if bench.mqtt:
            from mtdc_hil.live.mqtt import mqtt_bridge

            observers.append(stack.enter_context(mqtt_bridge(bench, inbox, _LOGGER.warning)))
        if record:
            from mtdc_hil.records import Recorder

            observers.append(stack.enter_context(Recorder(record, bench, _LOGGER.warning)))
        yield observers


def failure_of(cycle: Cycle) -> str | None:
    return cycle.decision.failure or cycle.decision.unresolved


def run_result(cycle: Cycle) -> dict[str, Any]:
    decision = cycle.decision
    return {
        "time": cycle.snapshot.time,
        "cycles": cycle.number + 1,
        "missed_cycles": cycle.missed,
        "unread_cycles": cycle.unread,
        "mode": decision.mode.value,
        "reason": decision.reason,
        "failure": failure_of(cycle),
        "stations": {name: _station_result(view) for name, view in decision.stations.items()},
    }


def _station_result(view: StationView) -> dict[str, Any]:
    return {
        **{name: view.status and getattr(view.status, name) for name in _MEASUREMENTS},
        "p_ref": view.p_ref,
        "schedule": view.schedule,
        "target": view.target,
        "trim": view.trim,
        "health": view.health.value,
        "note": view.note,
    }
