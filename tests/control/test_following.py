"""The controller brings a simulated grid onto its schedule."""

import random
from dataclasses import replace

import numpy as np
import pytest

from firmware_interface.register_map import Control, ReactiveControl
from mtdc_hil.control.decision import Mode
from mtdc_hil.grid.laws import Law
from mtdc_hil.plant.events import Deviations, StationTrip
from mtdc_hil.studies.correction import correct
from tests.support.benches import FOUR_TERMINAL, LAB_BENCH, bench_from
from tests.support.grids import random_bench
from tests.support.supervised import MW, REVERSAL, STATIONS, Supervised, with_controls, with_keys

LINES = [line.name for line in bench_from(FOUR_TERMINAL).grids[0].lines]


def wrong_model(seed, **more):
    rng = random.Random(seed)
    return Deviations(
        resistance={line: rng.choice([0.7, 1.3]) for line in LINES},
        voltage_gain={name: rng.choice([0.998, 1.002]) for name in STATIONS},
        **more,
    )


def references(rig):
    return [rig.decision.stations[name].p_ref / MW for name in STATIONS]


def test_feedback_arrives_at_the_exact_references_of_the_method():
    rig = Supervised()
    rig.run(1.5)
    assert references(rig) == pytest.approx([683.82, -582.76, 502.03, -564.28], abs=0.1)
    rig.settled(0.02).inbox.set_schedule(REVERSAL)
    rig.run(2.5)
    assert references(rig) == pytest.approx([647.22, -569.72, -312.67, 224.91], abs=0.1)
    assert np.ptp(rig.history("mmc1.p_dc")) < 1 * MW
    assert np.ptp(rig.history("mmc2.p_dc")) < 1 * MW
    assert max(abs(view.trim) for view in rig.decision.stations.values()) < 0.1 * MW


@pytest.mark.parametrize("seed", range(6))
def test_wrong_lines_and_sensors_are_overcome_in_two_seconds(seed):
    rig = Supervised(deviations=wrong_model(seed))
    rig.run(2)
    assert rig.miss() < 1e-3
    assert rig.loading() < 1.01
    assert max(abs(view.trim) for view in rig.decision.stations.values()) > 10 * MW


@pytest.mark.parametrize("trouble", [{"noise": 0.002}, {"slowness": 5}, {"noise": 0.002, "slowness": 5}])
@pytest.mark.parametrize("seed", range(2))
def test_it_does_not_hunt(trouble, seed):
    rig = Supervised(deviations=wrong_model(seed, **trouble), seed=seed).settled(2)
    rig.run(3)
    for name in STATIONS[:3]:
        station = rig.bench.stations[name]
        assert abs(rig.history(f"{name}.p_dc") - station.schedule).max() < 1e-3 * station.rating
        assert np.std([command.p_ref for command in rig.sent(name)]) < 1e-3 * station.rating


@pytest.mark.parametrize("seed", [2, 3])
def test_slow_stations_on_a_wrong_model_do_not_overshoot_their_rating(seed):
    rig = Supervised(deviations=wrong_model(seed, slowness=5)).settled()
    rig.inbox.set_schedule({"mmc1": 100 * MW, "mmc3": 600 * MW})
    rig.run(2.5)
    assert rig.miss() < 1e-3
    assert rig.loading() < 1.02


def test_power_moves_at_the_stations_ramp():
    rig = Supervised(with_keys(mmc3='ramp = "100 MW/s"')).settled(2)
    rig.inbox.set_schedule({"mmc3": 200 * MW})
    rig.run(2.5)
    rate = np.diff(rig.history("mmc3.p_dc")) / 0.02
    assert rate.min() == pytest.approx(-100 * MW, rel=0.05)
    assert rig.miss() < 1e-3


@pytest.mark.parametrize("period", ["10 ms", "100 ms", "500 ms"])
def test_other_periods(period):
    rig = Supervised(FOUR_TERMINAL.replace('"20 ms"', f'"{period}"'), deviations=wrong_model(1))
    rig.run(max(2, 20 * rig.bench.supervisor.period))
    assert rig.miss() < 1e-3
    assert rig.loading() < 1.01


@pytest.mark.parametrize(
    "text",
    [
        LAB_BENCH,
        with_controls("power", "droop", "droop", "voltage"),
        with_controls("power", "power", "power", "voltage"),
        with_keys(with_controls("power", "power", "power", "power"), mmc4='margin = "4 kV"', mmc1='margin = "12 kV"'),
        with_keys(**dict.fromkeys(STATIONS, 'deadband = "3 kV"')),
    ],
    ids=["lab", "mixed", "voltage", "margins", "deadbands"],
)
def test_every_arrangement_of_controls_follows_a_change(text):
    rig = Supervised(text)
    name, station = next(iter(rig.bench.stations.items()))
    rig.run(2)
    assert rig.miss() < 1e-3
    rig.inbox.set_schedule({name: 0.3 * station.rating})
    rig.run(3)
    assert rig.miss() < 1e-3
    assert rig.loading() < 1.02
    assert rig.decision.mode is Mode.RUNNING


@pytest.mark.parametrize("seed", range(12))
def test_random_grids(seed):
    rig = Supervised(random_bench(seed))
    rig.run(2)
    assert rig.miss() < 1e-3


def test_separate_grids_are_each_corrected():
    second = LAB_BENCH[LAB_BENCH.index("[[station]]") :]
    first = FOUR_TERMINAL.replace(
        "[grid]", '[[grid]]\ncontains = "source"\nu_dc = "400 V"\n[[grid]]\ncontains = "mmc1"'
    )
    rig = Supervised(first + second)
    rig.run(2)
    assert len(rig.bench.grids) == 2
    assert rig.miss() < 1e-3


def test_boards_that_hold_corrected_references_are_not_moved():
    laws = correct(bench_from(FOUR_TERMINAL).grids[0]).laws
    rig = Supervised(references=laws)
    rig.run(1)
    for name in STATIONS:
        assert np.ptp(rig.history(f"{name}.p_dc")) < 0.05 * MW


def test_boards_on_other_laws_are_brought_onto_the_files_without_a_bump():
    held = {name: Law(Control.POWER, p * MW, 400e3) for name, p in zip(STATIONS, (600, -500, 400), strict=False)}
    rig = Supervised(references=held | {"mmc4": Law(Control.VOLTAGE, 0.0, 404e3)})
    rig.run(3)
    for name, station in rig.bench.stations.items():
        law = Law.of(rig.simulation.boards[name].command)
        assert replace(law, p_ref=0.0) == replace(station.law, p_ref=0.0)
        assert np.ptp(rig.history(f"{name}.p_dc")) < 3 * MW
    assert rig.miss() < 1e-3


def test_a_new_supervisor_takes_over_in_mid_ramp_without_a_bump():
    rig = Supervised().settled()
    rig.inbox.set_schedule(REVERSAL)
    rig.run(0.5)
    rig.simulation.advance(3)
    assert rig.is_within_limits()
    held = {name: board.command.p_ref for name, board in rig.simulation.boards.items()}
    rig.cycles.clear()
    rig.restart_supervisor()
    rig.run(2)
    assert all(abs(rig.sent(name)[0].p_ref - held[name]) <= 24 * MW for name in STATIONS)
    assert rig.loading() < 1.005
    assert rig.miss() < 1e-3


def test_a_hold_keeps_the_references_and_says_so():
    rig = Supervised().settled()
    rig.inbox.set_hold(True)
    rig.inbox.set_schedule(REVERSAL)
    rig.run(0.5)
    assert len({command.p_ref for command in rig.sent("mmc3")}) == 1
    assert (rig.decision.mode, rig.decision.reason) == (Mode.HOLDING, "the operator asked to hold")
    rig.inbox.set_hold(False)
    rig.run(2)
    assert rig.miss() < 1e-3


def test_a_dry_run_writes_nothing_and_says_what_it_would():
    rig = Supervised(dry_run=True)
    rig.run(1)
    assert rig.decision.stations["mmc1"].note.startswith("p_ref would go to 683.")
    rig.inbox.stop()
    assert rig.run_to_end().failure is None
    assert not any(cycle.decision.commands for cycle in rig.cycles)


def test_the_reactive_reference_is_ramped_to_the_files_or_left_alone():
    rig = Supervised(with_keys(mmc1='q_ref = "-120 Mvar"'))
    rig.simulation.boards["mmc1"].command = rig.simulation.boards["mmc1"].command._replace(reactive_ref=0.0)
    rig.simulation.boards["mmc2"].command = rig.simulation.boards["mmc2"].command._replace(reactive_ref=50 * MW)
    rig.run(1)
    assert np.diff([0.0] + [command.reactive_ref for command in rig.sent("mmc1")]).min() == pytest.approx(-12 * MW)
    assert rig.now("mmc1.q_ac") == pytest.approx(-120 * MW, rel=1e-3)
    assert {(c.reactive_control, c.reactive_ref) for c in rig.sent("mmc2")} == {(ReactiveControl.POWER, 50 * MW)}


def test_least_loss_raises_the_voltage_to_the_top_of_the_band():
    plain, high = Supervised(), Supervised(with_keys(supervisor='voltage_level = "least-loss"'))
    plain.run(2)
    high.run(7)
    assert 418e3 < max(high.history(f"{name}.u_dc").max() for name in STATIONS) <= 420e3
    losses = [sum(rig.now(f"{name}.p_dc") for name in STATIONS) for rig in (plain, high)]
    assert losses[1] < 0.93 * losses[0]
    assert high.miss() < 1e-3


@pytest.mark.parametrize("before", [423e6, -100e6])
def test_it_does_not_hunt_on_the_edge_of_a_deadband(before):
    """This schedule puts the balancing station 2 V outside its deadband of 843 V."""
    bench = random_bench(67, kinks=True)
    rig = Supervised(bench, deviations=Deviations({line.name: 0.8 for line in bench.grids[0].lines}))
    rig.inbox.set_schedule({"s1": before})
    rig.run(2)
    rig.inbox.set_schedule({"s1": -287.52e6})
    rig.settled(3.5).run(4)
    assert abs(rig.history("s1.p_dc") + 287.52e6).max() < 1e-3 * bench.stations["s1"].rating


def test_a_new_schedule_for_a_tripped_station_moves_nobody():
    rig = Supervised().settled()
    rig.apply(StationTrip("mmc3"))
    rig.settled(2).inbox.set_schedule({"mmc3": -600 * MW})
    rig.run(1)
    assert all(np.ptp([command.p_ref for command in rig.sent(name)]) < 0.1 * MW for name in ("mmc1", "mmc2", "mmc4"))


@pytest.mark.parametrize("factor", [0.1, 0.004, 0.001])
def test_soft_droops_end_in_the_band_and_no_further_out_than_they_began(factor):
    text = FOUR_TERMINAL
    for droop in (45, 50, 60):
        text = text.replace(f'"{droop} MW/kV"', f'"{droop * factor} MW/kV"')
    rig = Supervised(text)
    rig.inbox.set_schedule(REVERSAL)
    rig.run(6)
    voltages = rig.history("mmc4.u_dc")
    assert min(voltages[0], 380e3) - 1 <= voltages.min() < voltages.max() < 420e3
    assert rig.is_within_limits()
    assert rig.miss() < 1e-3
    assert rig.said("too soft") == (factor < 0.1)


@pytest.mark.parametrize("droop", ["400 W/V", "500 W/V"])
@pytest.mark.parametrize("stiff", ["40 kW/V", "4 MW/V"])
def test_a_very_stiff_droop_follows_at_its_ramp(droop, stiff):
    rig = Supervised(LAB_BENCH.replace(droop, stiff)).settled()
    rig.inbox.set_schedule({"source": -1e3})
    rig.run(1.5)
    assert rig.miss() < 1e-3
    assert abs(np.diff(rig.history("source.p_dc"))).max() < 1.2 * 5e3 * 0.02
