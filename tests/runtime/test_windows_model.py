"""The loop on a model of Windows's clock and console."""

import signal
import sys

from mtdc_hil.control.decision import Mode
from mtdc_hil.records import Record
from tests.support.foreign_benches import lab_star
from tests.support.foreign_board import STOPPED, Command, Habits
from tests.support.foreign_rig import Rig
from tests.support.foreign_user import Program
from tests.support.like_windows import CLOSED
from tests.support.program import ROOT

PERIOD = 0.02


def like_windows(*arguments):
    run = Program(*arguments, cwd=ROOT)
    run.arguments[:1] = sys.executable, "-m", "tests.support.like_windows"
    return run


def test_no_cycle_begins_early_or_gives_up_on_its_readings_early(tmp_path):
    """A loaded machine can only make them later."""
    bench, record = lab_star(), tmp_path / "run.mtdc"
    with (
        Rig(bench, habits=dict.fromkeys(bench["stations"], Habits(answers_after=0.002))) as rig,
        like_windows("run", rig.write_bench(tmp_path), "--for", "1.5s", "--record", record, "--json") as run,
    ):
        run.finish()
        counted, summary = run.result()["unread_cycles"], run.text("stderr")
    cycles, was_prompt, unread = list(Record(record).cycles()), False, 0
    for cycle in cycles:
        into_period = (cycle.snapshot.time - cycle.lateness) / PERIOD - cycle.number - cycle.missed
        read = [reading.status is not None for reading in cycle.snapshot.readings.values()]
        assert into_period > (0.59 if was_prompt and not all(read) else 0), cycle.number
        was_prompt = all(read) and into_period < 0.5 and cycle.duration < 0.6 * PERIOD
        unread += not any(read)
    assert counted == unread < len(cycles)
    assert f"{unread} with no reading" in summary


def test_closing_the_console_ends_the_run_in_order(tmp_path):
    record = tmp_path / "run.mtdc"
    with (
        Rig(lab_star(), commands={"south": Command()}) as rig,
        like_windows("run", rig.write_bench(tmp_path), "--start", "--record", record) as run,
    ):
        run.wait_until(lambda: rig.boards["south"].p_dc > 1000)
        assert run.interrupt(signal.SIGUSR2) in (0, CLOSED)
    assert rig.boards["south"].state == STOPPED
    cycles = list(Record(record).cycles())
    assert cycles[-1].decision.mode is Mode.FINISHED
    assert any("a closed console" in event.message for cycle in cycles for event in cycle.decision.events)
