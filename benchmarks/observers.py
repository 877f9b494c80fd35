"""The 99th percentile of the cycle with a record, MQTT and an open page, against the same loop without them.

Eight stations at 50 Hz, served by `mtdc-hil sim`. The broker is Mosquitto, and the page is open in headless Chromium,
which draws without a graphics card; all share this machine. The two sides take six turns of 6 s each, and their cycles
are pooled. A cycle counts from its first read to its last write. Observers can also make the next one begin
late, so the time from when the cycle was due is given too.
"""

import statistics
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from multiprocessing import get_context
from multiprocessing.connection import Connection
from pathlib import Path

from benchmarks.support.comparison import Comparison, Unavailable
from benchmarks.support.devices import simulated
from benchmarks.support.loops import Timing, our_loop
from mtdc_hil.files.bench import load_bench
from mtdc_hil.live.mqtt import mqtt_bridge
from mtdc_hil.live.web import dashboard
from mtdc_hil.records import Recorder
from mtdc_hil.runtime.inbox import RequestInbox
from tests.support.browser import CHROMIUM, chromium
from tests.support.mosquitto import MOSQUITTO, Broker, mqtt_table


def measure(quick: bool) -> Iterator[Comparison]:
    if not (MOSQUITTO and CHROMIUM):
        raise Unavailable("install mosquitto and chromium")
    turns, seconds = (1, 4) if quick else (6, 6)
    watched, plain = [], []
    with (
        tempfile.TemporaryDirectory() as folder,
        Broker(Path(folder)) as broker,
        simulated(8, more=mqtt_table(broker.port)) as served,
        _browser() as browser,
    ):
        for turn in range(turns):
            watched += _watched_loop(served.path, Path(folder, f"{turn}.mtdc"), seconds, browser)
            plain += our_loop(served.path, seconds)
    sides = watched, plain
    medians = " against ".join(f"{1e3 * statistics.median(t.duration for t in side):.2f} ms" for side in sides)
    ours, baseline = (_percentile_99([t.duration for t in side]) for side in sides)
    yield Comparison("99th percentile of a watched cycle", ours, "unwatched", baseline, 1.25, note=f"medians {medians}")
    ours, baseline = (_percentile_99([t.lateness + t.duration for t in side]) for side in sides)
    yield Comparison("The same, from when the cycle was due", ours, "unwatched", baseline)


def _percentile_99(values: list[float]) -> float:
    return statistics.quantiles(values, n=100, method="inclusive")[98]


def _watched_loop(path: Path, record: Path, seconds: float, browser: Connection) -> list[Timing]:
    bench, warnings = load_bench(path), []
    inbox = RequestInbox(bench)
    with (
        Recorder(record, bench, warnings.append) as recorder,
        mqtt_bridge(bench, inbox, warnings.append) as bridge,
        dashboard(bench, inbox, port=0) as page,
    ):
        browser.send(page.url)
        browser.recv()
        timings = our_loop(path, seconds, [recorder, bridge, page])
        browser.send("close")
        browser.recv()
    if warnings:
        raise RuntimeError(f"an observer did not do its work: {warnings}")
    return timings


@contextmanager
def _browser() -> Iterator[Connection]:
    """Driven from another process, so that the driver takes nothing from the loop's interpreter."""
    context = get_context("spawn")
    ours, theirs = context.Pipe()
    process = context.Process(target=_show_pages, args=(theirs,))
    process.start()
    theirs.close()
    try:
        yield ours
    finally:
        ours.send(None)
        process.join()


def _show_pages(orders: Connection) -> None:
    with chromium() as browser:
        page = browser.new_page(viewport={"width": 1366, "height": 768})
        while url := orders.recv():
            page.goto(url)
            page.get_by_text("Waiting for the first cycle").wait_for()
            orders.send("open")
            if orders.recv() is None:
                return
            page.get_by_text("The run has ended").wait_for()
            page.goto("about:blank")
            orders.send("closed")
