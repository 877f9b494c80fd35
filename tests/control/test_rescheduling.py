"""When the schedule cannot be met, the nearest one is, and the controller says why."""

import numpy as np
import pytest
from scipy.optimize import minimize

from firmware_interface.register_map import Control
from mtdc_hil.control.protection.nearest import nearest
from mtdc_hil.plant.events import BoardReset, Deviations, LineTrip, StationTrip
from tests.support.benches import FOUR_TERMINAL, LAB_BENCH, edited
from tests.support.supervised import MW, STATIONS, Supervised, with_controls, with_keys

TOO_MUCH = {"mmc2": -100 * MW}  # the balancing station would have to take 900 MW


def powers(rig):
    return [rig.now(f"{name}.p_dc") / MW for name in STATIONS]


@pytest.mark.parametrize("seed", range(20))
def test_the_nearest_point_is_the_one_that_a_general_optimiser_finds(seed):
    rng = np.random.default_rng(seed)
    start, freedom = 3 * rng.normal(size=5), rng.uniform(0.5, 2, 5)
    rows, room = rng.normal(size=(12, 5)), rng.uniform(0.1, 1, 12)
    limits = {"type": "ineq", "fun": lambda x: room - rows @ x}
    best = minimize(lambda x: (((x - start) / freedom) ** 2).sum(), 0 * start, constraints=limits, tol=1e-12).x
    assert nearest(start, freedom, rows, room)[0] == pytest.approx(best, abs=1e-4)


def test_a_cut_is_shared_explained_and_given_back():
    rig = Supervised().settled()
    rig.inbox.set_schedule(TOO_MUCH)
    rig.run(2.5)
    p1, p2, p3, p4 = powers(rig)
    assert p4 == pytest.approx(-600, abs=0.6)
    assert [600 - p1, -100 - p2] == pytest.approx([400 - p3] * 2, rel=0.02)
    assert rig.said("mmc1 is held to", "instead of 600.0 MW", "the rating of mmc4")
    assert rig.decision.stations["mmc1"].target == pytest.approx(p1 * MW, rel=1e-3)
    assert rig.loading() < 1.01
    rig.inbox.set_schedule({"mmc2": -500 * MW})
    rig.run(2)
    assert rig.miss() < 1e-3
    assert rig.said("mmc1 can meet its schedule again")


def test_higher_priorities_are_cut_last():
    rig = Supervised(with_keys(mmc1="priority = 2", mmc2="priority = 1")).settled()
    rig.inbox.set_schedule(TOO_MUCH)
    rig.run(3)
    assert rig.miss(["mmc1", "mmc2"]) < 1e-3
    assert powers(rig)[3] == pytest.approx(-600, abs=0.6)
    assert not rig.said("mmc1 is held")


def test_a_schedule_beyond_a_rating_is_cut_to_it():
    rig = Supervised().settled()
    rig.inbox.set_schedule({"mmc2": -900 * MW}, within_ratings=False)
    rig.run(2)
    assert powers(rig)[:3] == pytest.approx([600, -600, 400], abs=0.6)
    assert rig.said("mmc2 is held to -600.0 MW", "the rating of mmc2")


def test_a_line_limit():
    rig = Supervised(edited(FOUR_TERMINAL, '"3.2 ohm"', '"3.2 ohm"\ni_max = "900 A"'))
    rig.run(3)
    assert rig.now("mmc1-mmc2.i") == pytest.approx(900, rel=2e-3)
    assert rig.decision.line_currents["mmc1-mmc2"] == pytest.approx(rig.now("mmc1-mmc2.i"), rel=1e-3)
    assert rig.said("the current limit of line mmc1-mmc2")


def test_the_level_gives_way_to_the_band_before_any_power_does():
    rig = Supervised(edited(FOUR_TERMINAL, '["380 kV", "420 kV"]', '["390 kV", "401 kV"]'))
    rig.run(3)
    assert rig.is_within_limits()
    assert rig.miss() < 1e-3
    assert not rig.said("is held")


def test_a_band_too_narrow_for_the_line_drops_cuts_the_schedule():
    rig = Supervised(edited(FOUR_TERMINAL, '["380 kV", "420 kV"]', '["398.5 kV", "401.5 kV"]'))
    rig.run(3)
    voltages = [rig.now(f"{name}.u_dc") for name in STATIONS]
    assert rig.is_within_limits()
    assert np.ptp(voltages) > 2.8e3
    assert rig.said("is held to", "the voltage band")


@pytest.mark.parametrize(
    "text",
    [
        FOUR_TERMINAL,
        LAB_BENCH,
        with_controls("power", "droop", "droop", "voltage"),
        with_controls("power", "power", "power", "voltage"),
    ],
    ids=["droop", "lab", "mixed", "voltage"],
)
@pytest.mark.parametrize("position", [0, 1, -2, -1])
def test_within_a_second_of_any_trip_the_others_are_inside_their_limits(text, position):
    rig = Supervised(text).settled()
    name = list(rig.bench.stations)[position]
    rig.apply(StationTrip(name))
    rig.run(1)
    assert sum(rig.now(f"{other}.state") == 1 for other in rig.bench.stations) == len(rig.bench.stations) - 1
    for _ in range(100):
        assert rig.is_within_limits()
        rig.step()
    assert rig.said(f"{name} is tripped")
    assert rig.decision.failure is None


def test_another_station_balances_until_the_balancing_one_is_back():
    rig = Supervised(with_keys(with_controls("power", "power", "power", "voltage"), mmc1="priority = 1"), start=True)
    rig.settled().apply(StationTrip("mmc4"))
    rig.inbox.set_schedule({"mmc3": -200 * MW})
    rig.run(4)
    assert rig.said("mmc2 takes over balancing from mmc4")
    assert rig.miss(["mmc1", "mmc3"]) < 1e-3
    controls = [board.command.control for board in rig.simulation.boards.values()]
    assert controls[:3] == [Control.POWER, Control.DROOP, Control.POWER]
    rig.apply(BoardReset("mmc4"))
    rig.settled(0.02).run(4)
    assert rig.miss() < 1e-3
    assert rig.loading() < 1.02
    assert [board.command.control for board in rig.simulation.boards.values()] == [Control.POWER] * 3 + [
        Control.VOLTAGE
    ]


def test_a_line_trip_is_trimmed_out():
    rig = Supervised().settled()
    rig.apply(LineTrip("mmc1-mmc4"))
    rig.run(2)
    assert rig.miss() < 1e-3


def test_the_trim_stops_at_its_limit_and_ends_the_run():
    text = with_keys(supervisor='trim_limit = "1 %"') + '[safe_stop]\nafter_link_trouble = "2 s"\n'
    lines = ("mmc1-mmc2", "mmc2-mmc4")
    rig = Supervised(text, deviations=Deviations(resistance=dict.fromkeys(lines, 3)))
    assert "the trim of mmc2 stays at its limit" in rig.run_to_end().failure
    assert rig.said("the trim of mmc2 is at its limit")
    assert rig.history("mmc2.p_dc").min() > -400 * MW
    assert np.ptp([command.p_ref for command in rig.sent("mmc2")[50:]]) < 5 * MW
