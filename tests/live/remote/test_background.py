import asyncio
import threading
import time

from mtdc_hil.live.remote.background import in_background
from mtdc_hil.live.remote.feed import Feed
from tests.support.benches import LAB_BENCH, bench_from
from tests.support.made_up import steady_cycle


def test_work_that_never_rests_is_held_to_its_share():
    """A loaded machine can only lower the share."""
    feed, done, seconds = Feed(0.1), threading.Event(), []

    async def flood():
        began = time.monotonic()
        while time.thread_time() < 0.3:  # noqa: ASYNC110
            await asyncio.sleep(0)
        seconds.append(time.monotonic() - began)
        done.set()

    with in_background("flood", flood(), feed):
        assert done.wait(60)
    assert seconds[0] > 0.8  # 0.2 s of burst, then 0.1 s at a tenth


def test_a_reader_that_has_ended_does_not_disturb_control():
    feed, cycle = Feed(0.0), steady_cycle(bench_from(LAB_BENCH))
    with in_background("reader", feed.tick(), feed):
        pass
    feed.observe(cycle)
    assert feed.sample.cycle is cycle
