"""`mtdc_bench` in virtual time, used as a user's tests use it."""

import numpy as np
import pytest

from mtdc_hil import DeviceError, InputError
from mtdc_hil.live.remote.feed import Arrival
from mtdc_hil.live.remote.telemetry import cycle_document
from mtdc_hil.pytest_plugin.lab import Lab
from mtdc_hil.scenarios.incidents import KINDS
from tests.support.program import CONFIG

RATED = 0.6e6  # 0.1 % of a station's rating


@pytest.fixture
def bench_file():
    return "four-terminal.toml"


@pytest.fixture
def _mtdc_lab(pytester, bench_file):
    return Lab(pytester.parseconfig(f"--mtdc-bench={CONFIG / bench_file}"), pytester.path)


def test_the_schedule_is_met_and_follows_a_change(mtdc_bench):
    mmc3 = mtdc_bench.station("mmc3")
    assert mtdc_bench.time == 0
    assert 322.8e6 < mmc3.p_dc < 322.8e6 + 0.02 * 600e6  # plain droop, and at most one period of its ramp
    mtdc_bench.run(seconds=3)
    assert (mtdc_bench.time, mmc3.p_dc) == (pytest.approx(3), pytest.approx(400e6, abs=RATED))
    mtdc_bench.set_schedule({"MMC3": -300e6})
    mtdc_bench.run(3)
    assert mmc3.p_dc == pytest.approx(-300e6, abs=RATED)
    assert mmc3.p_dc == pytest.approx(mmc3.u_dc * mmc3.i_dc)
    assert (mmc3.state, mmc3.health, mtdc_bench.signal("supervisor.mode")) == ("running", "good", "running")


def test_what_the_supervisor_decides_reads_as_over_mqtt(mtdc_bench):
    mtdc_bench.event("trip", station="mmc2")
    mtdc_bench.run(3)
    mmc1, cycle = mtdc_bench.station("mmc1"), mtdc_bench._testbed.last
    for name, published in cycle_document(Arrival(cycle, 0))["stations"].items():
        for key in ("schedule", "target", "trim", "i_d_limit", "i_q_limit", "note"):
            assert getattr(mtdc_bench.station(name), key) == published[key]
    assert (mmc1.schedule, mtdc_bench.station("mmc4").schedule) == (600e6, None)
    assert mmc1.target == pytest.approx(mmc1.p_dc, abs=RATED) and mmc1.target < 500e6 and "mmc4" in mmc1.note
    assert list(mtdc_bench.history("mmc1.note").values[[0, -1]]) == ["", mmc1.note]
    assert np.isnan(mtdc_bench.history("mmc4.schedule").values).all()
    mtdc_bench.event("kill-supervisor")
    assert (mmc1.target, mmc1.note) == (None, "")


def test_the_history_holds_a_peak_between_two_cycles(mtdc_bench):
    mtdc_bench.run(1.005)
    mtdc_bench.event("ac-fault", station="mmc2", lasts=0.005)
    mtdc_bench.run(1)
    time, u_ac = mtdc_bench.history("mmc2.u_ac")
    assert (time[0], time[-1]) == (0, pytest.approx(2.005))
    assert np.all(np.diff(time) >= 0)
    assert time[u_ac < 50e3][[0, -1]] == pytest.approx([1.005, 1.01])
    assert u_ac[-1] == mtdc_bench.station("mmc2").u_ac
    assert set(mtdc_bench.history("mmc2.state").values) == {"running"}


# For each event: its keys, a signal, and a value that the signal takes only after it.
AT_MMC2 = {"station": "mmc2"}
EFFECTS = {
    "schedule": ({**AT_MMC2, "power": -400e6}, "mmc2.p_dc", pytest.approx(-400e6, abs=RATED)),
    "hold": ({}, "supervisor.mode", "holding"),
    "stop": ({}, "supervisor.mode", "finished"),
    "kill-supervisor": ({}, "supervisor.mode", "off"),
    # The source's short-circuit power is 6 GVA, so the load divides its voltage by 1.05.
    "reactive-load": ({**AT_MMC2, "load": 300e6}, "mmc2.u_ac", pytest.approx(220e3 / 1.05, rel=0.01)),
    "ac-fault": ({"station": "mmc3", "resistance": 0}, "mmc3.u_ac", pytest.approx(0, abs=1)),
    "trip": ({"station": "mmc3"}, "mmc3.state", "tripped"),
    "trip-line": ({"line": "mmc1-mmc4"}, "mmc1-mmc4.i", 0),
    "reset": ({"station": "mmc3"}, "mmc3.state", "stopped"),
    "lost-link": (AT_MMC2, "mmc2.health", "lost"),
    "frozen": (AT_MMC2, "mmc2.health", "lost"),
    "refuses-writes": (AT_MMC2, "mmc2.health", "refusing"),
    "ignores-writes": (AT_MMC2, "mmc2.health", "refusing"),
    "unanswered-writes": (AT_MMC2, "mmc2.health", "stale"),
}


def test_no_event_is_left_out():
    assert {*EFFECTS, "suppressor-off"} == set(KINDS)


@pytest.mark.parametrize("do", EFFECTS)
def test_each_event_has_its_effect(mtdc_bench, do):
    keys, signal, value = EFFECTS[do]
    mtdc_bench.run(1)
    assert mtdc_bench.signal(signal) != value
    mtdc_bench.event(do, **keys)
    mtdc_bench.run(2)
    assert value in mtdc_bench.history(signal).values.tolist()


@pytest.mark.parametrize("bench_file", ["zhangbei.toml"])
def test_the_suppressor_is_switched_off(mtdc_bench):
    assert mtdc_bench.station("Kangbao").i_circ < 20
    mtdc_bench.event("suppressor-off", station="Kangbao")
    mtdc_bench.run(0.05)
    assert mtdc_bench.history("Kangbao.i_circ").values.max() > 400


def test_an_event_ends_once_and_not_a_later_one(mtdc_bench):
    first = mtdc_bench.event("lost-link", station="mmc2", lasts=3)
    mtdc_bench.run(1.5)
    first.end()
    mtdc_bench.run(1)
    assert mtdc_bench.station("mmc2").health == "good"
    mtdc_bench.event("lost-link", station="mmc2")
    first.end()
    mtdc_bench.run(2)
    assert mtdc_bench.station("mmc2").health == "lost"


def test_a_safe_stop_is_raised_once_and_the_plant_goes_on(mtdc_bench):
    mtdc_bench.run(1)
    mtdc_bench.event("lost-link", station="mmc2")
    with pytest.raises(DeviceError, match=r"a safe stop began at 31\.\d+ s: mmc2 stays lost"):
        mtdc_bench.run(32)
    mtdc_bench.run(2)
    assert (mtdc_bench.signal("supervisor.mode"), mtdc_bench.station("mmc2").state) == ("finished", "running")


@pytest.mark.mtdc_plant(resistance={"mmc1-mmc2": 1.25})
class TestAPlantThatDiffers:
    @pytest.mark.mtdc_plant(noise=0.002, seed=3)
    def test_the_markers_add_up(self, mtdc_bench):
        mtdc_bench.run(3)
        drop = mtdc_bench.station("mmc1").u_dc - mtdc_bench.station("mmc2").u_dc
        assert drop / mtdc_bench.signal("mmc1-mmc2.i") == pytest.approx(3.2 * 1.25, rel=0.01)
        assert mtdc_bench.history("mmc2.p_ref").values[-20:].std() > 1e3


@pytest.mark.mtdc_plant(stopped=True)
@pytest.mark.parametrize("bench_file", ["lab-bench.toml"])
def test_stopped_boards_are_started(mtdc_bench):
    assert mtdc_bench.station("source").state == "stopped"
    mtdc_bench.run(4)
    assert mtdc_bench.station("source").p_dc == pytest.approx(3e3, rel=2e-3)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda b: b.station("mcc2"), 'no station "mcc2". Did you mean "mmc2"'),
        (lambda b: b.station(["mmc2"]), "no station"),
        (lambda b: b.station("mmc2").pdc, 'Did you mean "mmc2.p_dc"'),
        (lambda b: setattr(b.station("mmc2"), "p_ref", 0), "can only be read"),
        (lambda b: b.history("*.p_dc"), "one at a time"),
        (lambda b: b.run(0), "above zero"),
        (lambda b: b.run("3 s"), "Give a number of seconds"),
        (lambda b: b.run(float("inf")), "not a finite number"),
        (lambda b: b.set_schedule({"mmc3": 700e6}), "beyond the 600.* MW rating"),
        (lambda b: b.set_schedule({"mmc4": 0}), "balances the grid"),
        (lambda b: b.set_schedule({"mmc3": "1 MW"}), "number of watts"),
        (lambda b: b.set_schedule({"mmc3": 0, "MMC3": 1}), "stands twice"),
        (lambda b: b.set_schedule(3), "as {name: watts}"),
        (lambda b: b.event("lost_link", station="mmc2"), 'Did you mean "lost-link"'),
        (lambda b: b.event("trip"), "needs a station"),
        (lambda b: b.event("trip", station="mmc2", lasts=1), "lasts does not go with"),
        (lambda b: b.event("trip", station="mmc2").end(), "cannot be undone"),
        (lambda b: b.event("hold", lasts=-1), "above zero"),
        (lambda b: b.event("trip-line", line="mmc2-mmc3"), "no line"),
        (lambda b: b.event("schedule", station="mmc2"), "needs a power"),
        (lambda b: b.event("schedule", station="mmc2", power=1e12), "Check the unit"),
        (lambda b: b.event("ac-fault", station="mmc2", resistance=-1), "zero or more"),
        (lambda b: b.event("suppressor-off", station="mmc2"), "has no suppressor"),
    ],
)
def test_a_wrong_argument_is_refused_with_its_remedy(mtdc_bench, call, message):
    with pytest.raises(InputError, match=message):
        call(mtdc_bench)
