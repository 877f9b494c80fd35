"""A supervised simulation in virtual time, with everything that happened on it."""

from functools import partial

import numpy as np

from mtdc_hil.control.decision import Mode
from mtdc_hil.control.snapshot import Reading
from mtdc_hil.plant.simulation import Simulation
from mtdc_hil.runtime.inbox import RequestInbox
from mtdc_hil.runtime.virtual import VirtualRig
from tests.support.benches import FOUR_TERMINAL, bench_from, edited

MW = 1e6
STATIONS = ("mmc1", "mmc2", "mmc3", "mmc4")
REVERSAL = {"mmc3": -300 * MW}


def with_keys(text=FOUR_TERMINAL, **keys):
    """The bench's text with more lines in the named stations, or in `supervisor`."""
    for name, lines in keys.items():
        heading = "[supervisor]" if name == "supervisor" else f'name = "{name}"'
        text = edited(text, heading, f"{heading}\n{lines}")
    return text


def with_controls(*controls):
    """The four-terminal grid with "power" or "voltage" in place of some of its droops."""
    text = FOUR_TERMINAL
    for control, droop in zip(controls, (50, 45, 50, 60), strict=True):
        new = f'control = "{control}"' if control != "droop" else f'control="droop"\ndroop="{droop} MW/kV"'
        text = edited(text, f'control = "droop"\ndroop = "{droop} MW/kV"', new)
    return text


class Supervised(VirtualRig):
    def __init__(self, bench=FOUR_TERMINAL, *, start=False, dry_run=False, **plant):
        bench = bench_from(bench) if isinstance(bench, str) else bench
        inbox = RequestInbox(bench, start=start, dry_run=dry_run)
        super().__init__(bench, simulation=Simulation(bench, **plant), inbox=inbox)
        self.apply = self.simulation.apply
        self.cycles, self.samples = [], []

    def restart_supervisor(self):
        super().restart_supervisor()
        self._delivered, self._busy_until = {}, dict.fromkeys(self.bench.stations, 0.0)
        for name, poller in self._loop.pollers.items():
            poller.collect = partial(self._collect, name, poller.collect)

    def _collect(self, name, collect, now):
        self._delivered[name] = collect(now)
        return self._read(name)

    def _read(self, name):
        """What the controller gets of this cycle's reading. A subclass can spoil it or delay it."""
        return Reading() if self.time < self._busy_until[name] else self._delivered[name]

    @property
    def _cycles(self):
        return self._loop.cycles

    def step(self):
        self.cycles.append(super().step())
        self.samples.append(self.simulation.signals())
        return self.cycles[-1]

    def settled(self, seconds=1.0):
        """Run, and then forget the history."""
        self.run(seconds)
        self.cycles, self.samples = [], []
        return self

    def run_to_end(self, most=20):
        for _ in range(round(most / self.bench.supervisor.period)):
            if self.step().decision.mode is Mode.FINISHED:
                return self.decision
        raise AssertionError(f"the run did not end: {self.messages}")

    @property
    def decision(self):
        return self.cycles[-1].decision

    @property
    def messages(self):
        return [event.message for cycle in self.cycles for event in cycle.decision.events]

    def said(self, *words):
        return any(all(word in message for word in words) for message in self.messages)

    def now(self, signal):
        return self.simulation.signals()[signal]

    def history(self, signal):
        return np.array([sample[signal] for sample in self.samples])

    def sent(self, name):
        return [cycle.decision.commands[name] for cycle in self.cycles if name in cycle.decision.commands]

    def miss(self, names=None):
        """The largest distance from the schedule, as a share of the station's rating."""
        wanted = self.inbox.requests.schedule
        return max(
            abs(self.now(f"{name}.p_dc") - wanted.get(name, station.schedule)) / station.rating
            for name, station in self.bench.stations.items()
            if not station.balancing and (names is None or name in names)
        )

    def loading(self):
        """The highest power so far, as a share of the station's rating."""
        return max(abs(self.history(f"{name}.p_dc")).max() / s.rating for name, s in self.bench.stations.items())

    def is_within_limits(self):
        """Each running station, now, to 0.1 % of its rating."""
        return all(
            abs(self.now(f"{s.name}.p_dc")) <= 1.001 * s.rating
            and grid.band[0] <= self.now(f"{s.name}.u_dc") <= grid.band[1]
            for grid in self.bench.grids
            for s in grid.stations
            if self.now(f"{s.name}.state") == 1
        )


class SlowLink(Supervised):
    """A read of mmc2 takes `seconds`, and so does the write after it."""

    def __init__(self, seconds, bench=FOUR_TERMINAL):
        super().__init__(bench)
        self._seconds, self._under_way = seconds, None

    def _read(self, name):
        if name != "mmc2":
            return super()._read(name)
        cycles = round(self._seconds / self.bench.supervisor.period)
        place = self._cycles % (2 * cycles)
        if place == 0:
            self._under_way = super()._read(name)
        return self._under_way._replace(age=self._seconds) if place == cycles else Reading()
