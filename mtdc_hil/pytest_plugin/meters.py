"""Where a test's values come from: the simulated plant itself, or what real boards report."""

import math
from abc import ABC, abstractmethod
from array import array
from collections.abc import Mapping, MutableSequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mtdc_hil.control.decision import SILENT, Cycle, StationView
from mtdc_hil.devices.link import profile_of
from mtdc_hil.errors import DeviceError, InputError
from mtdc_hil.grid.bench import Station
from mtdc_hil.pytest_plugin.messages import skip_on_hardware
from mtdc_hil.reading.spelling import quoted
from mtdc_hil.scenarios.scenario import Probe
from mtdc_hil.scenarios.signals import NO_HEALTH, find_probes, needs_supervisor, probes_of
from mtdc_hil.scenarios.testbed.base import Signals, Testbed

_DECIDED = ("schedule", "target", "trim", "i_d_limit", "i_q_limit", "note")  # of a `StationView`


class History(NamedTuple):
    time: NDArray[np.float64]
    values: NDArray[Any]


class Meter(ABC):
    """Reads the signals of a testbed, and keeps their history from `begin` on."""

    def __init__(self, testbed: Testbed) -> None:
        self._testbed = testbed
        self._decided = {f"{name}.{key}": (name, key) for name in testbed.bench.stations for key in _DECIDED}
        self._probes = probes_of(testbed.bench) | {name: Probe(name) for name in self._decided}
        self._decisions: tuple[Cycle | None, Signals] | None = None
        self.origin = 0.0  # of the test's time, on the testbed's clock
        self._times = array("d")
        self._columns: dict[str, MutableSequence[Any]] = {}

    @property
    def time(self) -> float:
        return self._testbed.time - self.origin

    def begin(self) -> None:
        """Call this as a job of the testbed."""
        self.origin, signals = self._testbed.time, self._now() | self._last_decided()
        self._columns = {n: [] if isinstance(signals[n], str) else array("d") for n in self._probes if n in signals}
        self._keep(self.origin, signals)
        self._attach()

    def read(self, typed: str) -> float | str | None:
        name = self._name(typed)
        return self._testbed.call(lambda: self._value(name))

    def history(self, typed: str) -> History:
        column = self._columns[self._name(typed)]
        return self._testbed.call(lambda: History(np.array(self._times), np.array(column)))

    @abstractmethod
    def _now(self) -> Signals: ...

    @abstractmethod
    def _attach(self) -> None: ...

    def _value(self, name: str) -> float | str | None:
        value = (self._now() | self._last_decided())[name]
        if isinstance(value, str):
            return value
        return None if name in self._decided and math.isnan(value) else float(value)

    def _last_decided(self) -> Signals:
        """NaN where the supervisor has no value, or is dead."""
        last = self._testbed.last
        if self._decisions is None or self._decisions[0] is not last:
            signals: Signals = {}
            for name, (station, key) in self._decided.items():
                value = getattr(last.decision.stations[station], key) if last else None
                signals[name] = value if value is not None else "" if key == "note" else math.nan
            self._decisions = last, signals
        return self._decisions[1]

    def _of_supervisor(self, name: str) -> bool:
        return name in self._decided or needs_supervisor(name)

    def _name(self, typed: str) -> str:
        typed = str(typed)
        if "*" in typed:
            raise InputError(f"{quoted(typed)} names several signals. Ask for one at a time.")
        try:
            (probe,) = find_probes(typed, self._probes)
        except ValueError as error:
            raise InputError(f"{quoted(typed)} {error}") from None
        if probe.name not in self._columns:
            skip_on_hardware(f"{probe.name}, which no board reports,")
        return probe.name

    def _keep(self, time: float, signals: Signals) -> None:
        self._times.append(time - self.origin)
        signals |= self._last_decided()
        for name, column in self._columns.items():
            column.append(signals[name])


class PlantMeter(Meter):
    """The true values at every integration step, so that no peak falls between two samples."""

    def _now(self) -> Signals:
        return self._testbed.true_signals(self._testbed.simulation.signals())

    def _attach(self) -> None:
        self._testbed.simulation.watchers.append(self._watch)

    def _watch(self, time: float, of_plant: Mapping[str, float]) -> None:
        self._keep(time, self._testbed.true_signals(of_plant))


class UnsupervisedMeter(PlantMeter):
    def _name(self, typed: str) -> str:
        if self._of_supervisor(name := super()._name(typed)):
            raise InputError(f"{name} needs a supervisor, and mtdc_devices has none. Use mtdc_bench.")
        return name


class BoardMeter(Meter):
    """What the boards report in each cycle. The last words of a silent board are not passed off as present values."""

    def observe(self, cycle: Cycle) -> None:
        self._keep(cycle.snapshot.time, self._now())

    @property
    def _views(self) -> Mapping[str, StationView]:
        assert self._testbed.last
        return self._testbed.last.decision.stations

    def _now(self) -> Signals:
        signals = self._testbed.supervisor_signals()
        for name, view in self._views.items():
            signals |= {f"{name}.{key}": v for key, v in _reported(self._testbed.bench.stations[name], view).items()}
        return signals

    def _attach(self) -> None:
        self._testbed.observers.append(self)

    def _value(self, name: str) -> float | str | None:
        station = name.rpartition(".")[0]
        if not self._of_supervisor(name) and (view := self._views[station]).health in SILENT:
            raise DeviceError(f"{name} is not known, because {station} is {view.health}: {view.note}")
        return super()._value(name)


def _reported(station: Station, view: StationView) -> Signals:
    """Without the values that the link makes up for a device whose profile lacks them."""
    has = profile_of(station).named
    status = None if view.health in SILENT else view.status
    keys = ["u_dc", "i_dc", "p_dc", *(key for key in ("u_ac", "p_ac", "q_ac", "i_d", "i_q") if key in has)]
    signals: Signals = {key: getattr(status, key, math.nan) for key in keys}
    signals["p_ref"] = math.nan if status is None or view.p_ref is None else view.p_ref
    if "i_d" in has and "i_q" in has:
        signals["i_ac"] = math.hypot(status.i_d, status.i_q) if status else math.nan
    if "state" in has:
        signals["state"] = status.state.name.lower() if status else NO_HEALTH
    return signals
