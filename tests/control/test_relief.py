"""Relief is prompt, and no larger than needed."""

import numpy as np
import pytest

from mtdc_hil.control.decision import Mode
from mtdc_hil.control.snapshot import Reading
from mtdc_hil.plant.events import AcFault, AcFaultEnd, BoardFault, BoardFaultEnd, Deviations, Fault, StationTrip
from tests.support.benches import FOUR_TERMINAL
from tests.support.supervised import MW, STATIONS, Supervised, with_controls, with_keys

STATION = '[[station]]\nname = "{}"\nrating = "{} MW"\nu_ac = "{} kV"\nu_ac_ref = "{} kV"\n{}\n'
LINE = '[[line]]\nfrom = "{}"\nto = "{}"\nresistance = "3 ohm"\n'


def offshore(wind_priority):
    """One wind farm, and three shore stations on droop."""
    shore = 'control = "droop"\ndroop = "{} MW/kV"\nsource_reactance = "{} ohm"\n{}'
    stations = [
        ("wind", 1600, 220, f'control = "power"\nschedule = "1400 MW"\npriority = {wind_priority}'),
        ("east", 1000, 400, shore.format(30, 40, "balancing = true")),
        ("south", 700, 400, shore.format(21, 60, 'schedule = "-450 MW"')),
        ("west", 700, 400, shore.format(21, 60, 'schedule = "-400 MW"')),
    ]
    text = 'format = 1\n[grid]\nu_dc = "640 kV"\n'
    text += "".join(STATION.format(name, rating, u_ac, u_ac, rest) for name, rating, u_ac, rest in stations)
    return text + "".join(LINE.format("wind", name) for name in ("east", "south", "west"))


def events(rig, kind):
    return [event for cycle in rig.cycles for event in cycle.decision.events if event.kind == kind]


@pytest.mark.parametrize("fault", [Fault.IGNORES_WRITES, Fault.REFUSES_WRITES, Fault.UNANSWERED_WRITES])
@pytest.mark.parametrize("laggard", ["mmc1", "mmc2", "mmc4"])
def test_a_station_that_lags_holds_up_no_relief(laggard, fault):
    rig = Supervised(with_keys(supervisor='stale_after = "2 s"\ntimeout = "20 ms"')).settled(2)
    rig.apply(BoardFault(laggard, fault))
    rig.inbox.set_schedule({"mmc1": 500 * MW})
    rig.run(0.1)
    rig.apply(StationTrip("mmc3"))
    rig.settled(0.4).run(1)
    assert rig.loading() < 1.02


@pytest.mark.parametrize("wind_priority", [9, 0])
def test_a_sag_sheds_no_more_than_twice_what_it_must(wind_priority):
    rig = Supervised(offshore(wind_priority)).settled()
    rig.apply(AcFault("east", 30.0))
    rig.run(3)
    shed = 1400 * MW - rig.history("wind.p_dc")[15:]
    assert shed.max() < 2 * shed[-1] + 14 * MW
    assert max(abs(rig.history(f"{name}.p_dc")[45:]).max() for name in ("south", "west")) < 1.01 * 700 * MW
    assert rig.said("south is held to", "the current limit of east")


def test_relief_names_each_station_that_it_moves_and_the_limit_once():
    rig = Supervised().settled()
    rig.inbox.set_hold(True)
    rig.apply(StationTrip("mmc3"))
    rig.run(1)
    moved = {name for name in ("mmc1", "mmc2", "mmc4") if np.ptp([c.p_ref for c in rig.sent(name)]) > 3 * MW}
    assert moved
    assert sorted(event.message for event in events(rig, "cut")) == [
        f"{name} is moved to relieve the rating of mmc1" for name in sorted(moved)
    ]


class Sagging(Supervised):
    """The AC voltage of mmc2 reads 84 %."""

    def _read(self, name):
        reading = super()._read(name)
        if name == "mmc2":
            return reading._replace(status=reading.status._replace(u_ac=0.84 * reading.status.u_ac))
        return reading


@pytest.mark.parametrize("faulted", ["mmc1", "mmc2"])
def test_a_lasting_sag_hides_no_fault(faulted):
    rig = Sagging().settled(2)
    rig.apply(AcFault(faulted, 1.0))
    rig.run(0.2)
    assert rig.decision.mode is Mode.HOLDING
    rig.apply(AcFaultEnd(faulted))
    rig.run(0.06)
    assert [event.station for event in events(rig, "fault")] == [faulted]
    assert all(np.ptp([command.p_ref for command in rig.sent(name)]) < 6 * MW for name in STATIONS)


def test_a_fault_after_a_partial_recovery_is_a_new_one():
    rig = Supervised().settled()
    for resistance, lasts in ((2.0, 0.5), (12.0, 2.5), (2.0, 0.1)):
        rig.apply(AcFault("mmc1", resistance))
        rig.run(lasts)
    assert [event.station for event in events(rig, "fault")] == ["mmc1"] * 2


def test_a_cut_is_not_announced_again_after_a_silence():
    rig = Supervised().settled()
    rig.inbox.set_schedule({"mmc2": -900 * MW}, within_ratings=False)
    rig.settled(2).apply(BoardFault("mmc2", Fault.SILENT))
    rig.run(0.4)
    rig.apply(BoardFaultEnd("mmc2"))
    rig.run(1.5)
    assert rig.said("mmc2 is good")
    assert not events(rig, "cut")


def test_noise_on_a_low_ac_voltage_is_one_fault():
    rig = Sagging(deviations=Deviations(noise=0.01))
    rig.run(10)
    assert len(events(rig, "fault")) == 1


class Late(Supervised):
    """While `is_late`, no reading of mmc1 arrives."""

    is_late = False

    def _read(self, name):
        return Reading() if self.is_late and name == "mmc1" else super()._read(name)


@pytest.mark.parametrize("trouble", ["late reading", "sag", "stop"])
def test_nothing_keeps_the_stand_ins_from_catching_the_voltage(trouble):
    rig = Late(with_controls("power", "power", "power", "voltage")).settled()
    if trouble == "sag":
        rig.apply(AcFault("mmc3", 12.0))
        rig.step()
    rig.apply(StationTrip("mmc4"))
    rig.simulation.advance(0.02)
    if trouble == "stop":
        rig.inbox.stop()
    rig.is_late = trouble == "late reading"
    rig.run(0.04)
    rig.is_late = False
    assert rig.run(1).decision.failure is None
    assert rig.history("mmc2.u_dc").max() < 440e3
    assert 380e3 < rig.now("mmc2.u_dc") < 420e3


def test_relief_has_time_to_work_at_a_long_period():
    rig = Supervised(FOUR_TERMINAL.replace('"20 ms"', '"2 s"')).settled(20)
    rig.apply(StationTrip("mmc2"))
    assert rig.run(30).decision.failure is None
    assert rig.is_within_limits()
