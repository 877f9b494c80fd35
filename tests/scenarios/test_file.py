import math
import re

import pytest

from mtdc_hil.errors import InputError
from mtdc_hil.plant.events import Deviations
from mtdc_hil.scenarios.file import find_scenarios, load_scenario
from mtdc_hil.scenarios.incidents import KINDS, Incident
from mtdc_hil.scenarios.scenario import Subject
from tests.support.program import CONFIG, ROOT
from tests.support.scenarios import HEAD, TRUE, event, expect, scenario_file

# This is format 1. Every later release must read it to the same values.
WHOLE = """title = "Überlast bei 20 °C"
seed = 7
start = true
expect_safe_stop = "stays lost"
[override.station.mmc3]
schedule = "300 MW"
remove = "link"
[override.line.mmc1-mmc2]
resistance = "5 ohm"
[override.supervisor]
period = "10 ms"
[plant]
resistance = { mmc1-mmc2 = 1.3 }
voltage_gain = { mmc2 = 0.998 }
noise = "0.2 %"
slowness = 5
[[event]]
at = "1.5 s"
do = "schedule"
station = "mmc3"
power = "-0.3 GW"
[[event]]
at = "500 ms"
do = "ac-fault"
station = "mmc2"
resistance = "2 ohm"
for = "0.1 s"
[[expect]]
signal = ["mmc1.p_dc", "mmc1.u_dc"]
highest = "100 %"
within = "1 %"
from = "1 s"
[[expect]]
signal = "*.state"
is = "running"
until = "1 s"
[[expect]]
signal = "mmc1-mmc2.i"
never_above = "1.5 kA"
"""


def refusal(path):
    with pytest.raises(InputError) as caught:
        load_scenario(path)
    assert str(caught.value).startswith(str(path))
    return str(caught.value)


def test_every_key_is_read(tmp_path):
    scenario = load_scenario(scenario_file(tmp_path, WHOLE))
    assert (scenario.title, scenario.duration, scenario.seed) == ("Überlast bei 20 °C", 2, 7)
    assert (scenario.start, scenario.stopped, scenario.safe_stop) == (True, False, "stays lost")
    assert scenario.deviations == Deviations({"mmc1-mmc2": 1.3}, {"mmc2": 0.998}, 0.002, 5)
    assert scenario.incidents == (
        (0.5, Incident("ac-fault", "mmc2", 2, 0.1)),
        (1.5, Incident("schedule", "mmc3", -3e8)),
    )
    bench, mmc3 = scenario.bench, scenario.bench.stations["mmc3"]
    assert (mmc3.schedule, mmc3.link, bench.grids[0].lines[0].resistance) == (300e6, None, 5)
    assert bench.supervisor.period == 0.01
    assert [(e.probe.name, e.start, e.end, e.word or (e.low, e.high), e.subject) for e in scenario.expectations] == [
        ("mmc1.p_dc", 1, 2, (594e6, 606e6), Subject.HIGHEST),
        ("mmc1.u_dc", 1, 2, (396e3, 404e3), Subject.HIGHEST),
        *((f"mmc{n}.state", 0, 1, "running", Subject.EVERY) for n in range(1, 5)),
        ("mmc1-mmc2.i", 0, 2, (-math.inf, 1500), Subject.EVERY),
    ]


@pytest.mark.parametrize(
    "saved",
    [
        lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
        lambda text: text.encode("utf-16"),
        lambda text: text.encode("cp1252"),
        lambda text: text.replace('"mmc', '"MMC').replace("[[event]]", "[[Event]]").replace("do =", "Do =").encode(),
        lambda text: text.replace('"ac-fault"', '"AC fault"').replace('"-0.3 GW"', '"−300MW"').encode(),
        lambda text: text.replace('"1 %"', '"± 1%"').encode(),
        lambda text: text.replace('"1 %"', '"+/-1 %"').encode(),
        lambda text: text.replace('"bench.toml"', "'.\\bench.toml'").encode(),
    ],
)
def test_a_file_as_people_save_and_type_it_reads_the_same(tmp_path, saved):
    clean = load_scenario(path := scenario_file(tmp_path, WHOLE))
    path.write_bytes(saved(HEAD + WHOLE))
    assert load_scenario(path) == clean


@pytest.mark.parametrize(("title", "encoding"), [("Перегрузка", "cp1251"), ("过载试验", "gbk"), ("과부하", "cp949")])
def test_a_title_in_another_code_page_is_not_misread(tmp_path, title, encoding):
    path = scenario_file(tmp_path, f'title = "{title}"\n{TRUE}')
    assert load_scenario(path).title == title
    path.write_bytes(path.read_text(encoding="utf-8").encode(encoding))
    assert "UTF-8" in refusal(path)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({}, "nothing is expected"),
        ({"near": "600 MW"}, "within is missing"),
        ({"near": 600, "within": "1 %"}, 'near = 600 has no unit. Write it as "600 MW"'),
        ({"near": "600 kV", "within": "1 %"}, "has the wrong unit"),
        ({"near": "600 MW", "within": "0 %"}, "leaves no band"),
        ({"near": "1 MW", "never_above": "1 MW"}, "Give each its own"),
        ({"never_above": "600 GW"}, "would test nothing"),
        ({"never_below": "500 mW"}, "m is milli"),
        ({"never_above": "1 MW", "never_below": "2 MW"}, "could never pass"),
        ({"never_above": "1 MW", "by": "3 s"}, "past the end at 2 s"),
        ({"never_above": "1 MW", "by": "2 s", "until": "1 s"}, "never be judged"),
        ({"never_above": "1 MW", "seed": 3}, "Move it above the first heading"),
        ({"never_abov": "1 MW"}, 'Did you mean "never_above"'),
        ({"is_": "running"}, "is a number, not a word"),
        ({"signal": "mmc1.state", "is_": "runing"}, 'Did you mean "running"'),
        ({"signal": "mmc1.i_ac", "never_below": "0 A"}, "could never fail"),
        ({"signal": "mmc1.pdc", "never_above": "1 %"}, 'Did you mean "mmc1.p_dc"'),
        ({"signal": "p_dc", "never_above": "1 %"}, '"*.p_dc" for all'),
        ({"signal": "mmc1.*", "never_above": "1 %"}, "A star stands only for the names"),
        ({"signal": "mmc1.p_dc, mmc2.p_dc", "never_above": "1 %"}, "as a list"),
        ({"signal": "mmc2-mmc1.i", "never_above": "1 %"}, '"mmc1-mmc2.i", which counts the other way'),
    ],
)
def test_a_wrong_expectation_is_refused_with_its_place(tmp_path, keys, message):
    text = refusal(scenario_file(tmp_path, TRUE + expect(**keys)))
    assert "[[expect]] number 2" in text
    assert message in text


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (event("tripp"), 'Did you mean "trip"'),
        (event("trip"), "station is missing"),
        (event("trip", station="mmc5"), 'no station "mmc5"'),
        (event("trip", station=["mmc1", "mmc2"]), "is not a name"),
        (event("trip", line="mmc1-mmc2"), 'Write do = "trip-line"'),
        (event("trip", station="mmc1", for_="1 s"), "is not undone"),
        (event("trip", "2 s", station="mmc1"), "is not before the end"),
        (event("trip-line", line="mmc2-mmc1"), 'The bench calls it "mmc1-mmc2"'),
        (event("schedule", station="mmc4", power="1 MW"), "balances the grid"),
        (event("schedule", station="mmc2", power="300 GW"), "Check the unit"),
        (event("schedule", station="mmc2", power="300 mW"), "m is milli"),
        (event("schedule", "0.5 s", station="MMC3", power="2 MW"), "would replace number 1"),
        (event("hold") + event("stop"), "takes no requests"),
    ],
)
def test_a_wrong_event_is_refused_with_its_place(tmp_path, text, message):
    text = refusal(scenario_file(tmp_path, event("schedule", "0.5 s", station="mmc3", power="1 MW") + text + TRUE))
    assert "[[event]] number 2" in text
    assert message in text


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("format = 1", "format = 2", "newer than this program, which reads format 1. Upgrade"),
        ("format = 1", "", "format is missing"),
        ("bench.toml", "absent.toml", "absent.toml: there is no such file"),
        ("bench.toml", r"..\bench.toml", "forward slashes"),
        ("bench.toml", "", "Name the bench file"),
        ("bench.toml", (CONFIG / "lcc-link.toml").as_posix(), "no [[station]] to simulate"),
        ('"2 s"', '"86401 s"', "at most 86400 s"),
        (TRUE, "", "it expects nothing"),
        (TRUE, "expect_safe_stop = true", "names no reason"),
        (TRUE, "supervisor = false\n" + expect("mmc1.health", is_="good"), "needs a supervisor"),
        (TRUE, "supervisor = false\n" + event("hold") + TRUE, "needs a supervisor"),
        (TRUE, TRUE + '[supervisor]\nperiod = "1 ms"', "write [override.supervisor]"),
        (TRUE, TRUE + "[plant]\nnoise = 0.002", 'as "0.2 %"'),
        (TRUE, TRUE + "[plant]\nresistance = 1.3", "Give each its own factor"),
        (TRUE, TRUE + '[plant]\nresistance = { mmc1-mmc2 = "3 ohm" }', "is not a factor"),
        (TRUE, TRUE + "[plant]\nvoltage_gain = { mmc1 = 1, MMC1 = 2 }", "stands twice"),
        (TRUE, TRUE + "[override.station.mmc1]\n[override.station.MMC1]", "stands twice"),
        (TRUE, TRUE + '[override.station.mmc1]\nschedul = "1 MW"', 'Did you mean "schedule"'),
        (TRUE, TRUE + '[override.station.mmc1]\nschedule = "\\u007f"', "is not a number with a unit"),
        (TRUE, TRUE + '[override.station.mmc1]\nremove = "margin"', "does not give there"),
    ],
)
def test_a_wrong_file_is_refused(tmp_path, old, new, message):
    assert message in refusal(scenario_file(tmp_path, (HEAD + TRUE).replace(old, new), head=""))


def test_a_bench_is_not_taken_for_a_scenario():
    assert "this is a bench, not a scenario" in refusal(CONFIG / "four-terminal.toml")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (TRUE + "#" * 2**20, "1 MB"),
        (event("stop") * 10_001 + TRUE, "the limit is 10,000"),
        (expect("*.state", is_="running") * 2501, "more than 10,000 expectations"),
    ],
    ids=["size", "events", "expectations"],
)
def test_the_limits(tmp_path, text, message):
    assert message in refusal(scenario_file(tmp_path, text))


def test_a_folder_gives_its_scenarios_in_order_and_each_once(tmp_path):
    with pytest.raises(InputError, match=r"holds no \.toml file"):
        find_scenarios([tmp_path])
    for name in ("b.TOML", "a.toml", "._a.toml", "~a.toml", "notes.txt"):
        (tmp_path / name).touch()
    assert find_scenarios([tmp_path, tmp_path / "a.toml"]) == [tmp_path / "a.toml", tmp_path / "b.TOML"]


def test_the_manual_names_every_event_and_shipped_scenario():
    named = set(re.findall(r"`([\w-]+)`", (ROOT / "docs" / "scenarios.md").read_text(encoding="utf-8")))
    assert {*KINDS, *(path.stem for path in find_scenarios([CONFIG / "scenarios"]))} <= named
