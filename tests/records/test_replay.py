import csv
import json
import math

import pytest

from mtdc_hil.control.decision import Health, Mode, Outcome
from mtdc_hil.errors import InputError
from mtdc_hil.records import Record
from mtdc_hil.records.replay import replay
from mtdc_hil.runtime.virtual import VirtualRig
from tests.support.benches import FOUR_TERMINAL, LAB_BENCH, bench_from, edited
from tests.support.program import CONFIG, mtdc_hil
from tests.support.records import eventful_run, rewrite, write_record


@pytest.mark.parametrize("text", [LAB_BENCH, FOUR_TERMINAL], ids=["400 V", "400 kV"])
def test_a_run_replays_identically_in_another_process(tmp_path, text):
    bench, cycles = eventful_run(text)
    assert sum(bool(cycle.decision.commands) for cycle in cycles) > 90
    done = mtdc_hil("replay", write_record(tmp_path / "run.mtdc", bench, cycles))
    assert (done.returncode, done.stdout) == (0, "Identical: all 100 cycles give the recorded decisions.\n")


def with_commands(cycle, commands):
    return cycle._replace(decision=cycle.decision._replace(commands=commands))


def test_a_schedule_that_a_program_set_before_the_run_is_replayed(tmp_path):
    bench = bench_from(FOUR_TERMINAL).with_schedule({"mmc3": 1e8 / 3}).with_schedule({"mmc1": 1e9 / 7})
    rig = VirtualRig(bench)
    record = Record(write_record(tmp_path / "run.mtdc", bench, [rig.step() for _ in range(20)]))
    assert record.bench.grids == bench.grids
    assert replay(record).identical


def test_the_smallest_difference_is_found_and_shown(tmp_path):
    bench, cycles = eventful_run()
    cycle = cycles[30]
    true = cycle.decision.commands["load"]
    wrong = true._replace(p_ref=true.p_ref * (1 + 2**-50))
    cycles = [*cycles[:30], with_commands(cycle, {**cycle.decision.commands, "load": wrong}), *cycles[31:]]
    done = mtdc_hil("replay", write_record(tmp_path / "run.mtdc", bench, cycles))
    assert (done.returncode, done.stdout[:18]) == (0, "Alike to rounding:")
    done = mtdc_hil("replay", tmp_path / "run.mtdc", "--exact")
    assert done.returncode == 1
    assert f"first differ in cycle {cycle.number}," in done.stdout
    assert ["commands", "load", "p_ref", repr(wrong.p_ref), "W", repr(true.p_ref), "W"] in map(
        str.split, done.stdout.splitlines()
    )
    assert "of 100: commands 1.\nCommands that differ: load 1." in done.stdout


def with_view(decision, **changes):
    return {"stations": {**decision.stations, "load": decision.stations["load"]._replace(**changes)}}


@pytest.mark.parametrize(
    ("change", "place"),
    [
        (lambda d: {"mode": Mode.STOPPING}, ("mode",)),
        (lambda d: {"reason": "another"}, ("reason",)),
        (lambda d: {"failure": "a fault"}, ("failure",)),
        (lambda d: {"unresolved": "a fault"}, ("unresolved",)),
        (lambda d: {"read_back": d.read_back ^ {"load"}}, ("read_back",)),
        (lambda d: {"events": ()}, ("events", 0, "time")),
        (lambda d: {"events": (d.events[0]._replace(level="error"), *d.events[1:])}, ("events", 0, "level")),
        (lambda d: {"outcomes": (Outcome(d.outcomes[0].request, "no"),)}, ("outcomes", 0, "refusal")),
        (lambda d: {"line_currents": {**d.line_currents, "another": 1.0}}, ("line_currents", "another")),
        (lambda d: with_view(d, health=Health.LOST), ("stations", "load", "health")),
        (lambda d: with_view(d, trim=math.nan), ("stations", "load", "trim")),
    ],
)
def test_each_part_of_a_decision_is_compared(tmp_path, change, place):
    bench, cycles = eventful_run()
    cycle = cycles[15]
    cycles = [*cycles[:15], cycle._replace(decision=cycle.decision._replace(**change(cycle.decision)))]
    result = replay(Record(write_record(tmp_path / "run.mtdc", bench, cycles)))
    assert (result.alike, result.first_difference.cycle, result.differing_parts) == (False, 15, {place[0]: 1})
    assert result.first_difference.changes[0].place == place


@pytest.mark.parametrize(("share", "alike"), [(0.9e-6, True), (1.1e-6, False)])
def test_rounding_is_a_millionth_of_the_rating(tmp_path, share, alike):
    bench, (*cycles, last) = eventful_run()
    trim = last.decision.stations["load"].trim + share * bench.stations["load"].rating
    cycles.append(last._replace(decision=last.decision._replace(**with_view(last.decision, trim=trim))))
    result = replay(Record(write_record(tmp_path / "run.mtdc", bench, cycles)))
    assert (result.alike, result.identical) == (alike, False)


def test_json_can_hold_a_value_that_is_no_number(tmp_path):
    bench, (cycle, *_) = eventful_run()
    odd = cycle._replace(decision=cycle.decision._replace(**with_view(cycle.decision, trim=math.nan)))
    done = mtdc_hil("replay", write_record(tmp_path / "run.mtdc", bench, [odd]), "--json")
    (change,) = json.loads(done.stdout)["first_difference"]["changes"]
    assert change == {"place": ["stations", "load", "trim"], "recorded": "nan", "replayed": 0.0}


def test_a_scenario_whose_supervisor_is_killed_replays(tmp_path):
    path = tmp_path / "run.mtdc"
    assert mtdc_hil("test", CONFIG / "scenarios" / "killed-supervisor.toml", "--record", path).returncode == 0
    result, cycles = replay(Record(path)), list(Record(path).cycles())
    assert (result.identical, result.restarts, result.cycles) == (True, 1, len(cycles))
    assert [cycle.number for cycle in cycles] == list(range(len(cycles)))


def test_a_write_that_was_not_made_is_a_difference(tmp_path):
    bench, cycles = eventful_run()
    path = write_record(tmp_path / "run.mtdc", bench, [*cycles[:30], with_commands(cycles[30], {})])
    difference = json.loads(mtdc_hil("replay", path, "--json").stdout)["first_difference"]
    assert difference["stations"]["load"]["recorded"] is None
    assert difference["stations"]["load"]["replayed"]["control"] == "droop"


def test_a_changed_bench_gives_the_commands_that_would_have_been_sent(tmp_path):
    bench, cycles = eventful_run()
    write_record(tmp_path / "run.mtdc", bench, cycles)
    (tmp_path / "slow.toml").write_text(edited(LAB_BENCH, 'schedule = "-2 kW"', 'schedule = "-2 kW"\nramp = "500 W/s"'))
    done = mtdc_hil("replay", "run.mtdc", "--bench", "slow.toml", "--commands", "sent.csv", cwd=tmp_path)
    assert done.returncode == 1
    assert "does not answer the changed commands" in done.stdout
    rows = [row for row in csv.DictReader((tmp_path / "sent.csv").read_text().splitlines()) if row["station"] == "load"]
    replayed = {int(row["cycle"]): float(row["p_ref [W]"]) for row in rows}
    early, late = cycles[15], cycles[24]
    recorded_move = late.decision.commands["load"].p_ref - early.decision.commands["load"].p_ref
    assert abs(replayed[late.number] - replayed[early.number]) < 0.5 * abs(recorded_move)
    assert "0" in {row["as_recorded"] for row in rows}


def test_a_bench_with_other_stations_is_refused(tmp_path):
    record = Record(write_record(tmp_path / "run.mtdc", *eventful_run()))
    with pytest.raises(InputError, match='only one of them has "load"'):
        replay(record, bench_from(LAB_BENCH.replace('"load"', '"sink"')))


def test_nothing_is_confirmed_past_a_gap(tmp_path):
    path = write_record(tmp_path / "run.mtdc", *eventful_run())
    rewrite(path, lambda lines: lines[:21] + lines[26:])
    done = mtdc_hil("replay", path)
    assert done.returncode == 1
    assert "The 20 cycles before the gap give the recorded decisions" in done.stdout
    assert "The 75 after the gap cannot be checked" in done.stdout
    assert "5 cycles are missing" in done.stderr
