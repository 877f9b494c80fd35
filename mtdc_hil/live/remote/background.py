"""An event loop on a thread of its own, which can take only a small share of the interpreter from control."""

import asyncio
import logging
import selectors
import time
import traceback
from collections.abc import Coroutine, Iterator
from contextlib import contextmanager, suppress

from mtdc_hil.live.remote.allowance import Allowance
from mtdc_hil.live.remote.feed import Feed
from mtdc_hil.runtime.event_loop import LoopThread

_LOGGER = logging.getLogger("mtdc_hil.run")
_CPU_SHARE = 0.1
_CPU_BURST = 0.2  # seconds; enough for a TLS handshake or a page load
_GRACE = 3.0  # seconds for the last messages to leave


class _PacedSelector(selectors.DefaultSelector):
    """Sleeps off any work beyond the thread's share, so that a flood waits in the network and not in the cycle."""

    def __init__(self) -> None:
        super().__init__()
        self._cpu = Allowance(_CPU_SHARE, _CPU_BURST)
        self._used = 0.0

    def select(self, timeout: float | None = None) -> list[tuple[selectors.SelectorKey, int]]:
        before, self._used = self._used, time.thread_time()
        if pause := self._cpu.spend(time.monotonic(), self._used - before):
            time.sleep(pause)
        return super().select(timeout)


@contextmanager
def in_background(name: str, work: Coroutine[None, None, None], feed: Feed) -> Iterator[None]:
    """Run `work` during the block. At its end `feed` closes, and `work` has a short grace to finish."""

    async def until_closed() -> None:
        task = asyncio.create_task(work)
        task.add_done_callback(lambda _: feed.close())
        await feed.closing.wait()
        try:
            with suppress(TimeoutError):
                await asyncio.wait_for(task, _GRACE)
        except Exception:
            _LOGGER.error("%s failed, and control goes on without it.\n%s", name, traceback.format_exc().rstrip())

    # Windows' default loop has no add_reader, which aiomqtt needs. A selector loop has it everywhere.
    thread = LoopThread(name, until_closed(), lambda: asyncio.SelectorEventLoop(_PacedSelector()))
    try:
        yield
    finally:
        thread.call_soon(feed.close)
        thread.wait(_GRACE + 1)
