"""The cycle, on any clock and any links: read every station at once, step the controller, write."""

import asyncio

from mtdc_hil.control.controller import Controller
from mtdc_hil.control.decision import Cycle
from mtdc_hil.control.snapshot import Snapshot
from mtdc_hil.devices.device import Links
from mtdc_hil.grid.bench import Bench
from mtdc_hil.runtime.clocks import Clock
from mtdc_hil.runtime.inbox import RequestInbox
from mtdc_hil.runtime.poller import Poller

# Shares of the period after which a cycle goes on without the reads, and without the writes, that are still out.
_READ_WINDOW = 0.6
_WRITE_WINDOW = 0.9


class CycleLoop:
    def __init__(self, bench: Bench, links: Links, clock: Clock, inbox: RequestInbox) -> None:
        settings = bench.supervisor
        self._controller = Controller(bench)
        self._links = links
        self._clock = clock
        self._inbox = inbox
        self.bug: Exception | None = None  # the first
        self.pollers = {name: Poller(device, settings, clock, self.note_bug) for name, device in links.devices.items()}
        self._read_back = frozenset(self.pollers)
        self._slow = _READ_WINDOW * settings.period
        self.cycles = self._unread = 0

    async def cycle(self) -> Cycle:
        """Call it once the clock's `next_cycle` has come. A station that was slow last time is not waited for."""
        clock, pollers, began = self._clock, self.pollers, self._clock.stopwatch()
        reads = {task: p for name, p in pollers.items() if (task := p.start_read(name in self._read_back))}
        await clock.wait(self._prompt(reads) or reads, _READ_WINDOW)
        now = clock.time()
        snapshot = Snapshot(now, {name: poller.collect(now) for name, poller in pollers.items()}, *self._inbox.take())
        self._unread += not any(reading.status for reading in snapshot.readings.values())

        commands, decide = self._controller.command(snapshot)
        writes = {task: pollers[name] for name in commands if (task := pollers[name].start_write(commands[name]))}
        await clock.let_jobs_begin()  # the commands leave, or are staged in a link that sends the whole grid at once
        decision = decide()
        self._read_back = decision.read_back
        await clock.wait(self._prompt(writes), _WRITE_WINDOW)
        try:
            self._links.end_cycle()
        except Exception as bug:
            self.note_bug(bug)
        self.cycles += 1
        duration = clock.stopwatch() - began
        return Cycle(self.cycles - 1, snapshot, decision, duration, clock.lateness, clock.missed, self._unread)

    def note_bug(self, bug: Exception) -> None:
        """It becomes a safe stop. The loop's owner raises it afterwards."""
        self.bug = self.bug or bug
        self._inbox.fail(f"a bug in mtdc-hil: {bug!r}")

    async def close(self) -> None:
        tasks = [poller.task for poller in self.pollers.values() if poller.task]
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)
        await self._links.close()

    def _prompt(self, tasks: dict[asyncio.Task[None], Poller]) -> list[asyncio.Task[None]]:
        return [task for task, poller in tasks.items() if poller.read_time < self._slow and not task.done()]
