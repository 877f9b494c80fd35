"""The demonstration: the paper's four-terminal grid, simulated behind Modbus TCP, in five acts."""

from collections.abc import Callable, Generator, Iterable

from mtdc_hil.control.decision import Cycle, Observer
from mtdc_hil.control.snapshot import Request
from mtdc_hil.files.bench import load_bench_from
from mtdc_hil.files.examples import example_bench
from mtdc_hil.grid.bench import Bench
from mtdc_hil.plant.events import ReactiveLoad
from mtdc_hil.plant.simulation import Simulation
from mtdc_hil.reading.prefixes import with_prefix
from mtdc_hil.runtime.inbox import RequestInbox
from mtdc_hil.runtime.simulator import serve_on_loopback
from mtdc_hil.runtime.supervisor import supervise

_REVERSED = -300e6
_REACTIVE_LOAD = 500e6
_ON_SCHEDULE = 2e-4  # of the rating
_LONGEST_EXTENSION = 1.5  # seconds that an act may run over on a busy machine
_LENGTH = 8.5  # seconds; the acts together
_SCRIPT = "the demo's script"


def demo_bench() -> Bench:
    """The example, with its first station holding its AC voltage. The text changes too, so that a record replays."""
    text = example_bench("four-terminal").replace(b'name = "mmc1"', b'name = "mmc1"\nu_ac_ref = "220 kV"', 1)
    return load_bench_from("demo.toml", {"demo.toml": text})


class Demo:
    """An observer that plays the story, and keeps what it measured for the summary."""

    def __init__(self, bench: Bench, inbox: RequestInbox, say: Callable[[str], None], least_seconds: float) -> None:
        self._bench = bench
        self._inbox = inbox
        self._say = say
        self._least_seconds = least_seconds
        self._simulation = Simulation(bench)
        self._rating = bench.stations["mmc1"].rating
        self._story = self._play()
        self._playing = True
        self.summary: list[str] = []

    async def run(self, observers: Iterable[Observer]) -> Cycle:
        async with serve_on_loopback(self._bench, self._simulation) as served:
            ports = ", ".join(str(station.link and station.link.endpoint) for station in served.stations.values())
            self._say(f"Four simulated stations answer Modbus TCP at {ports}.")
            next(self._story)
            return await supervise(served, self._inbox, observers=[*observers, self])

    def observe(self, cycle: Cycle) -> None:
        requests = self._inbox.requests
        if requests.stop:
            return
        asked = [each for each in cycle.snapshot.received if each.origin != _SCRIPT and not each.refusal]
        if asked and self._playing:
            self._give_way(asked, cycle.snapshot.requests.hold)
        if not self._playing:
            if cycle.snapshot.time >= max(self._least_seconds, _LENGTH):
                self._inbox.stop(_SCRIPT)
        # A request that has come since the snapshot is seen in the next cycle, so the script waits for that one.
        elif requests == cycle.snapshot.requests and all(view.status for view in cycle.decision.stations.values()):
            self._story.send(cycle)

    def _give_way(self, asked: list[Request], held: bool) -> None:
        """End the script, and take back its load and its hold."""
        self._playing = False
        self.summary.append(f"The script ended early, so as not to overwrite a request from {asked[0].origin}.")
        self._say(self.summary[-1])
        self._simulation.apply(ReactiveLoad("mmc1", 0.0))
        if held and not any(each.kind == "hold" for each in asked):
            self._inbox.set_hold(False, _SCRIPT)

    def _play(self) -> Generator[None, Cycle, None]:
        self._say("1. Plain droop: the supervisor only watches, and the line drops keep the stations off schedule.")
        self._inbox.set_hold(True, _SCRIPT)
        cycle = (yield from self._watch(1.5))[-1]
        self.summary.append(f"Plain droop missed the schedule by up to {self._power(_miss(cycle))}.")

        self._say("2. The supervisor corrects the droop references.")
        self._inbox.set_hold(False, _SCRIPT)
        cycle = (yield from self._watch(1.5, settle=True))[-1]
        self.summary.append(f"With corrected references the largest miss was {self._power(_miss(cycle))}.")

        self._say(f"3. mmc3 reverses, to {self._power(_REVERSED)}.")
        self._inbox.set_schedule({"mmc3": _REVERSED}, origin=_SCRIPT)
        cycles = yield from self._watch(2.0, settle=True)
        moved = max(_miss(cycle, ("mmc1", "mmc2")) for cycle in cycles)
        self.summary.append(f"While mmc3 reversed, mmc1 and mmc2 stayed within {self._power(moved)} of theirs.")

        load = with_prefix(_REACTIVE_LOAD, "var")
        self._say(f"4. A reactive load of {load} joins mmc1, which trades active current to hold its AC voltage.")
        self._simulation.apply(ReactiveLoad("mmc1", _REACTIVE_LOAD))
        status = (yield from self._watch(2.0))[-1].decision.stations["mmc1"].status
        assert status is not None
        given_up = self._power(self._rating - status.p_dc)
        self.summary.append(f"Under {load} of load, mmc1 gave up {given_up} and held {with_prefix(status.u_ac, 'V')}.")

        self._say("5. The load leaves, and mmc1 recovers.")
        self._simulation.apply(ReactiveLoad("mmc1", 0.0))
        cycle = (yield from self._watch(1.5, settle=True))[-1]
        self.summary.append(f"At the end the largest miss was {self._power(_miss(cycle))}.")
        self._playing = False
        yield

    def _watch(self, seconds: float, *, settle: bool = False) -> Generator[None, Cycle, list[Cycle]]:
        cycles = [(yield)]
        end = cycles[0].snapshot.time + seconds
        while (time := cycles[-1].snapshot.time) < end or (
            settle and time < end + _LONGEST_EXTENSION and _miss(cycles[-1]) > _ON_SCHEDULE * self._rating
        ):
            cycles.append((yield))
        return cycles

    def _power(self, watts: float) -> str:
        return with_prefix(watts, "W", self._rating)


def _miss(cycle: Cycle, names: Iterable[str] | None = None) -> float:
    stations = cycle.decision.stations
    views = (stations[name] for name in names or stations)
    return max(abs(v.status.p_dc - v.schedule) for v in views if v.status and v.schedule is not None)
