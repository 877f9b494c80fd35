"""The soak's whole runs pass on the controller as it is, and each of their checks catches a wrong one."""

import math
import sys

import pytest

from benchmarks.soak.rigs import rig
from benchmarks.soak.runs.plan import AIMS, Phase, Trouble, draw_plan
from benchmarks.soak.runs.process import ProcessRun
from benchmarks.soak.runs.verdict import findings
from benchmarks.soak.runs.virtual import VirtualRun
from tests.benchmarks import wrong_controllers as wrong


def found_in(plan, kind=VirtualRun):
    run = kind(plan)
    found = list(findings(run.plant, run.play()))
    assert run.struck_in is plan.phase
    return found


@pytest.mark.parametrize("phase", Phase)
@pytest.mark.parametrize("trouble", [Trouble.STALL_AFTER_READ, Trouble.SIGNAL, Trouble.OUTAGE, Trouble.REFUSES_WRITES])
def test_a_run_finds_nothing(trouble, phase):
    assert found_in(draw_plan(AIMS.index((trouble, phase)))) == []


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_the_program_itself_is_interrupted_while_it_stops():
    assert found_in(draw_plan(AIMS.index((Trouble.SIGNAL, Phase.STOPPING))), ProcessRun) == []


@pytest.mark.parametrize(
    ("spoil", "changes", "finding"),
    [
        (wrong.never_stops, {}, "had not ended"),
        (wrong.leaves_at_once, {"start": True}, "exit status 0, though it left mmc1, mmc2, mmc3, mmc4 running"),
        (wrong.hides_failures, {"trouble": Trouble.IGNORES_WRITES, "lasts": math.inf}, "exit status 0, though"),
        (wrong.invents_failures, {}, "exit status 1 for a bench that is as it should be"),
        (wrong.starts_unasked, {"trouble": Trouble.RESET}, "mmc2 was started"),
        (wrong.overloads, {"delay": 0.0}, "with no supervisor"),
    ],
)
def test_a_wrong_controller_is_caught(monkeypatch, spoil, changes, finding):
    bench, deviations = rig(0)
    plan = draw_plan(AIMS.index((Trouble.STALL, Phase.RUNNING)))._replace(
        bench=bench, deviations=deviations, schedule={"mmc1": 3e8}, start=False, target="mmc2", delay=0.5, lasts=0.1
    )
    plan = plan._replace(stop_after=2.5)._replace(**changes)
    spoil(monkeypatch)
    assert any(finding in each for each in found_in(plan))
