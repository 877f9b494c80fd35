"""Signals in a ramp-down that something else began."""

import signal
import sys
import time

import pytest

from tests.support.foreign_benches import lab_star
from tests.support.foreign_board import RUNNING, STOPPED, Command
from tests.support.foreign_rig import Rig
from tests.support.foreign_user import Program

SCRIPT = """
import signal, sys, mtdc_hil
signal.signal(signal.SIGINT, signal.default_int_handler)
with mtdc_hil.Supervisor(mtdc_hil.load_bench(sys.argv[1]), start=True) as supervisor:
    try:
        signal.raise_signal(signal.SIGINT)
    except KeyboardInterrupt:
        pass
    supervisor.wait(float(sys.argv[2]))
"""


@pytest.fixture
def rig():
    """The run starts `south`, which takes 1.5 s to ramp either way."""
    bench = lab_star()
    bench["stations"]["south"]["ramp"] = 1000
    with Rig(bench, commands={"south": Command()}) as rig:
        yield rig


def program(kind, path, seconds):
    run = Program("run", path, "--start", "--for", f"{seconds}s")
    if kind == "script":
        run.arguments = [sys.executable, "-c", SCRIPT, path, str(seconds)]
    return run


def wait_for_the_ramp_down(run, rig):
    run.wait_until(lambda: 100 < rig.boards["south"].p_dc < max(past.p_dc["south"] for past in rig.history[:]) - 100)


@pytest.mark.parametrize(
    ("kind", "number", "status"),
    [("run", signal.SIGINT, 0), ("script", signal.SIGINT, -signal.SIGINT), ("script", signal.SIGTERM, 143)],
)
def test_the_first_signal_lets_the_ramp_down_finish(kind, number, status, rig, tmp_path):
    with program(kind, rig.write_bench(tmp_path), 1.5) as run:
        wait_for_the_ramp_down(run, rig)
        run.process.send_signal(number)
        assert run.process.wait(60) == status
        assert kind == "script" or all(f"came from {each}" in run.text("stdout") for each in ("--for", "Ctrl-C"))
    assert rig.boards["south"].state == STOPPED


@pytest.mark.parametrize("kind", ["run", "script"])
def test_sigterm_twice_at_once_as_from_timeout_and_then_a_first_ctrl_c(kind, rig, tmp_path):
    with program(kind, rig.write_bench(tmp_path), 60) as run:
        run.wait_until(lambda: rig.boards["south"].p_dc > 1200)
        for _ in range(2):
            run.process.send_signal(signal.SIGTERM)
            time.sleep(0.005)
        wait_for_the_ramp_down(run, rig)
        run.process.send_signal(signal.SIGINT)
        run.process.wait(60)
    assert rig.boards["south"].state == STOPPED


@pytest.mark.parametrize(
    ("kind", "number"), [("run", signal.SIGINT), ("run", signal.SIGTERM), ("script", signal.SIGINT)]
)
def test_a_second_one_leaves_at_once_and_says_what_it_leaves(kind, number, rig, tmp_path):
    with program(kind, rig.write_bench(tmp_path), 60) as run:
        run.wait_until(lambda: rig.boards["south"].p_dc > 1400)
        run.process.send_signal(number)
        run.wait_until(lambda: rig.boards["south"].p_dc < 1150)
        run.process.send_signal(number)
        assert run.process.wait(60) == (1 if kind == "run" else -signal.SIGINT)
        last_line = run.text("stderr").splitlines()[-1]
        assert kind == "script" or run.text("stderr") == f"{last_line}\n"
    assert "south at " in last_line and "Nothing will stop them" in last_line
    assert rig.boards["south"].state == RUNNING
