"""Each request as an event that says where it came from, and its outcome."""

import math
from collections.abc import Mapping

from mtdc_hil.control.decision import Outcome
from mtdc_hil.control.snapshot import Snapshot
from mtdc_hil.control.values import Tick
from mtdc_hil.grid.bench import Bench
from mtdc_hil.reading.prefixes import with_prefix

# One origin's refusals make one event in this many seconds.
_REFUSAL_INTERVAL = 1.0


class RequestLog:
    def __init__(self, bench: Bench) -> None:
        self._stations = bench.stations
        self._schedule: Mapping[str, float] = {}
        self._logged_at: dict[str, float] = {}
        self._unlogged: dict[str, tuple[int, str]] = {}  # by origin: how many refusals, and the reason for the last

    def answer(self, snapshot: Snapshot, tick: Tick) -> tuple[Outcome, ...]:
        origins = {}
        for request in snapshot.received:
            if request.refusal:
                count = self._unlogged.get(request.origin, (0, ""))[0]
                self._unlogged[request.origin] = count + 1 + request.repeats, request.refusal
            elif request.kind == "schedule":
                origins[request.station] = f" (from {request.origin})" if request.origin else ""
            elif request.origin:
                tick.log("info", "request", request.station, f"a request to {request.kind} came from {request.origin}")
        if snapshot.requests.schedule is not self._schedule:
            for name, power in snapshot.requests.schedule.items():
                if (station := self._stations.get(name)) and power != self._schedule.get(name, station.schedule):
                    amount = with_prefix(power, "W", station.rating)
                    tick.log("info", "schedule", name, f"{name} is to deliver {amount}{origins.get(name, '')}")
            self._schedule = snapshot.requests.schedule
        for origin, (count, reason) in list(self._unlogged.items()):
            if snapshot.time - self._logged_at.get(origin, -math.inf) >= _REFUSAL_INTERVAL:
                self._logged_at[origin] = snapshot.time
                del self._unlogged[origin]
                which = "a request" if count == 1 else f"{count} requests"
                tick.log("warning", "request", None, f"refused {which} from {origin}: {reason}")
        if late := [name for name, reading in snapshot.readings.items() if reading.withheld]:
            names = ", ".join(late[:5]) + " and more" * (len(late) > 5)
            tick.log("warning", "guard", None, f"commands to {names} were not sent: the readings had become too old")
        return tuple(Outcome(request.id, request.refusal) for request in snapshot.received)
