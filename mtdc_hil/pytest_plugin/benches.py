"""What the fixtures give a test. Their members without an underscore are public."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from mtdc_hil.control.decision import Cycle
from mtdc_hil.devices.link import link_of
from mtdc_hil.devices.modbus.link import TcpEndpoint
from mtdc_hil.errors import DeviceError, InputError
from mtdc_hil.pytest_plugin.arguments import incident_of, seconds_of
from mtdc_hil.pytest_plugin.messages import plain_errors, skip_on_hardware
from mtdc_hil.pytest_plugin.meters import History, Meter
from mtdc_hil.scenarios.file.names import by_name, name_in
from mtdc_hil.scenarios.incidents import Hold, Incident, Reschedule, Stop, SupervisorAction
from mtdc_hil.scenarios.testbed.base import Testbed
from mtdc_hil.scenarios.testbed.real_time import RealTimeTestbed


class Address(NamedTuple):
    host: str
    port: int
    unit: int


class StationSignals:
    """Each attribute is that signal's value at the moment when it is read."""

    def __init__(self, name: str, meter: Meter) -> None:
        self._name = name
        self._meter = meter

    def __repr__(self) -> str:
        return f"<station {self._name}>"

    def __getattr__(self, signal: str) -> Any:
        __tracebackhide__ = True
        if signal.startswith("_"):
            raise AttributeError(signal)
        return plain_errors(self._meter.read)(f"{self._name}.{signal}")

    def __setattr__(self, name: str, value: object) -> None:
        __tracebackhide__ = True
        if not name.startswith("_"):
            raise InputError(f"{self._name}.{name} can only be read. Use set_schedule or event to change the bench.")
        super().__setattr__(name, value)


class Begun:
    """An event that has begun."""

    def __init__(self, kind: str, testbed: Testbed, undo: Callable[[], None] | None) -> None:
        self._kind = kind
        self._testbed = testbed
        self._undo = undo

    @plain_errors
    def end(self) -> None:
        if self._undo is None:
            raise InputError(f'"{self._kind}" cannot be undone. Add a second event instead.')
        self._testbed.call(self._undo)


class SafeStops:
    """Each safe stop fails a test once."""

    def __init__(self, meter: Meter) -> None:
        self._meter = meter
        self._failing = False
        self._untold: str | None = None

    def observe(self, cycle: Cycle) -> None:
        failure = cycle.decision.failure
        if failure and not self._failing:
            self._untold = self._untold or f"a safe stop began at {self._meter.time:.3f} s: {failure}"
        self._failing = bool(failure)

    def raise_untold(self) -> None:
        if message := self._untold:
            self._untold = None
            raise DeviceError(message)


class _Fixture:
    def __init__(self, testbed: Testbed, meter: Meter) -> None:
        self._testbed = testbed
        self._meter = meter

    def __repr__(self) -> str:
        return f"<{self._testbed.bench.name} at {self.time:.3f} s>"

    @property
    def time(self) -> float:
        return self._meter.time

    @plain_errors
    def run(self, seconds: float) -> None:
        self._run(seconds_of("seconds", seconds))

    @plain_errors
    def station(self, name: str) -> StationSignals:
        return StationSignals(name_in(self._testbed.bench, "station", name), self._meter)

    @plain_errors
    def signal(self, name: str) -> Any:
        return self._meter.read(name)

    @plain_errors
    def history(self, name: str) -> History:
        return self._meter.history(name)

    @plain_errors
    def event(self, do: str, *, lasts: float | None = None, **keys: object) -> Begun:
        incident = incident_of(self._testbed.bench, do, lasts, keys)
        self._admit(incident)
        return Begun(do, self._testbed, self._testbed.call(lambda: self._testbed.perform(incident)))

    def _run(self, seconds: float) -> None:
        self._testbed.run_until(self._testbed.time + seconds)

    def _admit(self, incident: Incident) -> None:
        """Refuse an incident that this kind of bench cannot take."""


class SupervisedBench(_Fixture):
    def __init__(self, testbed: Testbed, meter: Meter, safe_stops: SafeStops) -> None:
        super().__init__(testbed, meter)
        self._safe_stops = safe_stops

    @plain_errors
    def set_schedule(self, schedule: Mapping[str, float]) -> None:
        if not isinstance(schedule, Mapping):
            raise InputError("set_schedule takes the power of each station in W, as {name: watts}.")
        self._testbed.inbox.set_schedule(by_name(self._testbed.bench, "station", schedule))

    def _run(self, seconds: float) -> None:
        super()._run(seconds)
        self._safe_stops.raise_untold()


class LiveBench(SupervisedBench):
    _testbed: RealTimeTestbed

    def _run(self, seconds: float) -> None:
        if not self._testbed.supervising:
            self._safe_stops.raise_untold()
            skip_on_hardware("running on after the supervisor has ended")
        super()._run(seconds)

    def _admit(self, incident: Incident) -> None:
        # A killed supervisor could not end the run in order.
        if not isinstance(incident.beginning, Reschedule | Hold | Stop):
            skip_on_hardware(f'the event "{incident.kind}"')


class SimulatedDevices(_Fixture):
    @plain_errors
    def address(self, station: str) -> Address:
        bench = self._testbed.bench
        link = link_of(bench.stations[name_in(bench, "station", station)])
        assert link and isinstance(link.endpoint, TcpEndpoint)
        return Address(link.endpoint.host, link.endpoint.port, link.unit)

    def _admit(self, incident: Incident) -> None:
        if isinstance(incident.beginning, SupervisorAction):
            raise InputError(f'"{incident.kind}" needs a supervisor, and mtdc_devices has none. Use mtdc_bench.')
