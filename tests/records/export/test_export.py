"""Each format is read back by a library that had no part in writing it."""

import csv
import json
import math
from datetime import timedelta

import comtrade
import numpy as np
import pytest
from scipy.io import loadmat
from scipy.io.matlab import varmats_from_mat

from mtdc_hil.errors import InputError
from mtdc_hil.records import Record
from mtdc_hil.records.export import export, mat_file
from mtdc_hil.records.export.csv_file import csv_rows
from tests.support.benches import FOUR_TERMINAL
from tests.support.program import mtdc_hil
from tests.support.records import awkward_run, eventful_run, rewrite, write_record

MEASURED = {"u_dc": "V", "i_dc": "A", "p_dc": "W", "u_ac": "V", "p_ac": "W", "q_ac": "var", "i_d": "A", "i_q": "A"}

scales = pytest.mark.parametrize("run", [eventful_run, lambda: eventful_run(FOUR_TERMINAL)], ids=["400 V", "400 kV"])


def exported(folder, run, name):
    export(Record(write_record(folder / "run.mtdc", *run)), folder / name)
    return folder / name


def measured(cycles, name, quantity):
    return [getattr(cycle.snapshot.readings[name].status, quantity, math.nan) for cycle in cycles]


def read_csv(path, encoding="utf-8", **dialect):
    with path.open(encoding=encoding, newline="") as file:
        return list(csv.reader(file, **dialect))


def read_comtrade(path):
    return comtrade.load(str(path), use_double_precision=True)


@scales
def test_csv_holds_every_value_exactly(tmp_path, run):
    bench, cycles = run()
    header, *rows = read_csv(exported(tmp_path, run(), "run.csv"))
    columns = dict(zip(header, zip(*rows, strict=True), strict=True))

    def numbers(heading):
        return [float(cell or "nan") for cell in columns[heading]]

    assert numbers("time [s]") == [cycle.snapshot.time for cycle in cycles]
    for name in bench.stations:
        for quantity, unit in MEASURED.items():
            np.testing.assert_array_equal(numbers(f"{name}.{quantity} [{unit}]"), measured(cycles, name, quantity))
        sent = [getattr(cycle.decision.commands.get(name), "p_ref", math.nan) for cycle in cycles]
        np.testing.assert_array_equal(numbers(f"{name}.sent_p_ref [W]"), sent)
        assert list(columns[f"{name}.health"]) == [cycle.decision.stations[name].health for cycle in cycles]
    assert columns[f"{list(bench.stations)[1]}.p_dc [W]"].count("") >= 20
    line = bench.grids[0].lines[0].name
    assert numbers(f"{line}.current [A]")[-1] == cycles[-1].decision.line_currents[line]
    assert all(e.message in text for c, text in zip(cycles, columns["events"], strict=True) for e in c.decision.events)


@scales
def test_mat_holds_every_value_exactly(tmp_path, run):
    bench, cycles = run()
    mat = loadmat(exported(tmp_path, run(), "run.mat"), simplify_cells=True)
    assert list(mat["time"]) == [cycle.snapshot.time for cycle in cycles]
    for station, name in zip(mat["stations"], bench.stations, strict=True):
        assert station["name"] == name
        for quantity, unit in MEASURED.items():
            np.testing.assert_array_equal(station[quantity], measured(cycles, name, quantity))
            assert mat["units"][quantity] == unit
        health = mat["health_names"][station["health"].astype(int) - 1]
        assert list(health) == [cycle.decision.stations[name].health for cycle in cycles]
    assert {line["name"]: line["current"][-1] for line in mat["lines"]} == cycles[-1].decision.line_currents
    assert [event["message"] for event in mat["events"]] == [e.message for c in cycles for e in c.decision.events]


@scales
def test_comtrade_holds_every_value_to_a_billionth_of_its_peak(tmp_path, run):
    bench, cycles = run()
    file = read_comtrade(exported(tmp_path, run(), "run.cfg"))
    analog = dict(zip(file.analog_channel_ids, file.analog, strict=True))
    units = {channel.name: channel.uu for channel in file.cfg.analog_channels}
    status = dict(zip(file.status_channel_ids, file.status, strict=True))
    start = cycles[0].snapshot.time
    assert list(file.time) == pytest.approx([cycle.snapshot.time - start for cycle in cycles], abs=1e-6)
    started = Record(tmp_path / "run.mtdc").header.started.replace(tzinfo=None)
    assert file.start_timestamp == started + timedelta(seconds=start)
    for name in bench.stations:
        for quantity, unit in MEASURED.items():
            true = measured(cycles, name, quantity)
            tolerance = max(1e-9 * np.nanmax(np.abs(true)), 1e-20)
            np.testing.assert_allclose(analog[f"{name}.{quantity}"], true, rtol=0, atol=tolerance)
            assert units[f"{name}.{quantity}"] == unit
        for health in ("good", "stale", "tripped"):
            assert list(status[f"{name}.health_{health}"]) == [
                c.decision.stations[name].health == health for c in cycles
            ]
        assert list(status[f"{name}.answered"]) == [c.snapshot.readings[name].status is not None for c in cycles]
    assert not all(status[f"{list(bench.stations)[1]}.answered"])
    assert "tripped" in file.hdr
    assert (tmp_path / "run.cfg").read_text().split()[-1] == "F,3"


def test_a_mat_file_is_refused_before_a_variable_passes_matlabs_limit(tmp_path, monkeypatch):
    with exported(tmp_path, eventful_run(), "run.mat").open("rb") as file:
        largest = max(len(variable.getvalue()) - 128 for _, variable in varmats_from_mat(file))
    monkeypatch.setattr(mat_file, "MAX_VARIABLE_BYTES", largest)
    with pytest.raises(InputError, match="2 GiB"):
        export(Record(tmp_path / "run.mtdc"), tmp_path / "long.mat")
    assert not (tmp_path / "long.mat").exists()


def test_comtrade_time_does_not_wrap_in_a_long_run(tmp_path):
    bench, (first, *_) = eventful_run()
    times = [0.0, 4295.0, 864_000.02]
    cycles = [first._replace(snapshot=first.snapshot._replace(time=time)) for time in times]
    assert list(read_comtrade(exported(tmp_path, (bench, cycles), "RUN.CFG")).time) == pytest.approx(times, abs=2e-4)


def test_names_stay_text(tmp_path):
    bench, cycles = awkward_run()
    record = Record(write_record(tmp_path / "run.mtdc", bench, cycles))
    record.bench = bench
    for ending in ("csv", "mat", "cfg"):
        export(record, tmp_path / f"run.{ending}")
    rows = read_csv(tmp_path / "run.csv", "utf-8-sig")
    assert {"time [s]", "<b>x</b>.p_dc [W]", "'=1+1.p_dc [W]", "Süd, a/#.p_dc [W]"} <= set(rows[0])
    assert not [cell for row in rows for cell in row if cell.startswith("=")]
    stations = loadmat(tmp_path / "run.mat", simplify_cells=True)["stations"]
    assert [station["name"] for station in stations] == ["<b>x</b>", "=1+1", "Süd, a/#"]
    assert {"=1+1.p_dc", "Süd_ a/#.p_dc"} <= set(read_comtrade(tmp_path / "run.cfg").analog_channel_ids)


def test_no_formula_appears_in_a_spreadsheet_that_splits_at_semicolons(tmp_path):
    with csv_rows(tmp_path / "out.csv", ["a", "b", "c"]) as write_row:
        write_row([-1.5, "x;=1+1", "@y"])
    assert read_csv(tmp_path / "out.csv", delimiter=";")[1] == ["-1.5,x", "'=1+1,'@y"]


@pytest.mark.parametrize(("existing", "out"), [("run.csv", "run.csv"), ("run.dat", "run.cfg")])
def test_a_file_is_replaced_only_when_forced(tmp_path, existing, out):
    record = Record(write_record(tmp_path / "run.mtdc", *eventful_run()))
    (tmp_path / existing).write_text("mine")
    with pytest.raises(InputError, match="--force"):
        export(record, tmp_path / out)
    assert (tmp_path / existing).read_text() == "mine"
    export(record, tmp_path / out, force=True)
    assert (tmp_path / existing).stat().st_size > 1000


@pytest.mark.parametrize(
    ("out", "message"), [("run.cfg", "is an input"), ("run.xlsx", r"Use \.csv"), ("nowhere/run.mat", "cannot write")]
)
def test_a_bad_output_is_refused(tmp_path, out, message):
    path = write_record(tmp_path / "run.dat", *eventful_run())
    before = path.read_bytes()
    with pytest.raises(InputError, match=message):
        export(Record(path), tmp_path / out, force=True)
    assert (list(tmp_path.iterdir()), path.read_bytes()) == ([path], before)


def test_a_failed_export_keeps_the_old_file(tmp_path):
    path = write_record(tmp_path / "run.mtdc", *eventful_run())
    rewrite(path, lambda lines: [*lines[:50], b"damage\n"])
    (tmp_path / "run.csv").write_text("mine")
    with pytest.raises(InputError, match="damaged"):
        export(Record(path), tmp_path / "run.csv", force=True)
    assert (tmp_path / "run.csv").read_text() == "mine"
    assert len(list(tmp_path.iterdir())) == 2


def test_comtrade_names_the_file_that_failed_and_leaves_none(tmp_path):
    write_record(tmp_path / "run.mtdc", *eventful_run())
    resource = pytest.importorskip("resource")

    def small_disk():
        resource.setrlimit(resource.RLIMIT_FSIZE, (15_000, 15_000))

    done = mtdc_hil("export", "run.mtdc", "run.cfg", cwd=tmp_path, preexec_fn=small_disk)
    assert (done.returncode, "run.dat: cannot write it" in done.stderr) == (2, True)
    assert [path.name for path in tmp_path.iterdir()] == ["run.mtdc"]


def test_the_command_says_what_is_missing(tmp_path):
    rewrite(write_record(tmp_path / "run.mtdc", *eventful_run()), lambda lines: lines[:11] + lines[14:])
    done = mtdc_hil("export", "run.mtdc", "run.csv", "--json", cwd=tmp_path)
    result = json.loads(done.stdout)
    assert (done.returncode, result["files"], result["cycles"]) == (0, ["run.csv"], 97)
    assert "3 cycles are missing after" in done.stderr
