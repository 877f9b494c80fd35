import json

import numpy as np
import pytest

from mtdc_hil.control.decision import Event
from mtdc_hil.control.snapshot import Reading
from mtdc_hil.records import Record
from mtdc_hil.records.report import write_report
from mtdc_hil.records.report.curves import Curves, Sample, signals_by_source
from mtdc_hil.records.report.digest import Digest
from mtdc_hil.records.report.pens import line_pens, station_pens
from mtdc_hil.records.report.plots import WIDE, Chart, svg
from tests.support.benches import bench_from
from tests.support.browser import CHROMIUM, chromium
from tests.support.grids import random_bench_text
from tests.support.program import CONFIG, mtdc_hil
from tests.support.records import AWKWARD_NAMES, awkward_run, eventful_run, rewrite, write_record


@pytest.mark.skipif(not CHROMIUM, reason="chromium is not installed")
def test_in_a_browser_the_page_stands_alone_and_names_stay_text(tmp_path):
    bench, cycles = awkward_run()
    path = tmp_path / "run.html"
    write_report(path, bench, (cycle._replace(duration=0.002) for cycle in cycles), title="</title><b>x</b>")
    with chromium() as browser:
        page = browser.new_page(viewport={"width": 768, "height": 1024})
        requests, complaints = [], []
        page.on("request", lambda request: requests.append(request.url))
        page.on("console", lambda message: complaints.append(message.text))
        page.goto(path.as_uri())
        assert [url for url in requests if not url.startswith("data:")] == [path.as_uri()]
        assert complaints == []
        assert page.title() == "</title><b>x</b>"
        assert page.locator("b, script").count() == 0
        assert (
            page.locator("figcaption").all_inner_texts()
            == [f"{n}{name}" for n, name in enumerate(AWKWARD_NAMES.values(), 1)] * 3
        )
        assert page.evaluate("[...document.images].filter(image => !image.naturalWidth).length") == 0
        assert page.locator("section > img, figure img").count() == 14
        assert page.locator("article h3").last.inner_text().count("trip (<b>x</b>)") == 1
        assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")
        messages = page.locator("section > div .events td:last-child").all_inner_texts()
        assert messages == [event.message for cycle in cycles for event in cycle.decision.events]


def test_one_bad_cycle_in_a_long_run_shows(tmp_path):
    bench, cycles = eventful_run()
    steady = cycles[10]
    status = steady.snapshot.readings["load"].status._replace(p_dc=-6150.0, u_dc=431.5)

    def long_run():
        for number in range(5000):
            readings = {**steady.snapshot.readings, **({"load": Reading(status)} if number == 3333 else {})}
            snapshot = steady.snapshot._replace(time=number * 0.02, readings=readings)
            yield steady._replace(snapshot=snapshot, duration=0.0777 if number == 1234 else 0.002)

    write_report(tmp_path / "run.html", bench, long_run())
    page = (tmp_path / "run.html").read_text(encoding="utf-8")
    for text in ('"trouble">123.0 %<', '"trouble">431.5 V<', ">77.70 ms<", ">2.00 ms<", "every 0.125 s"):
        assert text in page


def steady_run(count, events_at=lambda number, time: ()):
    _, cycles = eventful_run()
    for number in range(count):
        snapshot = cycles[10].snapshot._replace(time=number * 0.02)
        decision = cycles[10].decision._replace(events=tuple(events_at(number, snapshot.time)))
        yield cycles[10]._replace(number=number, snapshot=snapshot, decision=decision)


def test_a_flood_of_warnings_and_cuts_hides_no_rare_event_and_takes_no_more_room():
    def events_at(number, time):
        yield Event(time, "warning", "health", "load", f"load is stale: reply {number} is out of turn")
        if number % 100 == 0:
            yield Event(time, "warning", "cut", "load", f"load is cut to {number} W")
        if number == 2990:
            yield Event(time, "warning", "fault", "mains", "mains has an AC fault")

    digest = Digest(eventful_run()[0], steady_run(4000, events_at))
    messages = [row.message for row in digest.log.rows]
    assert "mains has an AC fault" in messages
    assert "load is cut to 3900 W (37 times from 6.00 s to 78.00 s)" in messages
    assert (len(messages), len(digest.close_ups.kept), digest.close_ups.left_out) == (400, 24, 16)
    (fault,) = (close_up for close_up in digest.close_ups.kept if ("fault", "mains") in close_up.causes)
    assert "mains has an AC fault" in [row.message for row in fault.log.rows]


def test_a_trip_has_a_close_up_with_every_cycle_around_it():
    bench, cycles = eventful_run()
    tripped = next(c.snapshot.time for c in cycles if c.decision.stations["source"].health == "tripped")
    close_up = Digest(bench, cycles).close_ups.kept[-1]
    assert close_up.causes["trip", "source"] == tripped
    drawn = dict(zip(*close_up.curves.curve("source", "p_dc"), strict=True))
    around = [cycle.snapshot for cycle in cycles if cycle.snapshot.time > tripped - 0.29]
    assert [drawn[snapshot.time] for snapshot in around] == [s.readings["source"].status.p_dc for s in around]


@pytest.mark.parametrize("count", [20, 5000])
def test_one_cycle_that_is_missing_is_a_gap(count):
    curves = Digest(eventful_run()[0], (cycle for cycle in steady_run(count) if cycle.number != 10)).curves
    ((first, last),) = curves.gaps("load")
    assert first < 0.2 < last < 0.23 + 2 * curves.span
    assert np.isnan(curves.curve("load", "p_dc")[1]).sum() == 1


def test_line_currents_say_that_they_are_calculated_and_where_a_reading_was_missing():
    bench, cycles = eventful_run()[0], list(steady_run(30))
    readings = {**cycles[10].snapshot.readings, "load": Reading(None)}
    cycles[10] = cycles[10]._replace(snapshot=cycles[10].snapshot._replace(readings=readings))
    chart, drawn = Chart(bench, Digest(bench, cycles).curves, []), []
    svg(
        WIDE, lambda axes: chart.line_currents(axes, bench.grids[0], [*line_pens(bench).values()]) or drawn.append(axes)
    )
    assert drawn[0].get_ylabel().startswith("calculated")
    ((bar,),) = (bars.get_paths() for bars in drawn[0].collections)
    assert bar.get_extents().intervalx == pytest.approx([0.18, 0.22])


def test_fourteen_curves_that_coincide_have_pens_and_tags_of_their_own():
    bench = bench_from(random_bench_text(0, 14))
    pens, curves = list(station_pens(bench).values()), Curves(bench, 10)
    curves.add(Sample("cycles", np.ones(1 + len(signals_by_source(bench)["cycles"]))))
    drawn = []
    svg(WIDE, lambda axes: Chart(bench, curves, []).reactive_power(axes, bench.grids[0], pens) or drawn.append(axes))
    assert len({(pen.colour, pen.stroke) for pen in pens}) == 14
    assert sorted(text.get_text() for text in drawn[0].texts) == sorted(pen.tag for pen in pens)
    heights = np.sort([text.get_position()[1] for text in drawn[0].texts]) * drawn[0].get_position().height * WIDE[1]
    assert np.diff(heights).min() * 72 > drawn[0].texts[0].get_size()


def test_a_scenarios_page_has_one_peak_which_is_the_plants(tmp_path):
    (tmp_path / "s.toml").write_text(
        f'format = 1\nbench = "{(CONFIG / "two-terminal.toml").as_posix()}"\nduration = "0.3 s"\n'
        '[[event]]\nat = "0.101 s"\ndo = "ac-fault"\nstation = "inverter"\nresistance = "1 ohm"\nfor = "8 ms"\n'
        '[[expect]]\nsignal = "inverter.u_dc"\nnever_above = "1 V"'
    )
    done = mtdc_hil("test", "s.toml", "--report", "s.html", "--record", "s.mtdc", "--json", cwd=tmp_path)
    peak = json.loads(done.stdout)["scenarios"][0]["expectations"][0]["value"]
    sampled = max(c.snapshot.readings["inverter"].status.u_dc for c in Record(tmp_path / "s.mtdc").cycles())
    page = (tmp_path / "s.html").read_text(encoding="utf-8")
    assert peak > sampled + 100
    assert f">{peak / 1e3:.1f} kV<" in page
    assert "At 0.101 s: fault (inverter)" in page


def test_a_run_in_which_nothing_answered_has_a_report(tmp_path):
    bench, (cycle, *_) = eventful_run()
    silent = cycle._replace(
        snapshot=cycle.snapshot._replace(readings={}), decision=cycle.decision._replace(failure="no answer")
    )
    write_report(tmp_path / "run.html", bench, [silent])
    page = (tmp_path / "run.html").read_text(encoding="utf-8")
    assert "Safe stop: no answer" in page
    assert ">nan" not in page


def test_a_page_is_never_written_under_the_name_of_another_format(tmp_path):
    write_record(tmp_path / "run.mtdc", *eventful_run())
    done = mtdc_hil("report", "run.mtdc", "run.pdf", cwd=tmp_path)
    assert (done.returncode, ".html" in done.stderr, (tmp_path / "run.pdf").exists()) == (2, True, False)


def test_the_command_writes_beside_the_record_and_replaces_nothing_unasked(tmp_path):
    rewrite(write_record(tmp_path / "run.mtdc", *eventful_run()), lambda lines: lines[:-1])
    assert mtdc_hil("report", "run.mtdc", cwd=tmp_path).stdout == "Wrote run.html\n"
    page = (tmp_path / "run.html").read_text(encoding="utf-8")
    assert "no end mark" in page
    assert "virtual time" in page
    again = mtdc_hil("report", "run.mtdc", cwd=tmp_path)
    assert (again.returncode, "--force" in again.stderr) == (2, True)
