"""Virtual time is the real loop under the bench's real profiles."""

import pytest

from mtdc_hil.plant.events import BoardFault, BoardFaultEnd, Fault
from mtdc_hil.scenarios.file import load_scenario
from mtdc_hil.scenarios.runner import run_scenario
from tests.support.benches import LAB_BENCH
from tests.support.program import CONFIG
from tests.support.supervised import Supervised

PROFILE = (CONFIG / "profiles" / "lab-inverter.csv").read_text()


def start_and_stop(folder, profile):
    (folder / "device.csv").write_text(profile)
    (folder / "lab-bench.toml").write_text(LAB_BENCH.replace("\nlink = ", '\nprofile = "device.csv"\nlink = '))
    (folder / "it.toml").write_text((CONFIG / "scenarios" / "start-and-stop.toml").read_text().replace("../", ""))
    cycles = []
    watcher = type("Watcher", (), {"observe": staticmethod(cycles.append)})
    return run_scenario(load_scenario(folder / "it.toml"), observers=[watcher]), cycles


def test_readings_have_the_resolution_of_the_profile(tmp_path):
    outcome, cycles = start_and_stop(tmp_path, PROFILE)
    volts = [cycle.snapshot.readings["load"].status.u_dc for cycle in cycles]
    assert len(set(volts)) > 20 and volts == pytest.approx([round(u, 2) for u in volts], abs=1e-9)
    assert not outcome.failures


def test_a_bench_that_its_profile_cannot_start_does_not_pass(tmp_path):
    no_control = "".join(row for row in PROFILE.splitlines(keepends=True) if not row.startswith("control,"))
    outcome, _ = start_and_stop(tmp_path, no_control)
    assert outcome.failures


def test_a_request_with_no_answer_keeps_its_link_busy_for_the_timeout():
    rig = Supervised().settled(0.2)
    rig.apply(BoardFault("mmc2", Fault.SILENT))
    rig.step()
    rig.apply(BoardFaultEnd("mmc2"))
    rig.run(0.6)
    readings = [cycle.snapshot.readings["mmc2"] for cycle in rig.cycles]
    assert [reading.status is None for reading in readings] == [True] * 25 + [False] * 6
    assert "no answer" in readings[25].error


def test_a_cycle_counts_as_unread_only_if_no_station_answers():
    rig = Supervised().settled(0.2)
    counts = []
    for name in rig.bench.stations:
        rig.apply(BoardFault(name, Fault.SILENT))
        counts.append(rig.run(0.1).unread)
    assert counts == [0, 0, 0, 5]
