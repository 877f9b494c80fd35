"""What a pytest session knows of its bench, and the setting up and taking down of each test's fixture."""

import itertools
import os
import re
from collections.abc import Generator, Iterator
from functools import cached_property
from pathlib import Path
from typing import Any

import pytest

from firmware_interface.register_map import State
from mtdc_hil.api.session import admit, failure_of
from mtdc_hil.control.decision import Cycle, Mode
from mtdc_hil.errors import DeviceError, InputError
from mtdc_hil.files.bench import load_bench
from mtdc_hil.grid.bench import Bench
from mtdc_hil.pytest_plugin.account import Account
from mtdc_hil.pytest_plugin.arguments import plant_of
from mtdc_hil.pytest_plugin.benches import LiveBench, SafeStops, SimulatedDevices, SupervisedBench
from mtdc_hil.pytest_plugin.ending import ending_in_order
from mtdc_hil.pytest_plugin.messages import failing_plainly, skip_on_hardware
from mtdc_hil.pytest_plugin.meters import BoardMeter, Meter, PlantMeter, UnsupervisedMeter
from mtdc_hil.runtime.inbox import RequestInbox
from mtdc_hil.scenarios.testbed.base import Testbed
from mtdc_hil.scenarios.testbed.real_time import RealTimeTestbed
from mtdc_hil.scenarios.testbed.virtual import VirtualTestbed


class Lab:
    def __init__(self, config: pytest.Config, records: Path) -> None:
        self._config = config
        self._records, self._numbers = records, itertools.count(1)
        self._start: bool = config.getoption("mtdc_start")
        self._trouble: str | None = None  # how an earlier live test left the bench
        with failing_plainly():
            self._bench = _chosen_bench(config)

    def supervised(self, test: pytest.Item, accounts: list[Account]) -> Iterator[SupervisedBench]:
        """The account of the run is added to `accounts`, for the test's report."""
        fixture = (self._live if self._config.getoption("mtdc_live") else self._virtual)(test, accounts)
        # pytest drops a test's remaining teardowns when one of them is interrupted.
        self._config.add_cleanup(fixture.close)
        with failing_plainly():
            yield from fixture

    def devices(self, test: pytest.Item) -> Iterator[SimulatedDevices]:
        with failing_plainly(), RealTimeTestbed(self._bench, plant_of(self._bench, _plant_keys(test)), None) as testbed:
            meter = UnsupervisedMeter(testbed)
            testbed.call(meter.begin)
            yield SimulatedDevices(testbed, meter)

    def _virtual(self, test: pytest.Item, accounts: list[Account]) -> Generator[SupervisedBench, None, None]:
        bench, keys = self._bench, {"stopped": self._start, **_plant_keys(test)}
        testbed = VirtualTestbed(bench, plant_of(bench, keys), RequestInbox(bench, start=keys["stopped"]))
        meter = PlantMeter(testbed)
        accounts.append(account := Account(testbed, meter, self._record_of(test)))
        with account.kept(virtual=True), testbed:
            yield SupervisedBench(testbed, meter, _take_over(testbed, meter))

    def _live(self, test: pytest.Item, accounts: list[Account]) -> Generator[SupervisedBench, None, None]:
        if test.get_closest_marker("mtdc_plant"):
            skip_on_hardware("the marker mtdc_plant")
        if self._trouble:
            raise DeviceError(f"the bench is left alone after {self._trouble}\nLook at it, and run pytest again.")
        testbed = RealTimeTestbed(self._admitted, None, RequestInbox(self._bench, start=self._start))
        meter = BoardMeter(testbed)
        accounts.append(account := Account(testbed, meter, self._record_of(test)))
        try:
            with account.kept(virtual=False), ending_in_order(testbed):
                safe_stops = _take_over(testbed, meter)
                if not self._start and not _any_runs(testbed.last):
                    raise DeviceError("no board is running. Give --start to start stopped boards.")
                yield LiveBench(testbed, meter, safe_stops)
        finally:
            # The next test would otherwise start again what a safe stop has just stopped.
            if failure := testbed.last and failure_of(testbed.last):
                self._trouble = f"{test.name}: {failure}"
        safe_stops.raise_untold()
        if failure and not (testbed.safe_stop and testbed.safe_stop[1] == failure):
            raise DeviceError(f"the run did not end in order: {failure}")

    def _record_of(self, test: pytest.Item) -> Path:
        name = re.sub(r"[^A-Za-z0-9]+", "_", test.name)[:60]
        return self._records / f"{next(self._numbers)}-{name}.mtdc"

    @cached_property
    def _admitted(self) -> Bench:
        if os.environ.get("PYTEST_XDIST_WORKER_COUNT", "1") != "1":
            raise InputError("several workers would command the same devices at once. Run --mtdc-live with -n 0.")
        admit(self._bench, allow_unstable=self._config.getoption("mtdc_allow_unstable"))
        return self._bench


def _chosen_bench(config: pytest.Config) -> Bench:
    if typed := config.getoption("mtdc_bench"):
        path = config.invocation_params.dir / os.path.expanduser(typed)  # noqa: PTH111 (Path's raises for "~x")
    elif typed := config.getini("mtdc_bench"):
        path = (config.inipath.parent if config.inipath else config.invocation_params.dir) / typed
    else:
        raise InputError(
            "this test needs a bench file. Give --mtdc-bench=bench.toml, or set mtdc_bench in pytest's configuration. "
            "`mtdc-hil init` writes one."
        )
    bench = load_bench(path)
    bench.require_stations()
    return bench


def _plant_keys(test: pytest.Item) -> dict[str, Any]:
    """A test's marker adds to those of its class and module."""
    keys: dict[str, Any] = {}
    for marker in test.iter_markers("mtdc_plant"):
        if marker.args:
            raise InputError("mtdc_plant takes only keywords, as mtdc_plant(noise=0.002).")
        keys = {**marker.kwargs, **keys}
    return keys


def _take_over(testbed: Testbed, meter: Meter) -> SafeStops:
    """A test's time begins when the supervisor has every station, which on a real link takes a while."""
    while testbed.last is None or testbed.last.decision.mode is Mode.TAKING_OVER:
        testbed.run_until(testbed.time + testbed.bench.supervisor.period)
    if failure := testbed.last.decision.failure:
        raise DeviceError(failure)
    safe_stops = SafeStops(meter)
    testbed.call(meter.begin)
    testbed.observers.append(safe_stops)
    return safe_stops


def _any_runs(cycle: Cycle | None) -> bool:
    views = cycle.decision.stations.values() if cycle else ()
    return any(view.status and view.status.state is State.RUNNING for view in views)
