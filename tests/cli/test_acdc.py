import json
import math
import shutil
import subprocess
import sys

import pytest

from mtdc_hil.api.checking import review
from mtdc_hil.api.flows import solve_correction
from mtdc_hil.errors import InputError, NoSolutionError
from mtdc_hil.files.bench import load_bench_from
from mtdc_hil.files.cases import parse_case
from mtdc_hil.files.cases.to_bench import bench_text
from mtdc_hil.findings import Severity
from mtdc_hil.plant.simulation import Simulation
from mtdc_hil.powerflow.acdc.bench import ac_findings, case_of, with_true_limits
from mtdc_hil.powerflow.acdc.methods import solve_acdc_flow
from mtdc_hil.runtime.simulator import serve_in_thread
from mtdc_hil.runtime.virtual import VirtualRig
from mtdc_hil.studies.correction import correct
from tests.support.benches import FOUR_TERMINAL, bench_from, edited
from tests.support.cases import WEAK_BENCH, WEAK_GRID, case_from, public
from tests.support.program import CONFIG, mtdc_hil

CASE = CONFIG / "ac" / "weak_grid.m"


def weak_bench(text=WEAK_BENCH, case=WEAK_GRID):
    return bench_from(text, {"weak_grid.m": case.encode()})


def as_json(*arguments, **options):
    result = mtdc_hil(*arguments, "--json", **options)
    assert result.returncode == 0, result.stderr
    return json.loads(result.stdout)


def test_a_limit_reads_the_same_with_and_without_an_ac_side(tmp_path):
    dc = edited(FOUR_TERMINAL, '"3.2 ohm"', '"3.2 ohm"\ni_max = "100 A"')
    dc = edited(edited(dc, '"-500 MW"', '"-500 MW"\np_ref = "-900 MW"'), '"380 kV"', '"397 kV"')
    reports = []
    for text in (dc, edited(dc, "balancing = true", 'balancing = true\nloss_fixed = "1 kW"')):
        (tmp_path / "bench.toml").write_text(text, encoding="utf-8")
        report = as_json("flow", tmp_path / "bench.toml")
        reports.append({(e["equipment"], e["subject"], e["kind"]): e for e in report["exceeded"]})
    assert "buses" in report
    for key in ("station", "mmc2", "rating"), ("dc_line", "mmc1-mmc2", "current"), ("dc_bus", "mmc2", "voltage"):
        without, with_ac = (limits[key] for limits in reports)
        assert without == with_ac | {"value": pytest.approx(with_ac["value"], rel=1e-4), "message": without["message"]}


def test_flow_on_a_case_file():
    result = as_json("flow", CASE, "--method", "unified")
    assert (result["method"], result["buses"]["6"]) == ("unified", pytest.approx({"vm_pu": 1.02, "va_deg": 0}))
    assert result["dc_buses"]["1"]["u_pu"] == 1.0
    assert (result["stations"]["2"]["p_ac"], result["stations"]["1"]["q_ac"]) == pytest.approx((90e6, -10e6))


def test_flow_on_a_link_alone():
    rectifier = as_json("flow", CONFIG / "lcc-link.toml")["lcc_links"]["bipole"]["rectifier"]
    assert {"p_ac", "q_ac", "angle_deg", "overlap_deg", "ratio", "mode"} <= rectifier.keys()
    assert (rectifier["mode"], rectifier["angle_deg"]) == ("current", pytest.approx(20, abs=0.01))


def test_the_tables_name_the_modes_and_what_is_left_out():
    text = mtdc_hil("flow", CONFIG / "ac" / "weak-grid.toml").stdout
    for part in ("rectifier  power", "station island forms the AC island", "take the place of the DC tables"):
        assert part in text


@pytest.mark.parametrize(
    ("old", "new", "status", "message"), [("10  2 ", "400 90 ", 1, "at bus 2"), ("0.0246", "1/40", 2, "line 30")]
)
def test_a_failure_prints_no_result(tmp_path, old, new, status, message):
    (tmp_path / "case.m").write_text(edited(WEAK_GRID, old, new))
    result = mtdc_hil("flow", tmp_path / "case.m", "--json")
    assert (result.returncode, result.stdout) == (status, "")
    assert message in result.stderr


def test_enforcing_fails_on_a_line_that_no_control_can_relieve(tmp_path):
    (tmp_path / "case.m").write_text(edited(WEAK_GRID, "2  4  0.03  120", "2 4 0.03 80"))
    result = mtdc_hil("flow", tmp_path / "case.m", "--enforce-limits")
    assert result.returncode == 1
    assert "DC line 2-4" in result.stderr


def test_a_new_schedule_takes_the_place_of_schedule_ac():
    stations = solve_correction(weak_bench().with_schedule({"weak": -30e6}), None).json()["stations"]
    assert (stations["weak"]["schedule"], stations["weak"]["schedule_ac"]) == (-30e6, None)
    assert stations["weak"]["p_dc"] == pytest.approx(-30e6, rel=1e-5)
    assert stations["island"]["schedule_ac"] == pytest.approx(-20.127e6)


def test_a_flow_that_fails_at_its_limits_says_how_to_see_them():
    with pytest.raises(NoSolutionError, match="Without --enforce-limits"):
        solve_acdc_flow(case_from(edited(WEAK_GRID, "1  2  -90", "1  2  -900")), enforce_limits=True)


def test_a_bench_is_not_imported(tmp_path):
    result = mtdc_hil("import", CONFIG / "four-terminal.toml", cwd=tmp_path)
    assert (result.returncode, "needs no import" in result.stderr, list(tmp_path.iterdir())) == (2, True, [])


def test_a_dc_bench_loads_none_of_the_ac_code():
    code = (
        "import sys; from mtdc_hil.cli.app import app; app(['correct', sys.argv[1]], standalone_mode=False);"
        "print([name for name in sys.modules if any(part in name for part in ('acdc', 'cases', 'scipy', 'ac_'))])"
    )
    result = subprocess.run([sys.executable, "-c", code, CONFIG / "four-terminal.toml"], capture_output=True, text=True)
    assert result.stdout.splitlines()[-1] == "[]"


def test_correct_delivers_a_schedule_at_the_ac_side():
    result = as_json("correct", CONFIG / "ac" / "weak-grid.toml")
    weak = result["stations"]["weak"]
    assert (weak["p_ac"], weak["p_dc"]) == pytest.approx((-60e6, weak["schedule"]), abs=500)
    assert weak["schedule"] == pytest.approx(-60e6 - 0.6 * (60e6**2 + weak["q_ac"] ** 2) / 110e3**2, abs=100)
    assert abs(result["uncorrected"]["stations"]["weak"]["p_dc"] - weak["schedule"]) > 1e6


def test_the_true_current_limit_follows_the_ac_voltage_and_reactive_power():
    text = edited(WEAK_BENCH, 'q_ref = "-30 Mvar"', 'q_ref = "70 Mvar"\ni_d_max = "700 A"\ni_q_max = "460 A"')
    bench = weak_bench(text.partition("[[lcc_link]]")[0])
    point = solve_acdc_flow(case_of(bench, correct(bench.grids[0]).laws)).stations["strong"]
    circle = math.hypot(700, 460)
    allowed = math.sqrt(1.5 * (point.u_ac * circle) ** 2 - 70e6**2) - 1.5 * 0.5 * circle**2
    assert with_true_limits(bench).stations["strong"].p_dc_range[1] == pytest.approx(allowed, rel=1e-3)
    # At the nominal AC voltage the schedule would fit.
    assert allowed < point.p_dc < math.sqrt(1.5 * (110e3 * circle) ** 2 - 70e6**2)
    assert {"schedule", "AC side"} <= {f.subject for f in review(bench) if f.severity is Severity.FAILURE}


def test_check_passes_the_example_and_fails_what_the_ac_side_cannot_do():
    assert all(finding.severity is Severity.OK for finding in ac_findings(weak_bench()))
    for old, new, message in [
        ('schedule_ac = "-20.127 MW"', 'schedule = "-10 MW"', "forms an AC island"),
        ('schedule_ac = "-60 MW"', 'schedule = "300 MW"', "no operating point"),
    ]:
        finding = ac_findings(weak_bench(edited(WEAK_BENCH, old, new).replace('schedule_ac = "-2', 'schedule = "-2')))[
            0
        ]
        assert finding.severity is Severity.FAILURE
        assert message in finding.message


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("bus = 3", "bus = 33", 'station "weak": bus = 33 is not in service'),
        ("bus = 3", 'bus = 3\nschedule = "1 MW"', "schedule and schedule_ac are both given"),
        ("balancing = true", 'balancing = true\nschedule_ac = "1 MW"', "has no schedule"),
        ('case = "weak_grid.m"', 'case = "other.m"', r"\[ac\]: case"),
    ],
)
def test_a_wrong_ac_side_is_refused(old, new, message):
    with pytest.raises(InputError, match=message):
        weak_bench(edited(WEAK_BENCH, old, new))


def test_an_imported_bench_runs_over_modbus(tmp_path):
    shutil.copy(CASE, tmp_path)
    assert as_json("import", "weak_grid.m", cwd=tmp_path)["bench"] == "weak_grid.toml"
    path = tmp_path / "weak_grid.toml"
    text = path.read_text(encoding="utf-8")
    again = mtdc_hil("import", "weak_grid.m", cwd=tmp_path)
    assert (again.returncode, path.read_text(encoding="utf-8")) == (2, text)

    bench = weak_bench(text)
    with serve_in_thread(bench, Simulation(bench)) as served:
        for name, station in served.stations.items():
            text = text.replace(bench.stations[name].link.url, station.link.url)
        path.write_text(text + '[supervisor]\ntimeout = "10 s"\nstale_after = "10 s"\n', encoding="utf-8")
        station = as_json("run", path, "--for", "1s")["stations"]["2"]
    assert station["p_dc"] == pytest.approx(station["schedule"], rel=1e-3)


def assert_imports(data, holders=(), tolerance=100.0):
    flow = solve_acdc_flow(parse_case({"case.m": data}, holders))
    bench = load_bench_from("bench.toml", {"bench.toml": bench_text(flow, "case.m")[0].encode(), "case.m": data})
    again = solve_acdc_flow(case_of(bench))
    last = VirtualRig(bench).run(0.2).snapshot.readings
    for name, point in flow.stations.items():
        for key in ("p_ac", "q_ac", "p_dc"):
            assert getattr(again.stations[name], key) == pytest.approx(getattr(point, key), abs=tolerance)
        assert last[name].status.p_dc == pytest.approx(point.p_dc, abs=0.01 * bench.stations[name].rating)


@pytest.mark.parametrize(
    ("old", "new", "tolerance"),
    [
        ("4  0  1  110", "4 25 1 110", 100),
        ("mpc.dcpol = 2", "mpc.dcpol = 1", 100),
        ("3  6  1  2", "2 6 1 2", 1e3),  # the line that joins two stations of one bus loses a little
        ("2  5  1  2", "2 5 2 2", 100),
    ],
)
def test_import_keeps_the_operating_point(old, new, tolerance):
    assert_imports(edited(WEAK_GRID, old, new).encode(), tolerance=tolerance)


def test_import_cuts_set_points_that_overload_a_station():
    text, notes = bench_text(solve_acdc_flow(case_from(edited(WEAK_GRID, "-90", "-110"))), "weak_grid.m")
    assert "overload station 2, so every set power is cut to 90 %" in notes[0]
    assert f"# Note: {notes[0]}" in text
    bench = weak_bench(text)
    assert (bench.stations["2"].rating, bench.ac.schedule_ac["2"]) == (100e6, 99e6)


@pytest.mark.parametrize("name", ["case5_acdc_droop", "case5_b2bdc", "case24_3zones_acdc", "case67"])
def test_import_keeps_the_operating_point_of_public_cases(name):
    assert_imports(public(f"{name}.m").read_bytes(), tolerance=5e3)
