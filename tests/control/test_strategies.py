"""Any strategy's wish goes through the same protection."""

import math
from functools import partialmethod

import numpy as np
import pytest

from mtdc_hil.control.controller import Controller
from mtdc_hil.control.values import Wish
from mtdc_hil.plant.events import BoardFault, Fault
from tests.support.benches import FOUR_TERMINAL
from tests.support.supervised import MW, STATIONS, Supervised, with_controls

NAN = math.nan


@pytest.fixture
def following(monkeypatch):
    """A rig whose strategy is the given function of the stations' states."""

    def make(law, text=FOUR_TERMINAL):
        class Strategy:
            def __init__(self, grid, settings):
                pass

            def wish(self, screened, estimate, tick):
                return Wish(**{key: np.array(values, dtype=float) for key, values in law(screened.stations).items()})

        monkeypatch.setattr(Controller, "__init__", partialmethod(Controller.__init__, strategy=Strategy))
        return Supervised(text)

    return make


def held(rig, field):
    return [getattr(board.command, field) for board in rig.simulation.boards.values()]


def is_in_band(rig):
    return all(380e3 <= u <= 420e3 for name in STATIONS for u in rig.history(f"{name}.u_dc"))


def test_a_strategy_that_raises_still_gets_the_ramp_down(following):
    rig = following(
        lambda stations: 1 / 0 if rig.time > 0.5 else {}, FOUR_TERMINAL + '[safe_stop]\naction = "ramp-down"'
    )
    assert "ZeroDivisionError" in rig.run_to_end().failure
    assert all(abs(rig.now(f"{name}.p_dc")) < 6 * MW for name in STATIONS)


def test_no_wish_is_plain_droop(following):
    rig = following(lambda stations: {})
    rig.run(1)
    assert held(rig, "p_ref") == [600 * MW, -500 * MW, 400 * MW, -500 * MW]


def test_references_are_reached_at_the_ramp(following):
    wish = {
        "p_ref": [300 * MW, -200 * MW, NAN, NAN],
        "u_ref": [NAN, 402e3, NAN, 401e3],
        "droop": [30e3, NAN, 55e3, NAN],
    }
    rig = following(lambda stations: wish)
    assert rig.run(3).decision.failure is None
    assert held(rig, "p_ref") == pytest.approx([300 * MW, -200 * MW, 400 * MW, -500 * MW], rel=1e-4)
    assert held(rig, "u_ref") == pytest.approx([400e3, 402e3, 400e3, 401e3])
    assert held(rig, "droop") == pytest.approx([30e3, 45e3, 55e3, 60e3])
    assert max(abs(np.diff(rig.history(f"{name}.p_dc"))).max() for name in STATIONS) < 1.1 * 12 * MW


def test_an_integral_law_reaches_the_schedule(following):
    def integral(stations):
        errors = [NAN if s.station.balancing else s.station.schedule - s.status.p_dc for s in stations]
        return {"p_ref": [s.law.p_ref + 0.2 * error for s, error in zip(stations, errors, strict=True)]}

    rig = following(integral)
    rig.run(5)
    assert rig.miss() < 1e-3


def test_powers_and_references_mix(following):
    wish = {"p_dc": [300 * MW, NAN, NAN, NAN], "p_ref": [0, -400 * MW, NAN, NAN], "u_ref": [NAN, NAN, NAN, 404e3]}
    rig = following(lambda stations: wish, with_controls("droop", "power", "droop", "voltage"))
    rig.run(3)
    assert [rig.now("mmc1.p_dc"), rig.now("mmc2.p_dc"), rig.now("mmc4.u_dc")] == pytest.approx(
        [300e6, -400e6, 404e3], rel=1e-3
    )


def test_reactive_wishes_are_ramped(following):
    rig = following(lambda stations: {"q_ref": [100 * MW, NAN, NAN, NAN], "u_ac_ref": [NAN, 222e3, NAN, NAN]})
    rig.run(1)
    assert held(rig, "reactive_ref")[:2] == pytest.approx([100 * MW, 222e3])
    assert np.diff([command.reactive_ref for command in rig.sent("mmc1")]).max() < 12.1 * MW


@pytest.mark.parametrize("field", ["p_dc", "level", "p_ref", "u_ref", "droop"])
@pytest.mark.parametrize("values", [[math.inf] * 4, [-1e30] * 4, [1e30, -1e30, 0, NAN]], ids=["up", "down", "apart"])
@pytest.mark.parametrize("ignoring", [None, "mmc2"])
def test_a_runaway_wish_stays_inside_every_limit(following, field, values, ignoring):
    rig = following(lambda stations: {field: values})
    rig.run(0.3)
    if ignoring:
        rig.apply(BoardFault(ignoring, Fault.IGNORES_WRITES))
    assert rig.run(3).decision.failure is None
    assert rig.loading() < 1.02
    assert is_in_band(rig)
