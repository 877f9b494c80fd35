import json
import os
import re
from html.parser import HTMLParser
from xml.dom import minidom

import pytest

from mtdc_hil.records import Record
from tests.support.program import mtdc_hil
from tests.support.scenarios import FALSE, TRUE, event, scenario_file

HOSTILE = "<script>x()<script>&amp;]]>'\x1b[2J" if os.name == "posix" else "&amp;]]'"


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.text = set(), ""
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)

    def handle_data(self, data):
        self.text += data


@pytest.fixture(scope="module")
def mixed(tmp_path_factory):
    """One run of a scenario that passes and one that fails, with every output."""
    folder = tmp_path_factory.mktemp("mixed")
    title = 'title = "<script>alert(1)</script> [bold]x\\u001b[2J"\n'
    good = scenario_file(folder, title + event("kill-supervisor", for_="0.1 s") + TRUE, "good.toml")
    bad = scenario_file(folder, TRUE + FALSE, f"{HOSTILE}.toml")
    options = ["--json", "--junit", "out/results.xml", "--report", "pages", "--record", "records"]
    return folder, mtdc_hil("test", good.name, bad.name, *options, cwd=folder)


def test_a_failure_is_status_1_and_shows_the_signal_the_time_and_the_value(mixed):
    _, done = mixed
    assert done.returncode == 1
    assert re.search(r"but mmc2\.p_dc was -(500\.\d\d|499\.\d\d) MW at [12]\.\d{3} s", done.stderr)
    assert "passed  good.toml: <script>alert(1)</script> [bold]x" in done.stderr
    assert "Scenarios passed: 1 of 2. Expectations met: 4 of 5." in done.stderr
    assert "\x1b" not in done.stderr


def test_json_is_alone_on_standard_output(mixed):
    result = json.loads(mixed[1].stdout)
    good, bad = result["scenarios"]
    assert (result["passed"], good["passed"], bad["passed"], bad["file"]) == (False, True, False, f"{HOSTILE}.toml")
    (failure,) = (entry for entry in bad["expectations"] if not entry["passed"])
    assert (failure["signal"], failure["value"]) == ("mmc2.p_dc", pytest.approx(-500e6, rel=1e-3))


def test_junit_has_a_case_for_each_expectation_and_names_stay_text(mixed):
    root = minidom.parse(str(mixed[0] / "out" / "results.xml")).documentElement
    suites = root.getElementsByTagName("testsuite")
    counts = [(each.getAttribute("tests"), each.getAttribute("failures")) for each in (root, *suites)]
    assert counts == [("5", "1"), ("2", "0"), ("3", "1")]
    assert [len(suite.getElementsByTagName("testcase")) for suite in suites] == [2, 3]
    assert suites[1].getAttribute("name") == f"{HOSTILE}.toml".replace("\x1b", "?")
    (failure,) = root.getElementsByTagName("failure")
    assert failure.parentNode.getAttribute("name").startswith("mmc2.p_dc is between -451.00 MW and -449.00 MW")
    assert failure.getAttribute("message") in mixed[1].stderr


def test_each_scenario_has_a_page_with_its_failures(mixed):
    good, bad = (Page(mixed[0] / "pages" / f"{name}.html") for name in ("good", HOSTILE))
    assert "<script>alert(1)</script>" in good.text
    assert "script" not in good.tags | bad.tags
    assert good.tags & {"svg", "img"}
    assert ("But mmc2.p_dc was" in good.text, "But mmc2.p_dc was" in bad.text) == (False, True)


def test_each_scenario_has_a_record_on_its_own_clock(mixed):
    good, bad = (list(Record(mixed[0] / "records" / f"{name}.mtdc").cycles()) for name in ("good", HOSTILE))
    assert (len(good), len(bad)) == (95, 100)
    assert good[-1].snapshot.time == pytest.approx(bad[-1].snapshot.time)


def test_a_folder_passes_and_seed_replaces_that_of_the_file(tmp_path):
    (tmp_path / "cases").mkdir()
    for name, seed in (("a", 5), ("b", 6)):
        path = scenario_file(tmp_path, f'seed = {seed}\n[plant]\nnoise = "0.1 %"\n{TRUE}', f"cases/{name}.toml")
        path.write_text(path.read_text().replace("bench.toml", "../bench.toml"))
    own, given = (mtdc_hil("test", tmp_path / "cases", "--json", *more) for more in ([], ["--seed", 6, "-v"]))
    assert (own.returncode, "as expected" in own.stderr, "as expected" in given.stderr) == (0, False, True)
    (a, b), (a_given, _) = ([s["expectations"] for s in json.loads(d.stdout)["scenarios"]] for d in (own, given))
    assert a != b == a_given


def test_over_sockets_with_one_page(tmp_path):
    path = scenario_file(tmp_path, TRUE.replace("1 %", "3 %"))
    done = mtdc_hil("test", path, "--sockets", "--report", tmp_path / "one.html")
    assert done.returncode == 0, done.stdout + done.stderr
    assert "mmc1" in Page(tmp_path / "one.html").text


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["wrong.toml", "--junit", "r.xml"], 'wrong.toml, [[event]] number 1: there is no station "mcc1". Did you'),
        (["absent.toml"], "absent.toml: there is no such file"),
        (["--junit", "other.toml"], "does not end in .xml"),
        (["other.toml", "--report", "one.html"], "Name a folder"),
        (["--report", "bench.toml"], "Name another folder"),
        (["other.toml", "--record", "one.mtdc"], "Name a folder"),
        (["other.toml", "--record", "."], "other.mtdc exists, and a record never overwrites"),
    ],
)
def test_bad_input_is_status_2_and_nothing_runs_or_is_written(tmp_path, arguments, message):
    for name, text in (("case", TRUE), ("other", TRUE), ("wrong", event("trip", station="mcc1") + TRUE)):
        scenario_file(tmp_path, text, f"{name}.toml")
    (tmp_path / "other.mtdc").touch()
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    done = mtdc_hil("test", "case.toml", *arguments, cwd=tmp_path)
    assert (done.returncode, done.stdout, "Traceback" in done.stderr) == (2, "", False)
    assert message in done.stderr
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before
