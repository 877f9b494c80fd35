"""The supervisor with boards that have the start latch."""

import pytest

from firmware_interface.codec import encode_command
from firmware_interface.register_map import Option, State
from mtdc_hil.plant.board_rules import HardLimits
from mtdc_hil.plant.events import BoardReset
from tests.support.supervised import STATIONS, Supervised, with_keys

LATCHED = with_keys(supervisor='on_timeout = "stop"', **dict.fromkeys(STATIONS, "latch = true"))


def states(rig):
    return {board.state for board in rig.simulation.boards.values()}


def deliver_again(rig, commands):
    for name, command in commands.items():
        rig.simulation.boards[name].write_registers(100, encode_command(command._replace(sequence=60000)))


def test_only_boards_with_the_latch_are_sent_the_start_bit():
    rig = Supervised(with_keys(mmc1="latch = true", mmc4="latch = true"), start=True, stopped=True)
    rig.run(4)
    assert rig.miss() < 1e-3
    starts = {name: sum(bool(c.options & Option.START) for c in rig.sent(name)) for name in STATIONS}
    assert starts == {"mmc1": 1, "mmc2": 0, "mmc3": 0, "mmc4": 1}
    rig.inbox.stop()
    assert rig.run_to_end().failure is None
    assert states(rig) == {State.STOPPED}


@pytest.mark.parametrize("start", [False, True])
def test_a_write_that_outlasts_the_watchdogs_starts_nothing(start):
    rig = Supervised(LATCHED, start=start)
    late = rig.run(0.5).decision.commands
    rig.simulation.advance(1.5)
    deliver_again(rig, late)
    assert (len(late), states(rig)) == (4, {State.STOPPED})
    rig.run(4)
    assert states(rig) == {State.RUNNING if start else State.STOPPED}


def test_a_write_that_crosses_a_reset_starts_nothing():
    rig = Supervised(LATCHED)
    late = rig.run(0.5).decision.commands
    rig.apply(BoardReset("mmc3"))
    deliver_again(rig, late)
    rig.run(0.5)
    assert rig.now("mmc3.state") == State.STOPPED
    assert rig.said("mmc3 was reset")


def test_a_board_that_refuses_a_soft_start_is_given_its_final_reference(monkeypatch):
    usual = HardLimits.of
    monkeypatch.setattr(HardLimits, "of", lambda station, u_dc: usual(station, u_dc)._replace(u_min=0.95 * u_dc))
    rig = Supervised(LATCHED, start=True, stopped=True)
    rig.run(5)
    assert rig.said("mmc4 is refusing")
    assert states(rig) == {State.RUNNING}
