import pytest

from mtdc_hil.control.decision import Event
from mtdc_hil.control.snapshot import Reading
from mtdc_hil.records.report import write_report
from mtdc_hil.records.report.digest import Digest
from tests.support.browser import CHROMIUM, chromium
from tests.support.program import mtdc_hil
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
        assert page.locator("figcaption").all_inner_texts() == [*AWKWARD_NAMES.values()] * 2
        assert page.evaluate("[...document.images].map(image => image.naturalWidth > 0)") == [True] * 8
        assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")
        messages = page.locator(".events td:last-child").all_inner_texts()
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
    for text in ('"trouble">123.0 %<', '"trouble">431.5 V<', ">77.70 ms<", ">2.00 ms<", "every 8 cycles"):
        assert text in page


def test_a_flood_of_events_hides_no_error():
    bench, (cycle, *_) = eventful_run()
    events = tuple(Event(n, "error" if n == 2500 else "info", "mode", None, str(n)) for n in range(5000))
    shown = Digest(bench, [cycle._replace(decision=cycle.decision._replace(events=events))]).events()
    assert shown == [*events[:100], events[2500], *events[-100:]]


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
