"""Starting, signals, and a supervisor that is killed."""

import signal

import pytest

from tests.support.foreign_benches import lab_star, paper_grid
from tests.support.foreign_board import RUNNING, STOP, STOPPED, Command
from tests.support.foreign_rig import Rig
from tests.support.foreign_user import Program


def test_start_raises_the_voltage_first_and_ctrl_c_drops_it_last(tmp_path):
    bench = lab_star()
    with (
        Rig(bench, commands=dict.fromkeys(bench["stations"], Command()), charge=0.8) as rig,
        Program("run", rig.write_bench(tmp_path), "--start") as run,
    ):
        run.wait_until(lambda: rig.miss() < 1e-3)
        assert run.interrupt() == 0
    assert {board.state for board in rig.boards.values()} == {STOPPED}
    for name in bench["stations"].keys() - {"west"}:
        running = [moment for moment in rig.history if moment.state[name] == RUNNING]
        assert all(moment.state["west"] == RUNNING and 380 < moment.u_dc[name] < 420 for moment in running)
        assert abs(running[-1].p_dc[name]) < 0.1 * rig.boards[name].rating


def test_sigterm_stops_what_was_started_and_leaves_the_rest_running(tmp_path):
    with (
        Rig(paper_grid(), commands={"south": Command()}) as rig,
        Program("run", rig.write_bench(tmp_path), "--start", "--json") as run,
    ):
        run.wait_until(lambda: rig.miss() < 1e-3)
        assert run.interrupt(signal.SIGTERM) == 0
        assert run.result()["stations"].keys() == rig.boards.keys()
    assert rig.miss(south=0) < 0.02
    assert rig.boards.pop("south").state == STOPPED
    for board in rig.boards.values():
        assert all(command.control != STOP for _, command in board.writes)
        assert not (board.command.watchdog_ms and board.command.on_timeout)


def test_a_new_supervisor_carries_on_from_one_killed_in_mid_ramp(tmp_path):
    schedule = tmp_path / "schedule.csv"
    schedule.write_text("time [s],north [MW],south [MW]\n0,500,-300\n")
    with Rig(paper_grid()) as rig:
        arguments, south = ["run", rig.write_bench(tmp_path), "--schedule", schedule], rig.boards["south"]
        with Program(*arguments) as killed:
            killed.wait_until(lambda: south.p_dc < 150e6)
            killed.interrupt(signal.SIGKILL)
        with Program(*arguments) as run:
            run.wait_until(lambda: rig.miss(north=500e6, south=-300e6) < 1e-3, lasting=0.3)
    assert rig.peak_load() < 1.02
    assert {state for moment in rig.history for state in moment.state.values()} == {RUNNING}
    for board in rig.boards.values():
        references = [command.p_ref for _, command in board.writes]
        assert references[1:] == pytest.approx(references[:-1], abs=0.15 * board.rating)


def test_a_frozen_supervisor_does_not_restart_what_the_watchdogs_stopped(tmp_path):
    with Rig(lab_star()) as rig:
        path, board = rig.write_bench(tmp_path), rig.boards["west"]
        path.write_text(path.read_text() + '[supervisor]\non_timeout = "stop"\n')

        def freeze_as_it_answers():
            del board.status
            run.process.send_signal(signal.SIGSTOP)
            return board.status()

        with Program("run", path) as run:
            run.wait_until(lambda: all(len(each.writes) > 5 for each in rig.boards.values()))
            board.status = freeze_as_it_answers
            run.wait_until(lambda: set(rig.history[-1].state.values()) == {STOPPED})
            stopped_at, reads = len(rig.history), board.reads
            run.process.send_signal(signal.SIGCONT)
            run.wait_until(lambda: board.reads > reads + 5)
            assert run.interrupt() == 1
            assert "watchdog" in run.text("stderr")
            assert "were not sent" in run.text("stdout")
    assert {state for moment in rig.history[stopped_at:] for state in moment.state.values()} == {STOPPED}
