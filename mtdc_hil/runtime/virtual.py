"""The cycle loop in virtual time, on simulated boards that are reached in memory under the bench's own profiles."""

from collections.abc import Iterable

from mtdc_hil.control.decision import Cycle, Observer
from mtdc_hil.devices.memory import memory_links
from mtdc_hil.grid.bench import Bench
from mtdc_hil.plant.simulation import Simulation
from mtdc_hil.runtime.clocks import VirtualClock
from mtdc_hil.runtime.cycle_loop import CycleLoop
from mtdc_hil.runtime.inbox import RequestInbox


class VirtualRig:
    """A request that gets no answer keeps its link busy for the bench's timeout, as it does on a wire."""

    def __init__(
        self,
        bench: Bench,
        *,
        simulation: Simulation | None = None,
        inbox: RequestInbox | None = None,
        observers: Iterable[Observer] = (),
    ) -> None:
        self.bench = bench
        self.simulation = simulation or Simulation(bench)
        self.inbox = inbox or RequestInbox(bench)
        self.observers = list(observers)
        self.restart_supervisor()

    @property
    def time(self) -> float:
        return self.simulation.time

    def restart_supervisor(self) -> None:
        """Put a new one, which knows nothing of the old one's commands, in its place."""
        self._clock = clock = VirtualClock(self.bench.supervisor.period, lambda: self.simulation.time)
        links = memory_links(self.bench, self.simulation.boards, clock.sleep)
        self._loop = CycleLoop(self.bench, links, clock, self.inbox)

    def exchange(self) -> Cycle:
        """Read, decide and write, with no time passing. No hardware is at stake, so a bug is raised at once."""
        self._clock.run(self._clock.next_cycle())
        cycle = self._clock.run(self._loop.cycle())
        if self._loop.bug:
            raise self._loop.bug
        for observer in self.observers:
            observer.observe(cycle)
        return cycle

    def step(self) -> Cycle:
        """One cycle, and then one period of the plant."""
        cycle = self.exchange()
        self.simulation.advance(self.bench.supervisor.period)
        return cycle

    def run(self, seconds: float) -> Cycle:
        """The nearest whole number of cycles, and at least one. Gives the last."""
        for _ in range(round(seconds / self.bench.supervisor.period) - 1):
            self.step()
        return self.step()
