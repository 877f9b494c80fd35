import itertools

import pytest

from mtdc_hil.cli.scenario_progress import Progress
from mtdc_hil.scenarios.file import load_scenario
from mtdc_hil.scenarios.runner import run_scenario
from tests.support.program import CONFIG, mtdc_hil
from tests.support.scenarios import TRUE, expect, scenario_file


def test_a_slow_scenario_says_every_five_seconds_how_far_it_is(tmp_path, capsys):
    scenario = load_scenario(scenario_file(tmp_path, TRUE))
    run_scenario(scenario, watchers=[Progress(scenario, clock=itertools.count().__next__)])
    out, err = capsys.readouterr()
    lines = [line.rpartition(": ")[2].split(" of 2 s simulated, ") for line in err.splitlines()]
    assert (out, [line[1] for line in lines[:2]]) == ("", ["after 5 s", "after 10 s"])
    assert 0 < float(lines[0][0]) < 1.8 < float(lines[-1][0]) <= 2


@pytest.mark.parametrize(("gain", "warned"), [(15, True), (10, False)])
def test_an_unstable_bench_is_named_and_then_run(tmp_path, gain, warned):
    head = f'format = 1\nbench = "{(CONFIG / "zhangbei.toml").as_posix()}"\nduration = "20 ms"\n'
    text = f"[override.station.Fengning.mmc]\nouter_kp = {gain}\n" + expect("Fengning.u_dc", never_above="200 %")
    done = mtdc_hil("test", scenario_file(tmp_path, text, head=head))
    assert (done.returncode, "case.toml, stability: unstable" in done.stderr) == (0, warned), done.stderr
