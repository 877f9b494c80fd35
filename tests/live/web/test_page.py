"""The page in headless Chromium, over the real controller and a simulated grid."""

import itertools
import re
import threading
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from urllib.parse import urlsplit

import pytest

from mtdc_hil.control.decision import Event, Health, Mode
from mtdc_hil.control.snapshot import Requests
from mtdc_hil.live.web import dashboard
from mtdc_hil.live.web.stream import MAX_READERS
from mtdc_hil.plant.events import StationTrip
from mtdc_hil.runtime.inbox import RequestInbox
from mtdc_hil.runtime.virtual import VirtualRig
from tests.support.benches import FOUR_TERMINAL, LAB_BENCH, bench_from, edited
from tests.support.browser import CHROMIUM, chromium
from tests.support.grids import random_bench, random_bench_text
from tests.support.made_up import flaky_cycles, steady_cycle
from tests.support.mosquitto import eventually
from tests.support.profiles import PLAIN, lab_bench_with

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
def page(browser, request):
    """A tab, which must end with no script error and have asked no other host for anything."""
    page = browser.new_page(**{"viewport": LAPTOP, **getattr(request, "param", {})})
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
        expect(page.locator("#notes li").first).to_have_text(re.compile("mmc1 Target .* MW: .*mmc4"))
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


def test_a_schedule_is_typed_as_in_a_bench_file_and_the_answer_gives_the_value_read(page):
    with steady(bench_from(FOUR_TERMINAL), page) as inbox:
        for typed, reason in (("1,500", "ambiguous"), ("600.01", "600.01 MW is beyond the 600.00 MW rating")):
            set_schedule(page, "mmc3", typed)
            expect(page.locator("#answer")).to_contain_text(reason)
        assert inbox.requests == Requests()
        for typed, read, watts in (("-0,3 GW", "−300.0", -3e8), ("-0,3", "−0.3", -3e5), ("25 kW", "0.025", 25e3)):
            set_schedule(page, "mmc3", typed)
            expect(page.locator("#answer")).to_have_text(f"Accepted: mmc3 to {read} MW")
            assert inbox.requests.schedule == {"mmc3": watts}


def test_the_second_click_on_hold_or_resume_does_not_undo_the_first(page):
    with supervised(LAB_BENCH, page, control=True) as rig, repeating(rig.step):
        for button, other, mode in (("hold", "resume", "holding"), ("resume", "hold", "running")):
            expect(page.locator(f"#{button}")).to_be_enabled()
            page.locator(f"#{button}").click()
            expect(page.locator("#mode")).to_have_text(mode)
            sent = []
            page.on("request", lambda request, sent=sent: sent.append(request.post_data))
            page.mouse.down(click_count=2)
            page.mouse.up(click_count=2)
            expect(page.locator(f"#{other}")).to_be_enabled()
            assert (sent, rig.inbox.requests.hold) == ([], button == "hold")


def test_the_token_of_an_earlier_run_shows_no_controls_and_the_new_one_does(page):
    bench = bench_from(LAB_BENCH)
    with steady(bench, page):
        page.locator("#stop").click()
        port = urlsplit(page.url).port
    with dashboard(bench, RequestInbox(bench), port=port, control=True) as served:
        expect(page.locator("#staleness")).to_have_text("Waiting for the first cycle.")
        expect(page.locator("#read-only")).to_have_text("read-only: old or wrong token")
        expect(page.locator("#access")).to_contain_text("open the whole address")
        for control in ("#stop", "#really-stop", "#hold", "form >> nth=0"):
            expect(page.locator(control)).to_be_hidden()
        page.goto(served.url)
        page.locator("#stop").click()
        page.locator("#really-stop").click()
        expect(page.locator("#answer")).to_have_text("Accepted: stop")


def test_a_page_past_the_limit_is_told_so_and_takes_the_next_free_place(page):
    bench = bench_from(LAB_BENCH)
    with dashboard(bench, RequestInbox(bench), port=0) as served, page.context.browser.new_page() as others:
        others.goto(served.url + "icon.svg")
        others.evaluate(
            """(count) => {
                window.sockets = Array.from({ length: count }, () => new WebSocket(`ws://${location.host}/stream`));
                return Promise.all(sockets.map((socket) => new Promise((resolve) => (socket.onmessage = resolve))));
            }""",
            MAX_READERS,
        )
        page.goto(served.url)
        expect(page.locator("#staleness")).to_contain_text("16 pages are open already")
        others.evaluate("sockets[0].close()")
        expect(page.locator("#staleness")).to_have_text("Waiting for the first cycle.")


def test_a_flaky_link_is_folded_and_leaves_the_trip_on_top_for_a_page_opened_long_after(page):
    bench = bench_from(FOUR_TERMINAL)
    with dashboard(bench, RequestInbox(bench), port=0) as served:
        page.goto(served.url)
        for cycle in flaky_cycles(bench, 1800):
            served.observe(cycle)
            if cycle.number % 900 == 899:
                expect(page.locator("#events")).to_contain_text(f"to {cycle.snapshot.time:.2f} s)")
        page.reload()
        expect(page.locator("#events li")).to_have_count(9)
        expect(page.locator("#latest")).to_have_text("2.00 s · mmc2 is tripped")
        expect(page.locator("#events li").nth(1)).to_contain_text("mmc1 is good (897 times from 0.14 s to 35.98 s)")


def test_a_run_that_ends_badly_without_a_safe_stop_says_why(page):
    bench = bench_from(LAB_BENCH)
    cycle = steady_cycle(bench)
    with dashboard(bench, RequestInbox(bench), port=0) as served:
        page.goto(served.url)
        served.observe(cycle._replace(decision=cycle.decision._replace(mode=Mode.FINISHED, unresolved="load was lost")))
        expect(page.locator("#reason.failed")).to_have_text("Failed: load was lost")


def test_what_is_not_measured_is_marked(page):
    with steady(bench_from(LAB_BENCH), page):
        assert {label[0] for label in page.locator(".line text").all_text_contents()} == {"≈"}
        assert "≈" not in "".join(page.locator("#stations, #circles, .node").all_text_contents())
    with steady(lab_bench_with(edited(PLAIN, "p_dc,1,holding,i16,,,,,W", "i_dc,1,holding,i16,,0.01,,,A")), page):
        for place in (row(page, "load").locator(".power"), *map(page.locator, (".node .power", "figcaption span"))):
            expect(place.first).to_contain_text("≈")
        expect(row(page, "load").locator(".reactive")).to_have_text("not read")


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


def test_with_two_silent_stations_no_line_current_is_made_up(page):
    with steady(bench_from(FOUR_TERMINAL), page, health={"mmc1": Health.LOST, "mmc2": Health.STALE}):
        expect(page.locator(".line text")).to_have_text(["–"] * 5)


@pytest.mark.parametrize("page", [{"viewport": TABLET}], indirect=True)
def test_cycles_with_no_reading_are_counted_beside_the_missed_ones_and_move_no_button(page):
    bench = bench_from(LAB_BENCH)
    with dashboard(bench, RequestInbox(bench), port=0, control=True) as served:
        page.goto(served.url)
        served.observe(steady_cycle(bench))
        expect(page.locator("#mode")).to_have_text("running")
        before = page.locator("#stop").bounding_box()
        served.observe(steady_cycle(bench, 1_000_000)._replace(unread=500_000))
        expect(page.locator("#clock")).to_contain_text("0 missed, 500000 with no reading")
        assert page.locator("#stop").bounding_box() == before


def test_users_text_stays_text(page):
    """The loader refuses such names, but a bench can also be built in Python."""
    markup = "<b>x</b>"
    bench = bench_from(LAB_BENCH)
    (grid,) = bench.grids
    stations = (replace(grid.stations[0], name=markup), *grid.stations[1:])
    lines = (replace(grid.lines[0], name=markup, from_node=markup), *grid.lines[1:])
    bench = replace(bench, name=markup, grids=(replace(grid, stations=stations, lines=lines),))
    with steady(bench, page, events=[Event(0.0, "info", "mode", None, markup)]) as inbox:
        for place in ("#bench", ".node .name", "tr .name", "figcaption b", "#notes b"):
            expect(page.locator(place).first).to_have_text(markup)
        for place in ("#events span", "#latest"):
            expect(page.locator(place).first).to_contain_text(markup)
        set_schedule(page, markup, "1")
        eventually(lambda: inbox.requests.schedule == {markup: 1000.0})
        expect(page.locator("#answer")).to_contain_text(markup)


def two_grids():
    lab = bench_from(LAB_BENCH)
    return replace(lab, grids=random_bench(3, 2, "hvdc").grids + lab.grids)


def renamed(seed, names):
    text = random_bench_text(seed, len(names), "hvdc")
    return bench_from(re.sub(r'"s(\d+)"', lambda match: f'"{names[int(match[1]) - 1]}"', text))


LONG_NAMES = [
    *(f"offshore_wind_{side}" for side in ("north", "south", "east")),
    *(f"offshore_wind_farm_{side}_converter_station" for side in ("north", "south")),
    *(f"{'W' * 20}{a}{'W' * 20}{b}{'W' * 20}" for a in "ab" for b in "ab"),
    *(f"张北柔性直流电网试验示范工程{place}换流站" for place in ("康保", "丰宁", "北京")),
    "x" * 63,
    "x" * 64,
]
BENCHES = {
    "4": lambda: bench_from(FOUR_TERMINAL),
    "two grids": two_grids,
    "14 long names": lambda: renamed(5, LONG_NAMES),
    "24": lambda: random_bench(2, 24, "hvdc"),
    "32": lambda: random_bench(1, 32, "hvdc"),
} | {f"mesh {seed}": partial(random_bench, seed, 5 + 3 * seed) for seed in (0, 3)}


def boxes(page, selector):
    return page.locator(selector).evaluate_all(
        "all => all.map((e) => ({ ...e.getBoundingClientRect().toJSON(), tag: e.tagName, text: e.textContent }))"
    )


def overlaps(pairs):
    return [
        (a["text"], b["text"])
        for a, b in pairs
        if min(a["right"], b["right"]) > max(a["x"], b["x"]) and min(a["bottom"], b["bottom"]) > max(a["y"], b["y"])
    ]


def resize(page, viewport):
    page.set_viewport_size(viewport)
    page.wait_for_function(
        "() => [...document.querySelectorAll('html, .scroll')].every(e => e.scrollWidth <= e.clientWidth)"
    )


@pytest.mark.parametrize("name", BENCHES)
def test_every_label_can_be_read_on_a_laptop_and_a_tablet(page, name):
    bench = BENCHES[name]()
    with steady(bench, page):
        for grid in bench.grids:
            unit = "MW" if grid.u_dc > 1e3 else "kW"
            expect(row(page, grid.stations[0].name).locator(".power")).to_contain_text(unit)
        for viewport in (LAPTOP, TABLET):
            resize(page, viewport)
            drawn = boxes(page, ".line text, .node, .junction, .arrow")
            labels, nodes, arrows = ([box for box in drawn if box["tag"] == tag] for tag in ("text", "g", "path"))
            assert len(labels) == sum(len(grid.lines) for grid in bench.grids)
            assert min(label["height"] for label in labels) >= 10
            assert not overlaps(itertools.combinations(labels + nodes, 2))
            assert not overlaps(itertools.product(arrows, labels + nodes))
            assert not overlaps(itertools.combinations(boxes(page, "tbody button, tbody input, tbody .pill"), 2))
            assert page.locator("td, th, figure").evaluate_all("all => all.every(e => e.scrollWidth <= e.clientWidth)")
            parts = boxes(page, ".node .body, .node .name")
            for body, text in zip(parts[::2], parts[1::2], strict=True):
                assert text["width"] < body["width"]
        for place in (".node .name", "tr .name", "figcaption b"):
            assert len(set(page.locator(place).all_text_contents())) == len(bench.stations)


def test_no_line_passes_behind_a_station_that_it_does_not_join(page):
    with steady(random_bench(32, 15), page):
        touched = page.locator(".wire").evaluate_all("""(wires) => wires.map((wire) => {
            const [step, matrix] = [wire.getTotalLength() / 49, wire.getScreenCTM()];
            const dots = Array.from({ length: 50 }, (_, i) => wire.getPointAtLength(i * step).matrixTransform(matrix));
            const nodes = [...document.querySelectorAll(".node, .junction")].map((n) => n.getBoundingClientRect());
            const inside = (n) => ({ x, y }) => n.x < x && x < n.right && n.y < y && y < n.bottom;
            return nodes.filter((node) => dots.some(inside(node))).length;
        })""")
    assert set(touched) == {2}


def test_a_long_name_keeps_the_part_that_tells_it_apart(page):
    with steady(renamed(5, LONG_NAMES[:5]), page):
        labels = page.locator(".node .name").all_text_contents()
    for label, side in zip(labels, ("north", "south", "east", "north", "south"), strict=True):
        assert side in label


@pytest.mark.parametrize("name", ["4", "14 long names", "24"])
@pytest.mark.parametrize("page", [{}, {"viewport": TABLET, "has_touch": True}], ids=["laptop", "tablet"], indirect=True)
def test_every_button_is_on_the_first_screen_and_stays_put_whatever_happens(page, name):
    bench = BENCHES[name]()
    calm = steady_cycle(bench)
    views = {
        name: view._replace(health=health, target=0.0, note="cut for a long reason " * 9)
        for (name, view), health in zip(calm.decision.stations.items(), itertools.cycle(Health))
    }
    events = tuple(Event(1.0, "error", "health", name, f"{name} is in trouble") for name in views)
    troubled = calm._replace(
        number=10**7, decision=calm.decision._replace(stations=views, events=events, failure="a long story " * 30)
    )
    with dashboard(bench, RequestInbox(bench), port=0, control=True) as served:
        page.goto(served.url)
        with repeating(lambda: served.observe(calm)):
            expect(page.locator("#hold")).to_be_enabled()
            expect(page.locator("#hold")).to_be_visible()
            before = boxes(page, "header button, tbody button, tbody input")
        assert max(box["bottom"] for box in before) <= page.viewport_size["height"]
        assert max(box["right"] for box in before) <= page.viewport_size["width"]
        served.observe(troubled)
        expect(page.locator("#reason")).to_contain_text("Safe stop")
        expect(page.locator("#staleness")).to_contain_text("STALE")
        expect(page.locator("#events")).to_contain_text("in trouble")
        assert boxes(page, "header button, tbody button, tbody input") == before
