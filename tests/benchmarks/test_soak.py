"""The soak passes on the controller as it is, and each of its checks catches a controller that is made wrong."""

import re
import subprocess
import sys

import pytest

from benchmarks.soak.resources import Holdings, growth
from benchmarks.soak.rounds import Round
from tests.benchmarks import wrong_controllers as wrong
from tests.support.program import ROOT, mtdc_hil


@pytest.mark.parametrize("seed", [0, 3, 5])
def test_a_short_round_finds_nothing(seed):
    tally = Round(seed).play(20)
    assert tally.failures == []
    assert len(tally.recoveries) >= 3


def test_the_command_runs_each_part_and_its_records_replay(tmp_path):
    sizes = ["--cycles", "300", "--minutes", "0.05", "--runs", "2"]
    command = [sys.executable, "-m", "benchmarks.soak", *sizes, "--record", tmp_path]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, timeout=120)
    assert done.returncode == 0, done.stdout + done.stderr
    parts = re.findall(r"^(\w.*): [1-9]\d* (?:cycles|runs)", done.stdout, re.MULTILINE)
    assert parts == ["In virtual time", "Over sockets", "Whole runs"]
    for record in ("round-0.mtdc", "run-1.mtdc"):
        assert mtdc_hil("replay", tmp_path / record).stdout.startswith("Identical")


@pytest.mark.parametrize(
    ("spoil", "finding"),
    [
        (wrong.takes_any_data, "impossible data were taken"),
        (wrong.trusts_old_data, "has given no data"),
        (wrong.doubles_current_limits, "hard limits"),
        (wrong.follows_slowly, "off its schedule"),
        (wrong.overrates_stations, " is at 10"),
    ],
)
def test_a_wrong_controller_is_caught(monkeypatch, spoil, finding):
    spoil(monkeypatch)
    (failure,) = Round(0).play(200).failures
    assert finding in failure


def test_a_leak_is_told_from_what_is_held_in_passing():
    passing = [Holdings(10 + 3 * (n % 4 == 3), 2, 20, 1000) for n in range(40)]
    assert list(growth(passing)) == []
    leaking = [held._replace(open_files=20 + n // 8) for n, held in enumerate(passing)]
    assert list(growth(leaking)) == ["open files grew from 22 to 23"]
