"""The real-time loop: read every station at once, step the controller, write."""

import asyncio
import logging
import traceback
from collections.abc import Iterable
from time import perf_counter

from mtdc_hil.control.controller import Controller
from mtdc_hil.control.decision import Cycle, Mode, Observer
from mtdc_hil.control.inbox import RequestInbox
from mtdc_hil.control.snapshot import Snapshot
from mtdc_hil.devices.connect import open_links
from mtdc_hil.devices.device import Links
from mtdc_hil.files.schedule import Schedule
from mtdc_hil.grid.bench import Bench
from mtdc_hil.runtime.bugs import BugTrap
from mtdc_hil.runtime.following import ScheduleFollower
from mtdc_hil.runtime.pacing import LockStep, WallClock
from mtdc_hil.runtime.poller import Poller, Rendezvous

_LOGGER = logging.getLogger("mtdc_hil.run")
# Shares of the period after which a cycle goes on without the reads, and without the writes, that are still out.
_READ_WINDOW = 0.6
_WRITE_WINDOW = 0.9


async def supervise(
    bench: Bench,
    inbox: RequestInbox,
    *,
    observers: Iterable[Observer] = (),
    duration: float | None = None,
    schedule: Schedule | None = None,
) -> Cycle:
    """Run until `duration` has passed, the inbox is asked to stop, or a safe stop has ended. Gives the last cycle.

    Cancelling it leaves every board on its last command, as the death of the process would.
    """
    controller = Controller(bench)
    links = open_links(bench)
    try:
        loop = _Loop(bench, controller, links, inbox, list(observers))
        return await loop.run(duration, ScheduleFollower(schedule, inbox) if schedule else None)
    finally:
        await links.close()


class _Loop:
    def __init__(
        self, bench: Bench, controller: Controller, links: Links, inbox: RequestInbox, observers: list[Observer]
    ) -> None:
        settings = bench.supervisor
        self._controller = controller
        self._links = links
        self._inbox = inbox
        self._observers = observers
        self._bugs = BugTrap(inbox)
        self._most_failures = max(settings.lost_after / settings.period, 3)
        self._rendezvous = Rendezvous()
        self._pace = (
            LockStep(links, settings.period, settings.timeout) if links.lock_step else WallClock(settings.period)
        )
        self._pollers = {
            name: Poller(device, self._rendezvous, settings, self._pace.time, self._bugs)
            for name, device in links.devices.items()
        }
        self._read_back = frozenset(self._pollers)
        self._slow = settings.timeout if links.lock_step else _READ_WINDOW * settings.period

    async def run(self, duration: float | None, follower: ScheduleFollower | None) -> Cycle:
        tasks = [asyncio.create_task(poller.run()) for poller in self._pollers.values()]
        number = failures = 0
        try:
            # If no cycle gets through any more, the boards are left to their watchdogs.
            while failures < self._most_failures:
                failures += 1
                with self._bugs:
                    await self._pace.next_cycle()
                    if follower and not self._inbox.requests.stop:
                        follower.advance(self._pace.time())
                    if duration is not None and self._pace.time() >= duration and not self._inbox.requests.stop:
                        self._inbox.stop("--for")
                    cycle = await self._cycle(number)
                    number, failures = number + 1, 0
                    self._tell_observers(cycle)
                    if cycle.decision.mode is Mode.FINISHED:
                        break
            self._bugs.raise_first()
            return cycle
        finally:
            for task in tasks:
                task.cancel()
            await asyncio.gather(*tasks, return_exceptions=True)

    async def _cycle(self, number: int) -> Cycle:
        pace, pollers, began = self._pace, self._pollers, perf_counter()
        reading = {p for name, p in pollers.items() if p.start_read(read_back=name in self._read_back)}
        prompt = {p for p in reading if p.read_time < self._slow}
        await self._rendezvous.wait(prompt or reading, pace.left_of(_READ_WINDOW))
        now = pace.time()
        readings = {name: poller.collect(now) for name, poller in pollers.items()}
        snapshot = Snapshot(now, readings, *self._inbox.take())
        commands, decide = self._controller.command(snapshot)
        for name, command in commands.items():
            pollers[name].start_write(command)
        await asyncio.sleep(0)  # the commands leave, or are staged in a link that sends the whole grid at once
        decision = decide()
        self._read_back = decision.read_back
        writing = {p for name in commands if (p := pollers[name]).busy and p.read_time < self._slow}
        await self._rendezvous.wait(writing, pace.left_of(_WRITE_WINDOW))
        with self._bugs:
            self._links.end_cycle()
        return Cycle(number, snapshot, decision, perf_counter() - began, pace.lateness, pace.missed)

    def _tell_observers(self, cycle: Cycle) -> None:
        for observer in tuple(self._observers):
            try:
                observer.observe(cycle)
            except Exception:
                self._observers.remove(observer)
                name, where = type(observer).__name__, traceback.format_exc().rstrip()
                _LOGGER.error("%s failed, and control goes on without it.\n%s", name, where)
