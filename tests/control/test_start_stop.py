"""The station that holds the voltage goes first on the way up, and last on the way down."""

import numpy as np
import pytest

from firmware_interface.register_map import Control, State
from mtdc_hil.control.decision import Mode
from mtdc_hil.grid.laws import Law
from mtdc_hil.plant.events import BoardFault, BoardFaultEnd, BoardReset, Deviations, Fault, StationTrip
from tests.support.benches import FOUR_TERMINAL, LAB_BENCH
from tests.support.supervised import MW, STATIONS, Supervised, with_controls, with_keys


def running_span(rig, name):
    cycles = np.flatnonzero(rig.history(f"{name}.state") == State.RUNNING)
    return cycles[0], cycles[-1]


@pytest.mark.parametrize(
    ("text", "holder"),
    [
        (FOUR_TERMINAL, "mmc4"),
        (LAB_BENCH, "mains"),
        (with_controls("power", "droop", "power", "voltage"), "mmc4"),
        (with_keys(with_controls("power", "power", "power", "power"), mmc4='margin = "4 kV"'), "mmc4"),
    ],
    ids=["droop", "lab", "voltage", "margin"],
)
def test_up_and_down(text, holder):
    rig = Supervised(text, start=True, stopped=True)
    rig.run(4)
    assert rig.miss() < 1e-3
    rig.inbox.stop()
    assert rig.run_to_end().failure is None
    first, last = running_span(rig, holder)
    low, high = rig.bench.grids[0].band
    for name, station in rig.bench.stations.items():
        began, ended = running_span(rig, name)
        assert name == holder or (first < began and ended < last)
        assert name == holder or low < rig.history(f"{name}.u_dc")[began] < high
        assert abs(rig.history(f"{name}.p_dc")[ended]) < 0.03 * station.rating
        assert rig.now(f"{name}.state") == State.STOPPED
    assert rig.history(f"{holder}.u_dc").max() < high
    assert rig.loading() < 1.02


def test_without_start_stopped_boards_get_no_write():
    rig = Supervised(stopped=True)
    rig.run(1)
    assert rig.decision.mode is Mode.HOLDING
    assert "--start" in rig.decision.reason
    rig.inbox.stop()
    assert "--start" in rig.run_to_end().failure
    assert not any(cycle.decision.commands for cycle in rig.cycles)


@pytest.mark.parametrize("ours", ["mmc3", "mmc4"])
def test_only_what_it_started_is_stopped(ours):
    rig = Supervised(start=True, references={ours: Law(Control.STOP, 0.0, 400e3)})
    rig.run(4)
    assert rig.miss() < 1e-3
    rig.settled(0.02).inbox.stop()
    assert rig.run_to_end().failure is None
    assert [name for name in STATIONS if rig.now(f"{name}.state") == State.STOPPED] == [ours]
    assert rig.loading() < 1.02
    assert rig.is_within_limits()


def test_boards_that_were_running_stay_on_their_references_with_no_watchdog():
    rig = Supervised(with_keys(supervisor='on_timeout = "stop"')).settled()
    assert all(board.command.watchdog_ms == 1000 for board in rig.simulation.boards.values())
    rig.inbox.stop()
    rig.run_to_end()
    rig.simulation.advance(3)
    assert rig.miss() < 1e-3


def test_a_stop_while_the_grid_charges():
    rig = Supervised(start=True, stopped=True)
    rig.run(0.1)
    rig.inbox.stop()
    assert rig.run_to_end().failure is None
    assert all(board.state is State.STOPPED for board in rig.simulation.boards.values())


@pytest.mark.parametrize("name", ["mmc1", "mmc4"])
@pytest.mark.parametrize("fault", [Fault.REFUSES_WRITES, Fault.IGNORES_WRITES, Fault.UNANSWERED_WRITES])
def test_a_start_that_does_not_land_is_tried_again(name, fault):
    rig = Supervised(start=True, stopped=True)
    rig.apply(BoardFault(name, fault))
    rig.run(1.5)
    rig.apply(BoardFaultEnd(name))
    rig.run(4)
    assert rig.miss() < 1e-3
    assert rig.history("mmc1.p_dc").max() < 612 * MW


def test_a_station_that_we_added_is_unloaded_even_if_the_others_must_make_way():
    rig = Supervised(start=True)
    rig.apply(BoardReset("mmc2"))
    rig.settled(5).inbox.stop()
    assert rig.run_to_end().failure is None
    assert abs(rig.history("mmc2.p_dc")[running_span(rig, "mmc2")[1]]) < 6 * MW
    rig.simulation.advance(2)
    assert abs(rig.now("mmc4.p_dc")) < 606 * MW


def test_a_stop_just_after_a_trip_leaves_nobody_overloaded():
    rig = Supervised().settled(2)
    rig.apply(StationTrip("mmc3"))
    rig.run(0.06)
    rig.inbox.stop()
    assert rig.run_to_end().failure is None
    rig.simulation.advance(2)
    assert rig.now("mmc1.p_dc") < 606 * MW


def test_a_limit_that_cannot_be_relieved_on_the_way_out_fails_the_run():
    rig = Supervised().settled(2)
    for name in STATIONS:
        rig.apply(BoardFault(name, Fault.IGNORES_WRITES))
    rig.apply(StationTrip("mmc3"))
    rig.run(0.5)
    rig.inbox.stop()
    assert rig.run_to_end().failure == "the rating of mmc1 is still exceeded at the end of the run"


IMPATIENT = '[safe_stop]\nafter_link_trouble = "3 s"\n'


@pytest.mark.parametrize(
    ("text", "seconds"),
    [
        (LAB_BENCH.replace('"500 W/V"', '"2 W/V"'), 5),
        (with_keys(LAB_BENCH, mains='deadband = "10 V"'), 5),
        (with_keys(LAB_BENCH, mains='margin = "10 V"\nramp = "250 W/s"'), 10),
        (LAB_BENCH.replace('"20 ms"', '"500 ms"'), 25),
    ],
    ids=["soft droop", "wide deadband", "margin and slow ramp", "long period"],
)
def test_an_unhurried_bench_starts(text, seconds):
    rig = Supervised(text + IMPATIENT, start=True, stopped=True, deviations=Deviations(noise=0.002))
    assert rig.run(seconds).decision.failure is None
    assert rig.miss() < 2e-3


def test_a_hold_while_the_grid_charges_blames_nobody():
    rig = Supervised(FOUR_TERMINAL + IMPATIENT, start=True, stopped=True)
    rig.run(0.1)
    rig.inbox.set_hold(True)
    assert rig.run(4).decision.failure is None
    rig.inbox.set_hold(False)
    rig.run(3)
    assert rig.miss() < 1e-3


def test_a_voltage_that_does_not_rise_ends_the_start():
    class Stuck(Supervised):
        def _read(self, name):
            reading = super()._read(name)
            return reading._replace(status=reading.status._replace(u_dc=300e3))

    rig = Stuck(FOUR_TERMINAL + IMPATIENT, start=True, stopped=True)
    assert "mmc4 does not bring the voltage into the band" in rig.run_to_end().failure


@pytest.mark.parametrize("period", ["100 ms", "500 ms", "2 s"])
def test_a_start_takes_few_cycles_at_a_long_period_and_draws_no_more(period):
    rig = Supervised(LAB_BENCH.replace("20 ms", period), start=True, stopped=True)
    while rig.exchange().decision.mode is not Mode.RUNNING:
        for _ in range(100):
            rig.simulation.advance(rig.bench.supervisor.period / 100)
            rig.samples.append(rig.simulation.signals())
    assert rig.time <= 0.6 + 4.01 * rig.bench.supervisor.period
    assert rig.loading() < 1
    assert rig.history("mains.u_dc").max() < 420
    rig.run(2 + 10 * rig.bench.supervisor.period)
    assert rig.simulation.boards["mains"].command.droop == 500
    assert rig.miss() < 1e-3


def test_a_dry_run_previews_a_start():
    rig = Supervised(LAB_BENCH, start=True, dry_run=True, stopped=True)
    views = rig.run(0.5).decision.stations
    assert views["mains"].note == "it would be started first, and take the voltage from 294.2 V to 400.0 V"
    assert "zero power" in views["load"].note
    assert sum("would be started" in message for message in rig.messages) == 3
    rig.inbox.stop()
    assert not (rig.run_to_end().failure or rig.decision.unresolved)
    assert not any(cycle.decision.commands for cycle in rig.cycles)


def test_a_start_that_was_killed_while_it_charged_is_taken_up():
    rig = Supervised(LAB_BENCH, start=True, stopped=True)
    rig.run(0.16)
    assert 300 < rig.now("mains.u_dc") < 340
    rig.restart_supervisor()
    assert rig.run(2.5).decision.failure is None
    assert rig.miss() < 1e-3


def test_a_grid_that_floats_inside_its_deadbands_is_ramped_down():
    text = LAB_BENCH.replace('control = "droop"\ndroop = "500 W/V"', 'control = "power"\nmargin = "6 V"')
    rig = Supervised(with_keys(text, source='deadband = "12 V"', load='deadband = "12 V"'), start=True, stopped=True)
    rig.settled(4).inbox.stop()
    assert not (rig.run_to_end().failure or rig.decision.unresolved)
    assert all(abs(rig.history(f"{name}.p_dc")[running_span(rig, name)[1]]) < 150 for name in rig.bench.stations)
