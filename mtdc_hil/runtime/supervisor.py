"""A run on the devices that a bench names, from its first cycle to its last."""

import logging
import traceback
from collections.abc import Iterable

from mtdc_hil.control.decision import Cycle, Mode, Observer
from mtdc_hil.devices.connect import open_links
from mtdc_hil.files.schedule import Schedule
from mtdc_hil.grid.bench import Bench
from mtdc_hil.runtime.clocks import ModelClock, WallClock
from mtdc_hil.runtime.cycle_loop import CycleLoop
from mtdc_hil.runtime.following import ScheduleFollower
from mtdc_hil.runtime.inbox import RequestInbox

_LOGGER = logging.getLogger("mtdc_hil.run")


async def supervise(
    bench: Bench,
    inbox: RequestInbox,
    *,
    observers: Iterable[Observer] = (),
    duration: float | None = None,
    schedule: Schedule | None = None,
) -> Cycle:
    """Run until `duration` has passed, the inbox is asked to stop, or a safe stop has ended. Gives the last cycle.

    A bug is a safe stop too, and is raised after it.
    Cancelling it leaves every board on its last command, as the death of the process would.
    """
    settings, links, watching = bench.supervisor, open_links(bench), list(observers)
    clock = ModelClock(settings.period, links, settings.timeout) if links.lock_step else WallClock(settings.period)
    loop = CycleLoop(bench, links, clock, inbox)
    follower = ScheduleFollower(schedule, inbox) if schedule else None
    failures = 0  # in a row. If no cycle gets through any more, the boards are left to their watchdogs.
    try:
        while failures < max(settings.lost_after / settings.period, 3):
            try:
                await clock.next_cycle()
                if follower and not inbox.requests.stop:
                    follower.advance(clock.time())
                if duration is not None and clock.time() >= duration and not inbox.requests.stop:
                    inbox.stop("--for")
                cycle, failures = await loop.cycle(), 0
            except Exception as bug:
                loop.note_bug(bug)
                failures += 1
                continue
            _tell(watching, cycle)
            if cycle.decision.mode is Mode.FINISHED:
                break
    finally:
        await loop.close()
    if loop.bug:
        raise loop.bug
    return cycle


def _tell(observers: list[Observer], cycle: Cycle) -> None:
    for observer in tuple(observers):
        try:
            observer.observe(cycle)
        except Exception:
            observers.remove(observer)
            name, where = type(observer).__name__, traceback.format_exc().rstrip()
            _LOGGER.error("%s failed, and control goes on without it.\n%s", name, where)
