import json
import re

import pytest

from tests.support.program import CONFIG, mtdc_hil

PAPER = CONFIG / "four-terminal.toml"


def test_the_papers_grid_passes_with_its_worst_outage_on_top():
    result = mtdc_hil("check", PAPER)
    first_row = result.stdout.splitlines()[2]
    assert result.returncode == 0
    assert all(words in first_row for words in ("warning", "loss of station mmc3", "mmc1 at 742.4 MW"))


def test_strict_fails_on_a_warning():
    result = mtdc_hil("check", PAPER, "--strict", "--json")
    report = json.loads(result.stdout)
    assert (result.returncode, report["passed"]) == (1, False)
    assert report["findings"][0]["limits"][0] == {
        "equipment": "station",
        "subject": "mmc1",
        "kind": "rating",
        "value": pytest.approx(742e6, abs=0.5e6),
        "limit": 600e6,
        "unit": "W",
        "message": "mmc1 at 742.4 MW, 123.7 % of its rating of 600.0 MW",
        "share": pytest.approx(742 / 600, abs=1e-3),
    }


def test_a_row_of_a_schedule_that_is_not_feasible_fails(tmp_path):
    (tmp_path / "plan.csv").write_text("time [s],mmc3 [MW]\n0,300\n4,700\n")
    result = mtdc_hil("check", PAPER, "--schedule", tmp_path / "plan.csv")
    assert result.returncode == 1
    assert result.stdout.splitlines()[2].split()[:5] == ["failure", "schedule", "at", "4", "s"]


@pytest.mark.parametrize(
    ("example", "subjects"),
    [("ac/power-droop.toml", {"AC side", "schedule", "stability", "links"}), ("lcc-link.toml", {"AC side"})],
)
def test_the_other_reviews_join_the_table(example, subjects):
    findings = json.loads(mtdc_hil("check", CONFIG / example, "--json").stdout)["findings"]
    assert subjects <= {finding["subject"] for finding in findings}


def test_the_last_line_says_what_the_grid_does_not_survive_worst_first(tmp_path):
    (tmp_path / "soft.toml").write_text(re.sub(r'droop = "(45|50) MW/kV"', 'droop = "0.1 MW/kV"', PAPER.read_text()))
    result = mtdc_hil("check", tmp_path / "soft.toml")
    last = result.stdout.splitlines()[-1]
    assert (result.returncode, last.startswith("Passed")) == (0, False)
    assert re.search(r"does not survive .*mmc4 \(the voltage rises without end\).*mmc3 \(mmc1 at 600.8 MW", last)


def test_an_outage_that_the_limiters_bring_inside_every_limit_is_survived(tmp_path):
    (tmp_path / "b.toml").write_text(
        PAPER.read_text().replace('u_ac = "220 kV"', 'u_ac = "220 kV"\ni_d_max = "2226 A"')
    )
    findings = json.loads(mtdc_hil("check", tmp_path / "b.toml", "--json").stdout)["findings"]
    outage = next(finding for finding in findings if finding["subject"] == "loss of station mmc3")
    assert (outage["severity"], outage["survives"]) == ("warning", True)
