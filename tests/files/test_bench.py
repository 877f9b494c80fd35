import dataclasses
import math
import re

import pytest

from firmware_interface.register_map import Control, OnTimeout, ReactiveControl
from mtdc_hil.errors import InputError
from mtdc_hil.files.bench import load_bench, load_bench_from
from mtdc_hil.files.bench.schema import BenchFile, GridTable, LineTable
from mtdc_hil.files.bench.settings import SafeStopTable, SupervisorTable
from mtdc_hil.files.bench.sources import Sources
from mtdc_hil.files.bench.station import StationTable
from mtdc_hil.grid.laws import Law, Reactive
from mtdc_hil.grid.limits import CurrentLimits, Limiter
from mtdc_hil.settings.supervisor import SafeStop, StopAction, SupervisorSettings
from tests.support.benches import FOUR_TERMINAL, LAB_BENCH, bench_from, edited
from tests.support.program import CONFIG, ROOT

CLEAN = bench_from(FOUR_TERMINAL)


def test_defaults():
    bench = bench_from(re.sub(r"u_dc_band.*|\[supervisor\]\nperiod.*", "", FOUR_TERMINAL))
    station, balancing = bench.stations["mmc2"], bench.grids[0].balancing
    rated = 600e6 / (math.sqrt(1.5) * 220e3)
    assert bench == CLEAN
    assert station.law == Law(Control.DROOP, p_ref=-500e6, u_ref=400e3, droop=45e3)
    assert (station.ramp, station.limiter, station.reactive) == (600e6, Limiter.BOARD, None)
    assert (station.limits.circle, station.limits.i_q_max) == pytest.approx((1.2 * rated, 0.4 * rated))
    assert (balancing.name, balancing.schedule, balancing.law.p_ref) == ("mmc4", None, -500e6)


def test_every_key_of_a_station_lands():
    keys = """"-500 MW"
    p_ref = "-450 MW"
    u_ref = "399 kV"
    deadband = "1 kV"
    margin = "10 kV"
    ramp = "6 GW/min"
    i_d_max = "2.4 kA"
    i_q_max = "0.7 kA"
    limiter = "supervisor"
    priority = 2
    u_ac_ref = "225 kV"
    """
    text = edited(edited(FOUR_TERMINAL, '"-500 MW"', keys), '"400 MW"', '"400 MW"\nq_ref = "-50 Mvar"')
    stations = bench_from(text).stations
    station = stations["mmc2"]
    assert station.law == Law(Control.DROOP, -450e6, 399e3, 45e3, 1e3, 10e3)
    assert (station.schedule, station.ramp, station.priority) == (-500e6, pytest.approx(100e6), 2)
    assert (station.limits, station.limiter) == (CurrentLimits(2400, 700), Limiter.SUPERVISOR)
    assert station.reactive == Reactive(ReactiveControl.VOLTAGE, 225e3)
    assert stations["mmc3"].reactive == Reactive(ReactiveControl.POWER, -50e6)


@pytest.mark.parametrize(("table", "settings"), [(SupervisorTable, SupervisorSettings), (SafeStopTable, SafeStop)])
def test_every_setting_has_a_key(table, settings):
    assert set(table.model_fields) == {field.name for field in dataclasses.fields(settings)}


@pytest.mark.parametrize("table", [BenchFile, GridTable, StationTable, LineTable, SupervisorTable, SafeStopTable])
def test_the_manual_names_every_key(table):
    manual = "".join(page.read_text(encoding="utf-8") for page in (ROOT / "docs").rglob("*.md"))
    keys = [field.alias or name for name, field in table.model_fields.items()]
    assert [key for key in keys if not re.search(rf"[`\[.]{key}[`\] ]", manual)] == []


def test_the_manuals_example_loads():
    example = re.search(r"```toml\n(.*?)```", (ROOT / "docs" / "bench-file.md").read_text(encoding="utf-8"), re.S)
    assert list(bench_from(example[1]).stations) == ["source", "mains"]


def test_settings_land_and_defaults_follow_them():
    keys = """period = "100 ms"
    trim_limit = "20 %"
    stale_after = "3 s"
    on_timeout = "Stop"
    [safe_stop]
    action = "Ramp down"
    after_violation = "1 min"
    """
    bench = bench_from(edited(FOUR_TERMINAL, 'period = "20 ms"', keys))
    expected = {"trim_limit": 0.2, "stale_after": 3, "lost_after": 12, "on_timeout": OnTimeout.STOP}
    assert bench.supervisor == dataclasses.replace(SupervisorSettings.defaults(0.1), **expected)
    assert bench.safe_stop == SafeStop(StopAction.RAMP_DOWN, after_violation=60)


def test_each_dc_grid_has_its_own_voltage_band_and_balancing_station():
    second = LAB_BENCH[LAB_BENCH.index("[[station]]") :] + '[[grid]]\ncontains = "busbar"\nu_dc = "400 V"\n'
    hvdc, lab = bench_from(edited(FOUR_TERMINAL, "[grid]", "[[grid]]") + second).grids
    assert (hvdc, lab) == (CLEAN.grids[0], bench_from(LAB_BENCH).grids[0])
    assert lab.nodes == ("source", "load", "mains", "busbar")


def test_parallel_lines_get_names_of_their_own():
    line = '\n[[line]]\nfrom = "MMC1"\nto = "mmc2"\nresistance = "1 ohm"\n'
    lines = bench_from(FOUR_TERMINAL + line + line + line + 'name = "mmc1-mmc2.2"').grids[0].lines
    names = [line.name for line in lines if (line.from_node, line.to_node) == ("mmc1", "mmc2")]
    assert names == ["mmc1-mmc2", "mmc1-mmc2.3", "mmc1-mmc2.4", "mmc1-mmc2.2"]


@pytest.mark.parametrize("name", ["Süd 1", "张北", "1", "A.b_c-d"])
def test_names_in_any_script(name):
    assert name in bench_from(FOUR_TERMINAL.replace("mmc1", name)).stations


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_any_encoding_reads_as_the_clean_file(encoding, newline):
    text = edited(FOUR_TERMINAL, '"-500 MW"', '"\u2013500\u00a0MW" # Süd').replace("\n", newline)
    assert load_bench_from("bench.toml", {"bench.toml": text.encode(encoding)}) == CLEAN


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ('"droop"', '" Droop "'),
        ("[[station]]", "[[Station]]"),
        ("rating =", "RATING ="),
        ("u_dc_band", "U-DC-Band"),
        ('to = "mmc2"', 'to = "MMC2 "'),
        ("= true", "= True"),
        ("= true", '= "yes"'),
        (" = ", "\u00a0=\u00a0"),
        ('"220 kV"', "“220 kV”"),
        ("format = 1", 'Format = "1"'),
    ],
)
def test_retyping_reads_as_the_clean_file(old, new):
    assert old in FOUR_TERMINAL
    assert bench_from(FOUR_TERMINAL.replace(old, new)) == CLEAN


def test_a_bench_is_rebuilt_from_its_sources():
    bench = load_bench(CONFIG / "lab-bench.toml")
    assert load_bench_from(bench.name, bench.sources) == bench


def test_named_files_are_kept_and_stored_benches_never_touch_the_disk(tmp_path, monkeypatch):
    (tmp_path / "profiles").mkdir()
    (tmp_path / "profiles" / "a.csv").write_bytes(b"content")
    sources = Sources(tmp_path, {})
    assert sources.read("profiles\\a.csv") == b"content"
    assert sources.files == {"profiles\\a.csv": b"content"}
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match="not among the files"):
        Sources(None, {}).read("profiles/a.csv")


def test_a_case_file_is_pointed_to_import():
    with pytest.raises(InputError, match=r"weak_grid\.m.*mtdc-hil import"):
        load_bench(CONFIG / "ac" / "weak_grid.m")
