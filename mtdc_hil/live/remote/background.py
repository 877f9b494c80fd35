"""An event loop on a thread of its own, which can take only a small share of the interpreter from control."""

import asyncio
import selectors
import threading
import time
from collections.abc import Coroutine, Iterator
from contextlib import contextmanager, suppress

from mtdc_hil.live.remote.allowance import Allowance
from mtdc_hil.live.remote.feed import Feed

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
    # Windows' default loop has no add_reader, which aiomqtt needs. A selector loop has it everywhere.
    loop = asyncio.SelectorEventLoop(_PacedSelector())

    async def until_closed() -> None:
        task = asyncio.create_task(work)
        task.add_done_callback(lambda _: feed.close())
        await feed.closing.wait()
        with suppress(TimeoutError):
            await asyncio.wait_for(task, _GRACE)

    def run() -> None:
        with asyncio.Runner(loop_factory=lambda: loop) as runner:
            runner.run(until_closed())

    thread = threading.Thread(target=run, name=name, daemon=True)
    thread.start()
    try:
        yield
    finally:
        with suppress(RuntimeError):  # the loop has closed, and its thread has printed why
            loop.call_soon_threadsafe(feed.close)
        thread.join(_GRACE + 1)
