import math
from dataclasses import replace

import pytest

from mtdc_hil.errors import InputError
from mtdc_hil.files.bench import load_bench
from mtdc_hil.scenarios.judge import Judge
from mtdc_hil.scenarios.runner import load_all, run_scenario
from mtdc_hil.scenarios.scenario import Expectation, Probe, Subject
from mtdc_hil.scenarios.signals import probes_of
from mtdc_hil.scenarios.testbed.timeline import TimedSimulation
from mtdc_hil.scenarios.testbed.virtual import VirtualTestbed
from tests.support.program import CONFIG
from tests.support.scenarios import FALSE, HEAD, TRUE, event, expect, scenario_file

EVERY_TRIP = "".join(event("trip", station=f"mmc{n}") for n in range(1, 5))


def verdicts(folder, text, head=HEAD, **options):
    (scenario,) = load_all([scenario_file(folder, text, head=head)])
    return run_scenario(scenario, **options).verdicts


def passed(folder, text, **options):
    return [verdict.passed for verdict in verdicts(folder, text, **options)]


@pytest.mark.parametrize("path", sorted((CONFIG / "scenarios").glob("*.toml")), ids=lambda path: path.stem)
def test_a_shipped_scenario_passes_and_depends_on_its_events(path):
    (scenario,) = load_all([path])
    assert run_scenario(scenario).failures == []
    if scenario.incidents:
        assert run_scenario(replace(scenario, incidents=())).failures


@pytest.mark.parametrize("name", ["four-terminal", "two-terminal", "lab-bench", "zhangbei"])
def test_every_signal_that_can_be_named_has_a_value(name):
    bench = load_bench(CONFIG / f"{name}.toml")
    testbed = VirtualTestbed(bench, TimedSimulation(bench), None)
    assert set(probes_of(bench)) <= set(testbed.true_signals(testbed.simulation.signals()))


def test_a_false_expectation_gives_the_signal_the_time_and_the_value(tmp_path):
    true, false, no_safe_stop = verdicts(tmp_path, TRUE + FALSE)
    assert (true.passed, false.passed, no_safe_stop.passed) == (True, False, True)
    assert false.expectation == "mmc2.p_dc is between -451.00 MW and -449.00 MW from 1.5 s to 2 s"
    assert (false.signal, false.value) == ("mmc2.p_dc", pytest.approx(-500e6, rel=1e-3))
    assert 1.5 <= false.time <= 2
    assert false.finding.startswith(f"mmc2.p_dc was {false.value / 1e6:.2f} MW at {false.time:.3f} s")


def test_a_dip_between_two_cycles_is_seen(tmp_path):
    text = event("ac-fault", "1.005 s", station="mmc2", for_="5 ms") + expect("mmc2.u_ac", never_below="50 %")
    dip, _ = verdicts(tmp_path, text)
    assert (dip.passed, dip.time, dip.value) == (False, pytest.approx(1.005), pytest.approx(0, abs=1))


def test_a_window_lies_after_the_events_at_its_start_and_before_those_at_its_end(tmp_path):
    windows = [
        expect("mmc3.state", is_="running", until="1 s"),
        expect("mmc3.state", is_="tripped", by="1 s"),
        expect("mmc3.state", is_="running", until="1.001 s"),
        expect("mmc3.state", is_="tripped", by="0.999 s"),
    ]
    assert passed(tmp_path, event("trip", station="mmc3") + "".join(windows))[:4] == [True, True, False, False]


@pytest.mark.parametrize(
    ("subject", "values", "good", "time"),
    [
        (Subject.EVERY, [1, 2, 1.5], True, 0),
        (Subject.EVERY, [1.5, 2.1, 3, 1.5], False, 2),
        (Subject.HIGHEST, [0, 1.5, -9], True, 1),
        (Subject.HIGHEST, [0, 0.5], False, 1),
        (Subject.HIGHEST, [1.5, 3], False, 1),
        (Subject.LOWEST, [9, 1.5, 3], True, 1),
        (Subject.LOWEST, [1.5, 0], False, 1),
        *((subject, [1.5, math.nan, 1.5], False, 1) for subject in Subject),
    ],
)
def test_the_judge_names_the_deciding_value(subject, values, good, time):
    judge = Judge(Expectation(Probe("x", "V", 1), 0, 9, low=1, high=2, subject=subject))
    for at, value in enumerate(values):
        judge.see(at, {"x": value})
    assert (judge.verdict().passed, judge.verdict().time) == (good, time)


@pytest.mark.parametrize(
    ("expected", "events", "good"),
    [
        (None, EVERY_TRIP, False),
        ("Every station has tripped", EVERY_TRIP, True),
        ("stays lost", EVERY_TRIP, False),
        ("stays lost", "", False),
    ],
    ids=["unexpected", "expected", "another", "none"],
)
def test_a_safe_stop_passes_only_when_it_is_the_expected_one(tmp_path, expected, events, good):
    text = (f'expect_safe_stop = "{expected}"\n' if expected else "") + events + TRUE
    assert passed(tmp_path, text)[-1] is good


def test_the_seed_alone_decides_the_result(tmp_path):
    first, again, other = (verdicts(tmp_path, f'seed = {n}\n[plant]\nnoise = "0.2 %"\n{TRUE}') for n in (1, 1, 2))
    assert first == again
    assert first[0].value != other[0].value


def test_without_a_supervisor_nothing_is_corrected_even_when_observed(tmp_path):
    class Observer(list):
        observe = list.append

    text, cycles = "supervisor = false\n" + expect("mmc3.p_dc", near="322.8 MW", within="0.1 MW"), Observer()
    assert passed(tmp_path, text) == passed(tmp_path, text, observers=[cycles]) == [True]
    assert len(cycles) == 100


def test_over_sockets_the_verdicts_are_the_same(tmp_path):
    text = event("schedule", station="mmc3", power="300 MW") + event("frozen", "4 s", station="mmc2")
    text += expect("mmc3.p_dc", near="300 MW", within="1 %", by="3.5 s") + FALSE + expect("mmc2.health", is_="good")
    head = HEAD.replace("2 s", "5 s")
    assert passed(tmp_path, text, head=head, sockets=True) == [True, False, False, True]
    assert passed(tmp_path, text, head=head) == [True, False, False, True]


def test_a_plant_with_no_operating_point_fails_its_scenario(tmp_path):
    changes = "".join(f'[override.station.mmc{n}]\np_ref = "-9 GW"\ndroop = "1 kW/kV"\n' for n in range(1, 5))
    (verdict,) = verdicts(tmp_path, TRUE + changes)
    assert (verdict.expectation, verdict.passed) == ("the plant can be simulated", False)


def test_every_wrong_file_is_named_before_any_runs(tmp_path):
    paths = [
        scenario_file(tmp_path, event("suppressor-off", station="mmc1") + TRUE, "a.toml"),
        scenario_file(tmp_path, TRUE, "b.toml"),
        scenario_file(tmp_path, "", "c.toml"),
    ]
    with pytest.raises(InputError, match=r"a\.toml, the event at 1 s: .* no suppressor.*\n.*c\.toml: it expects noth"):
        load_all(paths)
