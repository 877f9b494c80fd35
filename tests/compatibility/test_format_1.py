"""Files of format 1 keep opening whole. They stand for those that users have, so never make them again.

Commit 389cd28 ran `bench.toml` over Modbus to make `run.mtdc`, exported `run.csv.gz` from it, passed `scenario.toml`,
and gave each `.flow.json`. `faults.mtdc` is older, and holds a lost link and a trip.
"""

import csv
import gzip
import json
from collections.abc import Mapping
from pathlib import Path

import pytest

from mtdc_hil import load_bench
from mtdc_hil.records import Record
from mtdc_hil.records.export import export
from mtdc_hil.records.report import write_record_report
from tests.support.program import mtdc_hil
from tests.support.records import write_record

STORED = Path(__file__).with_name("format-1")
RECORDS = {"run.mtdc": 26, "faults.mtdc": 100}


def leaves(value, place=()):
    if not isinstance(value, dict | list):
        return {place: value}
    parts = value.items() if isinstance(value, dict) else enumerate(value)
    return {key: leaf for name, part in parts for key, leaf in leaves(part, (*place, name)).items()}


@pytest.mark.parametrize("name", ["bench", "acdc", "lcc"])
def test_a_bench_gives_the_flow_that_it_gave(name):
    old = leaves(json.loads((STORED / f"{name}.flow.json").read_text()))
    old = {place: value for place, value in old.items() if place[-1] not in ("iterations", "mismatch")}
    new = leaves(json.loads(mtdc_hil("flow", STORED / f"{name}.toml", "--json").stdout))
    for place, value in old.items():
        assert new[place] == (pytest.approx(value, rel=1e-6, abs=1e-3) if isinstance(value, float) else value), place


def test_a_bench_with_its_profile_and_schedule_passes_the_check():
    done = mtdc_hil("check", "bench.toml", "--schedule", "schedule.csv", cwd=STORED)
    assert done.returncode == 0, done.stdout + done.stderr
    assert "inverter.csv (load)" in done.stdout
    assert "schedule at 0.5 s" in done.stdout


def test_a_scenario_passes():
    done = mtdc_hil("test", STORED / "scenario.toml")
    assert (done.returncode, "Expectations met: 8 of 8." in done.stdout) == (0, True), done.stdout + done.stderr


def assert_holds(value, stored, fields):
    """Walk the file's own JSON beside what the reader made of it."""
    if isinstance(stored, dict):
        for name, part in stored.items():
            assert_holds(value[name] if isinstance(value, Mapping) else getattr(value, name), part, fields)
    elif names := fields.get(type(value).__name__):
        assert_holds(value, dict(zip(names, stored, strict=True)), fields)
    elif isinstance(value, tuple):
        for item, part in zip(value, stored, strict=True):
            assert_holds(item, part, fields)
    else:
        assert value == (frozenset(stored) if isinstance(stored, list) else stored)


@pytest.mark.parametrize("name", RECORDS)
def test_a_record_loses_no_value_and_can_be_stored_in_the_present_format(tmp_path, name):
    with gzip.open(STORED / name) as file:
        header, *lines, _ = map(json.loads, file)
    record = Record(STORED / name)
    cycles = list(record.cycles())
    assert (header["format"], len(cycles), record.caveats()) == (1, RECORDS[name], [])
    assert_holds(tuple(cycles), [cycle for _, cycle in lines], header["fields"])
    assert list(Record(write_record(tmp_path / name, record.bench, cycles)).cycles()) == cycles


def test_a_record_holds_its_bench_and_profile():
    assert Record(STORED / "run.mtdc").bench == load_bench(STORED / "bench.toml")


def test_an_export_keeps_every_column_that_it_had(tmp_path):
    export(Record(STORED / "run.mtdc"), tmp_path / "run.csv")
    texts = gzip.decompress((STORED / "run.csv.gz").read_bytes()), (tmp_path / "run.csv").read_bytes()
    old, new = (list(csv.DictReader(text.decode("utf-8-sig").splitlines())) for text in texts)
    assert [{heading: row[heading] for heading in old[0]} for row in new] == old


@pytest.mark.parametrize("name", RECORDS)
def test_a_record_is_exported_and_reported(tmp_path, name):
    record = Record(STORED / name)
    for ending in ("csv", "mat", "cfg"):
        assert export(record, tmp_path / f"run.{ending}").cycles == RECORDS[name]
    write_record_report(tmp_path / "run.html", record)
    page = (tmp_path / "run.html").read_text(encoding="utf-8")
    assert all(station in page for station in ("source", "load", "mains"))


def test_an_export_shows_the_schedule_and_the_trip(tmp_path):
    export(Record(STORED / "faults.mtdc"), tmp_path / "run.csv")
    rows = list(csv.DictReader((tmp_path / "run.csv").read_text().splitlines()))
    assert float(rows[-1]["load.schedule [W]"]) == -1000
    assert float(rows[0]["mains.u_dc [V]"]) == pytest.approx(400, abs=2)
    assert (rows[10]["source.health"], rows[-1]["source.health"]) == ("good", "tripped")


def test_replay_says_that_another_release_decided_otherwise():
    done = mtdc_hil("replay", STORED / "faults.mtdc")
    assert (done.returncode, done.stderr) == (1, "")
    assert "The record is from another release: mtdc-hil 0.1.0, record format 1." in done.stdout
    assert "damaged" not in done.stdout
    assert json.loads(mtdc_hil("replay", STORED / "faults.mtdc", "--json").stdout)["same_build"] is False
