"""Bad data is never used, and trouble that lasts ends in the safe stop that the bench file asks for."""

import math
from dataclasses import replace

import numpy as np
import pytest

from firmware_interface.codec import decode_command, encode_command
from firmware_interface.register_map import COMMAND_BLOCK, Control, State
from mtdc_hil.control.decision import Health, Mode
from mtdc_hil.control.protection import safe_step
from mtdc_hil.control.screening.health import diagnose
from mtdc_hil.plant.events import BoardFault, BoardFaultEnd, BoardReset, Fault, StationTrip
from tests.support.benches import FOUR_TERMINAL
from tests.support.supervised import MW, REVERSAL, STATIONS, SlowLink, Supervised, with_controls


class Garbled(Supervised):
    """The status of mmc1 reaches the controller with `changes`."""

    changes = None

    def _read(self, name):
        reading = super()._read(name)
        if name == "mmc1" and self.changes:
            return reading._replace(status=reading.status._replace(**self.changes))
        return reading


def impatient(action, text=FOUR_TERMINAL):
    return f'{text}[safe_stop]\naction = "{action}"\nafter_link_trouble = "1 s"\n'


def states(rig):
    return [board.state for board in rig.simulation.boards.values()]


@pytest.mark.parametrize(
    ("symptoms", "health"),
    [
        ("", Health.GOOD),
        ("stale refusing", Health.STALE),
        ("lost stale tripped", Health.LOST),
        ("refusing", Health.REFUSING),
        ("unproven", Health.REFUSING),
        ("stopped unproven", Health.STOPPED),
        ("tripped refusing", Health.TRIPPED),
    ],
)
def test_the_table(symptoms, health):
    every = ("lost", "stale", "tripped", "refusing", "stopped", "unproven")
    assert diagnose(**{symptom: symptom in symptoms.split() for symptom in every}).health is health


@pytest.mark.parametrize(
    ("changes", "why"),
    [
        ({"p_dc": math.nan}, "p_dc = nan"),
        ({"u_dc": 4e6}, "u_dc = 4e+06 V is impossible"),
        ({"p_dc": 0.0}, "u_dc times i_dc"),
        ({"i_q": 6e4}, "i_q"),
        ({"sample": 7, "p_dc": 300e6, "i_dc": 750.0}, "sample counter stands still"),
        ({"sequence": 40000, "p_dc": -500e6, "i_dc": -1250.0}, "a command that we did not send"),
    ],
)
def test_bad_data_moves_nothing(changes, why):
    rig = Garbled().settled(2)
    rig.changes = changes
    rig.run(1.5)
    assert rig.decision.stations["mmc1"].health is Health.LOST
    assert rig.said("mmc1 is stale", why)
    assert all(np.ptp(rig.history(f"{name}.p_dc")) < 0.3 * MW for name in STATIONS)
    rig.changes = None
    rig.run(0.5)
    assert rig.decision.stations["mmc1"].health is Health.GOOD


def test_one_wild_but_possible_sample_moves_nothing():
    rig = Garbled().settled(2)
    rig.changes = {"p_dc": 0.0, "i_dc": 0.0, "u_dc": 200e3}
    rig.step()
    rig.changes = None
    rig.run(0.5)
    assert all(np.ptp(rig.history(f"{name}.p_dc")) < 0.3 * MW for name in STATIONS)


@pytest.mark.parametrize(("silent", "why"), [(["mmc4"], "mmc4 balances the grid"), (["mmc1", "mmc2"], "are silent")])
def test_it_holds_when_it_cannot_know_or_cannot_balance(silent, why):
    rig = Supervised().settled()
    for name in silent:
        rig.apply(BoardFault(name, Fault.SILENT))
    rig.settled(0.5).inbox.set_schedule(REVERSAL)
    rig.run(1)
    assert rig.decision.mode is Mode.HOLDING
    assert why in rig.decision.reason
    assert np.ptp(rig.history("mmc3.p_dc")) < 0.3 * MW


def test_a_board_that_reset_is_ramped_in_only_with_start():
    for start in (False, True):
        rig = Supervised(start=start).settled()
        rig.apply(BoardReset("mmc3"))
        rig.run(3)
        assert rig.said("mmc3 was reset")
        assert states(rig)[2] is (State.RUNNING if start else State.STOPPED)
    assert rig.miss() < 1e-3
    assert (np.diff(rig.history("mmc3.p_dc")[10:]) / 0.02).max() < 1.1 * 600 * MW


def test_a_running_board_that_forgot_its_reference_is_ramped_back():
    rig = Supervised().settled()
    board = rig.simulation.boards["mmc3"]
    board._take(board.command._replace(sequence=0, p_ref=0.0))
    rig.run(3)
    assert np.diff([0.0] + [command.p_ref for command in rig.sent("mmc3")]).max() <= 24.1 * MW
    assert rig.miss() < 1e-3


def test_a_tripped_board_is_left_tripped_with_no_power_to_come_back_to():
    rig = Supervised(start=True).settled()
    rig.apply(StationTrip("mmc3"))
    rig.run(1)
    board = rig.simulation.boards["mmc3"]
    assert (board.state, board.command.control, board.command.p_ref) == (State.TRIPPED, Control.POWER, 0.0)


def test_a_board_that_someone_stopped_is_not_started_again():
    rig = Supervised(start=True).settled()
    rig.simulation.boards["mmc3"]._enter(State.STOPPED)
    rig.run(1)
    assert states(rig)[2] is State.STOPPED


def test_a_second_client_ends_the_run():
    rig = Supervised().settled()
    board = rig.simulation.boards["mmc2"]
    for number in range(10):
        board.write_registers(
            COMMAND_BLOCK.address, encode_command(board.command._replace(sequence=50000 + 99 * number))
        )
        rig.run(0.1)
    assert rig.decision.failure == "another client commands mmc2"


def test_a_station_that_never_answers_means_that_nothing_is_written():
    rig = Supervised()
    rig.apply(BoardFault("mmc2", Fault.SILENT))
    assert "mmc2: no answer" in rig.run_to_end().failure
    assert not any(cycle.decision.commands for cycle in rig.cycles)


def test_the_default_safe_stop_leaves_the_grid_running():
    rig = Supervised(impatient("hold")).settled()
    rig.apply(BoardFault("mmc2", Fault.REFUSES_WRITES))
    assert rig.run_to_end().failure.startswith("mmc2 stays refusing")
    assert states(rig) == [State.RUNNING] * 4
    assert rig.miss() < 1e-3


@pytest.mark.parametrize("action", ["ramp-down", "stop"])
def test_the_other_safe_stops_unload_the_grid(action):
    rig = Supervised(impatient(action)).settled()
    rig.apply(BoardFault("mmc2", Fault.REFUSES_WRITES))
    while not rig.step().decision.failure:
        assert rig.time < 5
    rig.apply(BoardFaultEnd("mmc2"))
    assert "could not be" not in rig.run_to_end().failure
    assert states(rig) == [State.STOPPED if action == "stop" else State.RUNNING] * 4
    assert all(abs(rig.now(f"{name}.p_dc")) < 20 * MW for name in STATIONS)
    assert rig.loading() < 1.02


@pytest.mark.parametrize("text", [FOUR_TERMINAL, with_controls("power", "power", "power", "voltage")])
@pytest.mark.parametrize("silent", ["mmc2", "mmc4"])
def test_a_safe_stop_never_leaves_a_silent_station_without_a_voltage(text, silent):
    rig = Supervised(impatient("stop", text)).settled()
    rig.apply(BoardFault(silent, Fault.SILENT))
    failure = rig.run_to_end().failure
    assert silent in failure.partition(";")[2]
    rig.run(1)
    assert rig.is_within_limits()
    assert State.TRIPPED not in states(rig)
    assert rig.loading() < 1.02


def test_a_violation_that_cannot_be_ended_is_a_safe_stop():
    rig = Supervised(with_controls("power", "power", "power", "voltage")).settled()
    for name in ("mmc1", "mmc3"):
        rig.apply(BoardFault(name, Fault.IGNORES_WRITES))
    rig.inbox.set_hold(True)
    board = rig.simulation.boards["mmc1"]
    board._take(board.command._replace(p_ref=640 * MW))
    assert "the rating of mmc1 is exceeded" in rig.run_to_end().failure


def test_a_wrong_step_reaches_no_board(monkeypatch):
    rig = Supervised().settled()
    real = safe_step.Law
    monkeypatch.setattr(safe_step, "Law", lambda *values: replace(real(*values), p_ref=0.0))
    assert "the guard kept back" in rig.run_to_end().failure
    assert rig.miss() < 1e-3


def with_hard_limits(rig, name, accepts):
    board = rig.simulation.boards[name]
    write = board.write_registers
    board.write_registers = lambda address, data: write(address, data if accepts(decode_command(data)) else b"\0" * 48)
    return board


def test_a_board_that_refuses_wider_current_limits_keeps_its_own():
    rig = Supervised()
    board = with_hard_limits(rig, "mmc2", lambda command: command.i_d_max <= 2300)
    board._take(board.command._replace(i_d_max=2300.0))
    rig.run(2)
    assert rig.said("mmc2 is refusing", "i_d_max = 2519 A")
    assert rig.said("mmc2 keeps its own current limits")
    assert rig.miss() < 1e-3


def test_a_refused_reference_is_named_and_not_tried_at_every_cycle():
    rig = Supervised()
    with_hard_limits(rig, "mmc1", lambda command: command.p_ref <= 600e6)
    rig.run(5)
    assert 2 <= sum("mmc1 is refusing: it answers, but did not take" in message for message in rig.messages) <= 5
    assert rig.said("p_ref = 6.1")
    assert rig.miss(["mmc2", "mmc3"]) < 0.02


def test_a_run_in_which_a_board_never_took_a_command_has_failed():
    rig = Supervised()
    rig.apply(BoardFault("mmc2", Fault.IGNORES_WRITES))
    rig.run(1)
    rig.inbox.stop()
    assert rig.run_to_end().failure.startswith("mmc2 never took a command")


def test_a_board_with_no_ac_measurements_is_not_taken_for_one_in_a_fault():
    rig = Garbled()
    rig.changes = dict.fromkeys(("u_ac", "p_ac", "q_ac", "i_d", "i_q"), 0.0)
    rig.run(1)
    assert rig.miss() < 1e-3


def test_a_slow_station_is_healthy_and_is_brought_onto_its_schedule():
    rig = SlowLink(0.2).settled(4)
    assert rig.miss() < 1e-3
    rig.inbox.set_schedule(REVERSAL)
    rig.run(6)
    assert rig.miss() < 1e-3
    assert rig.loading() < 1.02
    assert not rig.said("mmc2")


def test_a_run_that_ends_before_any_station_has_answered_has_failed():
    rig = Supervised()
    for name in STATIONS:
        rig.apply(BoardFault(name, Fault.SILENT))
    rig.inbox.stop()
    assert "not every station can be used" in rig.run_to_end().failure


def test_trouble_is_timed_by_the_clock_when_cycles_are_slow():
    rig = Supervised(FOUR_TERMINAL + '[safe_stop]\nafter_link_trouble = "3 s"\n').settled()
    rig.apply(BoardFault("mmc2", Fault.SILENT))
    while not rig.exchange().decision.failure and rig.time < 10:
        rig.simulation.advance(0.5)
    assert 3.5 < rig.time < 5
