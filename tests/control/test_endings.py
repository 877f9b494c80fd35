"""Every run ends, in order, and says how."""

from dataclasses import replace

import pytest

from firmware_interface.codec import decode_command
from firmware_interface.register_map import Control, State
from mtdc_hil.control.decision import Health, Mode
from mtdc_hil.control.estimate import Estimator
from mtdc_hil.control.guard import Guard
from mtdc_hil.control.protection.planner import Planner
from mtdc_hil.control.screen import Screen
from mtdc_hil.control.snapshot import Reading
from mtdc_hil.grid.capabilities import Capabilities
from mtdc_hil.plant.events import AcFault, BoardFault, BoardFaultEnd, BoardReset, Fault, StationTrip
from tests.support.benches import FOUR_TERMINAL, LAB_BENCH, bench_from
from tests.support.supervised import MW, REVERSAL, STATIONS, SlowLink, Supervised, with_keys

STOPS = '[safe_stop]\naction = "stop"\nafter_link_trouble = "2 s"\n'


def states(rig):
    return [board.state for board in rig.simulation.boards.values()]


def dropping(rig, name, is_dropped):
    """The board acknowledges such commands, and keeps the one that it has."""
    board = rig.simulation.boards[name]
    write = board.write_registers
    board.write_registers = lambda address, data: None if is_dropped(decode_command(data)) else write(address, data)
    return board


def last_running_power(rig, name):
    return abs(rig.history(f"{name}.p_dc")[rig.history(f"{name}.state") == State.RUNNING][-1])


def test_a_stop_that_a_device_never_takes_is_given_up():
    rig = Supervised(LAB_BENCH + STOPS, start=True, stopped=True).settled(2)
    dropping(rig, "load", lambda command: command.control is Control.STOP)
    rig.inbox.stop()
    assert "load could not be taken out" in rig.run_to_end(12).failure
    assert sum("stopping load" in message for message in rig.messages) == 1


def test_links_that_fail_in_turn_do_not_put_off_the_end():
    rig = Supervised(LAB_BENCH + STOPS, start=True, stopped=True).settled(2)
    for name in ("source", "load"):
        dropping(rig, name, lambda command: command.control is Control.STOP)
    rig.inbox.stop()
    while rig.step().decision.mode is not Mode.FINISHED:
        for turn, name in enumerate(("source", "load")):
            is_out = int(rig.time) % 8 == 4 * turn
            rig.apply(BoardFault(name, Fault.SILENT) if is_out else BoardFaultEnd(name))
        assert rig.time < 20
    assert "could not be taken out" in rig.decision.failure


@pytest.mark.parametrize("silent", [["source"], ["mains"], ["source", "load", "mains"]])
@pytest.mark.parametrize("after", [0.1, 0.62])
def test_a_ramp_down_waits_for_a_link_as_long_as_a_run_does(silent, after):
    rig = Supervised(LAB_BENCH, start=True, stopped=True).settled(2)
    rig.inbox.stop()
    assert rig.run(after).decision.mode is Mode.STOPPING
    for name in silent:
        rig.apply(BoardFault(name, Fault.SILENT))
    rig.run(5)
    for name in silent:
        rig.apply(BoardFaultEnd(name))
    assert rig.run_to_end().failure is None
    assert states(rig) == [State.STOPPED] * 3
    assert max(last_running_power(rig, name) for name in rig.bench.stations) < 150


def test_an_objection_to_one_station_leaves_the_others_their_ramp_down(monkeypatch):
    rig = Supervised(FOUR_TERMINAL + STOPS).settled()
    held, real = rig.simulation.boards["mmc2"].command, Guard.objection

    def objection(guard, command, *situation):
        is_a_step = command.droop == held.droop and abs(command.p_ref - held.p_ref) > MW
        return "it is wrong" if is_a_step else real(guard, command, *situation)

    monkeypatch.setattr(Guard, "objection", objection)
    rig.inbox.set_schedule(REVERSAL)
    assert rig.run_to_end().failure == "the guard kept back a command to mmc2"
    assert states(rig) == [State.STOPPED] * 4
    assert max(last_running_power(rig, name) for name in ("mmc1", "mmc3")) < 12 * MW
    assert rig.loading() < 1.02


@pytest.mark.parametrize("error", [RuntimeError, NotImplementedError, KeyError])
@pytest.mark.parametrize(("owner", "method"), [(Planner, "approach"), (Estimator, "estimate"), (Screen, "screen")])
def test_a_bug_is_a_safe_stop_with_its_traceback(monkeypatch, error, owner, method):
    def broken(*_, **__):
        raise error("oops")

    rig = Supervised(FOUR_TERMINAL + STOPS).settled()
    monkeypatch.setattr(owner, method, broken)
    rig.inbox.set_schedule(REVERSAL)
    assert rig.run_to_end(1).failure.startswith(f"a bug in mtdc-hil: {error.__name__}('oops')")
    assert sum("Traceback" in message and "in broken" in message for message in rig.messages) == 1
    if owner is Screen:
        assert "must be stopped by other means" in rig.decision.failure
    else:
        assert states(rig) == [State.STOPPED] * 4


def test_a_hold_for_a_fault_has_a_deadline_and_the_operators_has_none():
    rig = Supervised(FOUR_TERMINAL + STOPS).settled()
    rig.inbox.set_hold(True)
    assert rig.run(3).decision.failure is None
    for name in STATIONS:
        rig.apply(BoardReset(name))
    assert rig.run_to_end(3).failure.startswith("it has held for 2 s: no station is running")


def stall(rig):
    rig.simulation.advance(2.5)


@pytest.mark.parametrize(
    ("trouble", "why"),
    [
        (lambda rig: None, None),
        (lambda rig: rig.inbox.set_hold(True), None),
        (lambda rig: rig.apply(StationTrip("mmc2")), None),
        (stall, "mmc1 was stopped by its watchdog"),
        (lambda rig: rig.apply(BoardFault("mmc2", Fault.IGNORES_WRITES)), "mmc2 was"),
        (lambda rig: rig.apply(BoardFault("mmc2", Fault.FROZEN)), "mmc2 was lost at the end"),
        (lambda rig: rig.apply(BoardFault("mmc4", Fault.SILENT)), "it was holding: mmc4 balances the grid"),
        (lambda rig: dropping(rig, "mmc2", lambda command: not command.watchdog_ms), "mmc2"),
    ],
)
def test_the_last_decision_names_what_is_unresolved(trouble, why):
    rig = Supervised(with_keys(supervisor='on_timeout = "stop"\nwatchdog = "2 s"')).settled()
    trouble(rig)
    rig.run(0.4 if why and "watchdog" not in why else 1)
    rig.inbox.stop()
    decision = rig.run_to_end()
    assert decision.failure is None
    assert why in decision.unresolved if why else decision.unresolved is None


def test_a_run_that_ends_in_an_ac_fault_says_so():
    rig = Supervised().settled()
    rig.apply(AcFault("mmc3", 1.0))
    rig.run(0.1)
    rig.inbox.stop()
    decision = rig.run_to_end()
    assert decision.failure or "an AC voltage has collapsed" in decision.unresolved


def test_a_station_that_takes_only_repeats_stays_refusing_until_it_takes_a_change():
    rig = Supervised().settled()
    board = dropping(rig, "mmc3", lambda command: is_stuck and command.p_ref != board.command.p_ref)
    is_stuck = True
    rig.inbox.set_schedule(REVERSAL)
    rig.settled(0.4).run(5)
    assert {cycle.decision.stations["mmc3"].health for cycle in rig.cycles} == {Health.REFUSING}
    assert not rig.said("mmc3 is good")
    is_stuck = False
    assert rig.run(4).decision.stations["mmc3"].health is Health.GOOD
    assert rig.miss() < 1e-3


def without_control(text, name):
    bench = bench_from(text)
    device = Capabilities(can_start=False, can_stop=False)
    return bench.with_stations({name: replace(bench.stations[name], capabilities=device)})


def test_a_start_that_a_device_cannot_take_is_refused_before_any_write():
    rig = Supervised(without_control(LAB_BENCH, "load"), start=True, stopped=True)
    assert "load cannot be started and stopped" in rig.run_to_end(1).failure
    assert not any(cycle.decision.commands for cycle in rig.cycles)


def test_a_device_that_cannot_stop_is_unloaded_and_named():
    rig = Supervised(without_control(LAB_BENCH + STOPS, "load")).settled()
    rig.inbox.fail("a test")
    assert "; load could not be taken out" in rig.run_to_end(3).failure
    assert states(rig) == [State.STOPPED, State.RUNNING, State.STOPPED]
    assert all(command.control is not Control.STOP for command in rig.sent("load"))


def test_a_slow_link_has_time_to_switch_its_watchdog_off():
    rig = SlowLink(0.6, with_keys(supervisor='watchdog = "5 s"')).settled(6.7)
    rig.inbox.stop()
    assert not (rig.run_to_end().failure or rig.decision.unresolved)
    assert rig.simulation.boards["mmc2"].command.watchdog_ms == 0


def test_a_station_that_takes_only_the_last_command_is_no_failure():
    rig = Supervised()
    rig.apply(BoardFault("mmc2", Fault.IGNORES_WRITES))
    rig.run(0.4)
    rig.inbox.stop()
    rig.run(0.1)
    rig.apply(BoardFaultEnd("mmc2"))
    assert rig.run_to_end().failure is None


def test_a_write_that_our_own_stall_cost_is_no_refusal():
    rig = Supervised().settled()
    rig.apply(BoardFault("mmc2", Fault.IGNORES_WRITES))
    rig.inbox.set_schedule(REVERSAL)
    rig.step()
    rig.apply(BoardFaultEnd("mmc2"))
    rig.simulation.advance(3)
    rig.run(0.2)
    assert not rig.said("refusing")


def test_a_stall_in_a_slow_ramp_down_is_no_lack_of_progress():
    rig = Supervised(with_keys(LAB_BENCH, source='ramp = "500 W/s"'), start=True, stopped=True).settled(8)
    rig.inbox.stop()
    rig.run(0.1)
    rig.simulation.advance(4)
    assert not (rig.run_to_end().failure or rig.decision.unresolved)
    assert last_running_power(rig, "source") < 150


def test_a_stop_under_load_is_named():
    rig = Supervised(LAB_BENCH + STOPS, start=True, stopped=True).settled(2)
    model = rig.simulation._equations.models["source"]
    obey, held = model.obey, rig.simulation.boards["source"].command._replace(control=Control.POWER, p_ref=3e3)
    model.obey = lambda command: obey(held if command.control is not Control.STOP else command)
    rig.inbox.stop()
    assert "had to be stopped under load" in rig.run_to_end(30).unresolved


def test_the_others_are_relieved_when_a_watchdog_stops_a_board_on_the_way_out():
    rig = Supervised(with_keys(supervisor='on_timeout = "stop"')).settled()
    rig.apply(BoardFault("mmc3", Fault.REFUSES_WRITES))
    rig.inbox.stop()
    assert "mmc3" in rig.run_to_end().unresolved
    rig.simulation.advance(2)
    assert states(rig)[2] is State.STOPPED
    assert abs(rig.now("mmc1.p_dc")) < 1.011 * 600 * MW


def test_a_step_that_has_landed_unconfirmed_is_taken_back_before_the_stop():
    class Deaf(Supervised):
        is_deaf = False

        def _read(self, name):
            return Reading() if self.is_deaf else super()._read(name)

    rig = Deaf(LAB_BENCH.replace("20 ms", "1 s"), start=True, stopped=True)
    while not any(command.p_ref > 1e3 for command in rig.step().decision.commands.values()):
        assert rig.time < 20
    rig.inbox.stop()
    rig.is_deaf = True
    rig.step()
    rig.is_deaf = False
    assert rig.run_to_end(60).failure is None
    assert rig.history("source.p_dc").max() > 2e3
    assert last_running_power(rig, "source") < 150
