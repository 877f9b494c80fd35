"""The page in headless Chromium, over the real controller and a simulated grid."""

import itertools
import re
import threading
from contextlib import contextmanager
from dataclasses import replace
from urllib.parse import urlsplit

import pytest

from mtdc_hil.control.decision import Event, Health
from mtdc_hil.control.inbox import RequestInbox
from mtdc_hil.control.snapshot import Requests
from mtdc_hil.live.web import dashboard
from mtdc_hil.plant.events import StationTrip
from mtdc_hil.runtime.virtual import VirtualRig
from tests.support.benches import FOUR_TERMINAL, LAB_BENCH, bench_from
from tests.support.browser import CHROMIUM, chromium
from tests.support.grids import random_bench
from tests.support.made_up import steady_cycle
from tests.support.mosquitto import eventually

pytestmark = pytest.mark.skipif(not CHROMIUM, reason="Chromium is not installed")
expect = pytest.importorskip("playwright.sync_api").expect
expect.set_options(timeout=60_000)

LAPTOP, TABLET = {"width": 1366, "height": 768}, {"width": 768, "height": 1024}
STALE = re.compile("stale")


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture
def page(browser):
    """A tab, which must end with no script error and have asked no other host for anything."""
    page = browser.new_page(viewport=LAPTOP)
    page.set_default_timeout(60_000)
    errors, hosts = [], set()
    page.on("pageerror", lambda error: errors.append(error))
    page.on("request", lambda request: hosts.add(urlsplit(request.url).hostname))
    yield page
    page.close()
    assert (errors, hosts) == ([], {"127.0.0.1"})


@contextmanager
def repeating(step):
    done = threading.Event()

    def repeat():
        while not done.wait(0.02):
            step()

    thread = threading.Thread(target=repeat)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()


@contextmanager
def supervised(text, page, control):
    bench = bench_from(text)
    inbox = RequestInbox(bench)
    with dashboard(bench, inbox, port=0, control=control) as served:
        page.goto(served.url)
        yield VirtualRig(bench, inbox=inbox, observers=[served])


@contextmanager
def steady(bench, page, **options):
    cycle, inbox = steady_cycle(bench, **options), RequestInbox(bench)
    with dashboard(bench, inbox, port=0, control=True) as served, repeating(lambda: served.observe(cycle)):
        page.goto(served.url)
        expect(page.locator("#mode")).to_have_text("running")
        yield inbox


def row(page, station):
    return page.locator(f'[data-station="{station}"]')


def set_schedule(page, station, text):
    row(page, station).get_by_role("textbox").fill(text)
    row(page, station).get_by_role("button", name="Set").click()


def test_the_page_follows_a_trip(page):
    with supervised(FOUR_TERMINAL, page, control=False) as rig:
        rig.run(3)
        expect(row(page, "mmc2").locator(".power")).to_have_text("−500.0 MW")
        expect(page.locator("#summary")).to_have_text("4 good")
        trend_before = page.locator("canvas").first.evaluate("canvas => canvas.toDataURL()")
        rig.simulation.apply(StationTrip("mmc2"))
        rig.run(3)
        expect(row(page, "mmc2").locator(".health")).to_have_text("tripped")
        expect(row(page, "mmc2").locator(".power")).to_have_text("0.0 MW")
        expect(page.locator('.node[data-health="tripped"] .name')).to_have_text("mmc2")
        expect(page.locator("#events")).to_contain_text(re.compile("mmc2.*tripped"))
        expect(page.locator("#circles figure").nth(1)).to_contain_text(re.compile("mmc20 % used"))
        expect(row(page, "mmc1").locator(".note")).to_have_text(re.compile("Target .* MW: .*mmc4"))
        assert page.locator("canvas").first.evaluate("canvas => canvas.toDataURL()") != trend_before
        expect(page.locator("#read-only")).to_be_visible()
        expect(page.get_by_role("textbox")).to_have_count(0)
        expect(page.locator("#stop")).to_be_hidden()


def test_schedule_hold_and_stop_reach_the_simulated_grid(page):
    with supervised(LAB_BENCH, page, control=True) as rig:
        with repeating(rig.step):
            set_schedule(page, "load", "−1,25")
            expect(page.locator("#answer")).to_have_text("Accepted: load to −1.250 kW")
            expect(row(page, "load").locator(".power")).to_have_text("−1.250 kW")
        assert rig.simulation.signals()["load.p_dc"] == pytest.approx(-1250, abs=5)
        assert "token" not in page.url
        with repeating(rig.step):
            for button, mode in (("Hold", "holding"), ("Resume", "running")):
                page.get_by_role("button", name=button).click()
                expect(page.locator("#mode")).to_have_text(mode)
            page.locator("#stop").click()
            page.get_by_role("button", name="Keep running").click()
            assert not rig.inbox.requests.stop
            page.locator("#stop").click()
            page.get_by_role("button", name="Stop the run").click()
            expect(page.locator("#staleness")).to_contain_text("The run has ended")


def test_a_doubtful_schedule_is_refused_with_its_reason(page):
    with steady(bench_from(LAB_BENCH), page) as inbox:
        for typed, reason in (("1,500", "two ways"), ("", "not a number"), ("2 W", "not a number"), ("6", "rating")):
            set_schedule(page, "load", typed)
            expect(page.locator("#answer")).to_contain_text(reason)
        assert inbox.requests == Requests()


def test_it_is_plainly_stale_when_cycles_stop_or_the_server_goes_and_it_finds_the_next_run(page):
    bench = bench_from(LAB_BENCH)
    cycle = steady_cycle(bench)
    with dashboard(bench, RequestInbox(bench), port=0, control=True) as served:
        page.goto(served.url)
        expect(page.locator("#staleness")).to_have_text("Waiting for the first cycle.")
        with repeating(lambda: served.observe(cycle)):
            expect(page.locator("body")).not_to_have_class(STALE)
        expect(page.locator("#staleness")).to_contain_text("STALE: no new cycle")
        expect(page.locator("body")).to_have_class(STALE)
        expect(page.locator("#hold")).to_be_disabled()
        expect(page.locator("#stop")).to_be_enabled()
    expect(page.locator("#staleness")).to_contain_text("STALE: no connection")
    bench = bench_from(FOUR_TERMINAL)
    with dashboard(bench, RequestInbox(bench), port=urlsplit(served.url).port):
        expect(row(page, "mmc1")).to_be_visible()


def test_a_lost_station_shows_no_numbers_and_arrows_follow_the_current(page):
    with steady(bench_from(FOUR_TERMINAL), page, health={"mmc1": Health.LOST}):
        expect(row(page, "mmc1").locator(".power")).to_have_text("–")
        expect(page.locator("#circles figure").first).to_contain_text("no data")
        # mmc3 feeds mmc4, so the last line's arrow has its tip nearer to mmc4 than its tail.
        tip, tail = page.evaluate("""() => {
            const at = (element, x) => new DOMPoint(x, 0).matrixTransform(element.getCTM());
            const [arrow, sink] = [".arrow", ".node"].map((kind) => [...document.querySelectorAll(kind)].at(-1));
            return [8, -8].map((x) => Math.hypot(at(arrow, x).x - at(sink, 0).x, at(arrow, x).y - at(sink, 0).y));
        }""")
        assert tip < tail


def test_users_text_stays_text(page):
    """The loader refuses such names, but a bench can also be built in Python."""
    markup = "<b>x</b>"
    bench = bench_from(LAB_BENCH)
    (grid,) = bench.grids
    stations = (replace(grid.stations[0], name=markup), *grid.stations[1:])
    lines = (replace(grid.lines[0], name=markup, from_node=markup), *grid.lines[1:])
    bench = replace(bench, name=markup, grids=(replace(grid, stations=stations, lines=lines),))
    with steady(bench, page, events=[Event(0.0, "info", "mode", None, markup)]) as inbox:
        for place in ("#bench", ".node .name", "tr .name", "figcaption b", "#events span"):
            expect(page.locator(place).first).to_have_text(markup)
        set_schedule(page, markup, "1")
        eventually(lambda: inbox.requests.schedule == {markup: 1000.0})
        expect(page.locator("#answer")).to_contain_text(markup)


def two_grids():
    lab = bench_from(LAB_BENCH)
    return replace(lab, grids=random_bench(3, 2, "hvdc").grids + lab.grids)


@pytest.mark.parametrize("make_bench", [two_grids, lambda: random_bench(1, 32, "hvdc")], ids=["two grids", "32"])
def test_it_fits_a_laptop_and_a_tablet_with_no_station_over_another(page, make_bench):
    bench = make_bench()
    with steady(bench, page):
        for grid in bench.grids:
            unit = "MW" if grid.u_dc > 1e3 else "kW"
            expect(row(page, grid.stations[0].name).locator(".power")).to_contain_text(unit)
        for viewport in (LAPTOP, TABLET):
            page.set_viewport_size(viewport)
            for part in ("html", ".scroll"):
                assert page.locator(part).evaluate("part => part.scrollWidth <= part.clientWidth")
            boxes = page.locator(".node").evaluate_all("nodes => nodes.map(n => n.getBoundingClientRect().toJSON())")
            assert len(boxes) == len(bench.stations)
            for a, b in itertools.combinations(boxes, 2):
                assert abs(a["x"] - b["x"]) > a["width"] or abs(a["y"] - b["y"]) > a["height"]
