"""A sensor whose values are possible on their own, but which the other stations contradict."""

import numpy as np
import pytest

from mtdc_hil.control.decision import Health, Mode
from mtdc_hil.plant.events import BoardFault, Deviations, Fault, LineTrip, StationTrip
from tests.support.benches import FOUR_TERMINAL, bench_from
from tests.support.grids import random_bench_text
from tests.support.supervised import REVERSAL, STATIONS, Supervised, with_keys


class Miswired(Supervised):
    """One station's voltage and current are reported times these factors, and its power as their product."""

    wrong = None

    def _read(self, name):
        reading = super()._read(name)
        if not self.wrong or name != self.wrong[0] or not (status := reading.status):
            return reading
        u_dc, i_dc = self.wrong[1] * status.u_dc, self.wrong[2] * status.i_dc
        return reading._replace(status=status._replace(u_dc=u_dc, i_dc=i_dc, p_dc=u_dc * i_dc))

    def stayed_in_band(self):
        voltages = np.array([self.history(f"{name}.u_dc") for name in self.bench.stations])
        low, high = self.bench.grids[0].band
        return low <= voltages.min() and voltages.max() <= high


@pytest.mark.parametrize("name", ["mmc1", "mmc4"])
@pytest.mark.parametrize("factor", [1.64, 1.08, 0.9, 0.5])
def test_a_wrong_voltage_is_not_steered_into_the_band(name, factor):
    rig = Miswired().settled()
    rig.wrong = name, factor, 1
    rig.inbox.set_schedule(REVERSAL)
    rig.run(3)
    assert rig.stayed_in_band()
    assert rig.loading() < 1.02
    assert [n for n, view in rig.decision.stations.items() if view.health is not Health.GOOD] == [name]
    assert rig.said(name, "but the other stations imply")
    rig.wrong = None
    rig.run(3)
    assert rig.miss() < 1e-3


def test_a_wrong_voltage_at_the_takeover_gets_nothing_written():
    rig = Miswired()
    rig.wrong = "mmc3", 1.64, 1
    assert "mmc3: u_dc is 658" in rig.run_to_end().failure
    assert not any(rig.sent(name) for name in STATIONS)


def test_of_two_stations_that_disagree_neither_is_believed_even_when_one_falls_silent():
    rig = Miswired(random_bench_text(1, 2)).settled(2)
    rig.wrong = "s1", 1.3, 1
    rig.run(0.5)
    assert not rig.decision.commands
    rig._busy_until["s2"] = np.inf
    rig.run(2)
    assert rig.decision.stations["s1"].health is Health.LOST
    assert rig.stayed_in_band()


@pytest.mark.parametrize("name", ["mmc1", "mmc3", "mmc4"])
@pytest.mark.parametrize("factor", [-1, 0, 0.5, 0.8, 2])
@pytest.mark.parametrize("since", [0, 1])
def test_a_wrong_current_is_not_followed_into_an_overload(name, factor, since):
    rig = Miswired()
    if since:
        rig.run(since)
    rig.wrong = name, 1, factor
    rig.run(1.5)
    assert rig.loading() < 1.02
    assert rig.decision.mode is Mode.HOLDING
    assert "currents add up to" in rig.decision.reason


def test_currents_that_go_on_not_adding_up_end_the_run():
    rig = Miswired(FOUR_TERMINAL + '[safe_stop]\nafter_link_trouble = "2 s"\n')
    rig.wrong = "mmc3", 1, -1
    assert "imbalance_limit" in rig.run_to_end().failure


def test_the_limit_can_be_raised_for_a_load_that_the_file_does_not_name():
    rig = Miswired(with_keys(supervisor='imbalance_limit = "60 %"'))
    rig.wrong = "mmc4", 1, 0.5
    rig.run(2)
    assert rig.miss() < 1e-3


@pytest.mark.parametrize("event", [*map(StationTrip, STATIONS), LineTrip("mmc1-mmc2")], ids=str)
def test_true_sensors_are_believed_through_a_trip(event):
    gains = dict(zip(STATIONS, (1.005, 0.995, 1.005, 0.995), strict=True))
    rig = Supervised(bench_from(FOUR_TERMINAL), deviations=Deviations(voltage_gain=gains, noise=0.005)).settled()
    rig.apply(event)
    rig.run(1.5)
    assert not rig.said("imply")
    assert not rig.said("add up")


def test_the_others_return_to_schedule_when_a_board_dies_whole():
    rig = Supervised().settled(2)
    rig.apply(StationTrip("mmc3"))
    rig.apply(BoardFault("mmc3", Fault.SILENT))
    rig.run(4)
    assert rig.miss(["mmc1", "mmc2"]) < 1e-3


def test_the_last_sample_of_a_dying_station_does_not_condemn_the_other():
    rig = Miswired(random_bench_text(1, 2, controls=("droop",))).settled(2)
    rig.wrong = "s2", 0, 0
    rig.step()
    rig.apply(BoardFault("s2", Fault.SILENT))
    assert rig.run(1).decision.stations["s1"].health is Health.GOOD
