"""The supervisor plans within the current that reactive power leaves, and can move a clamping board's limits."""

import math
from itertools import pairwise

import numpy as np
import pytest

from firmware_interface.register_map import Option
from mtdc_hil.plant.events import AcFault, AcFaultEnd, BoardFault, BoardFaultEnd, Fault, ReactiveLoad
from tests.support.plant import Trace
from tests.support.supervised import MW, Supervised, with_controls, with_keys


def holding_ac_voltage(limiter, name="mmc1", **more):
    return Supervised(with_keys(**{name: f'u_ac_ref = "220 kV"\nlimiter = "{limiter}"'}, **more)).settled()


@pytest.mark.parametrize("limiter", ["board", "supervisor"])
def test_active_current_gives_way_and_comes_back(limiter):
    rig = holding_ac_voltage(limiter)
    rig.apply(ReactiveLoad("mmc1", 500e6))
    rig.run(3)
    assert rig.now("mmc1.u_ac") == pytest.approx(220e3, rel=1e-3)
    assert 450 * MW < rig.now("mmc1.p_dc") < 500 * MW
    assert np.ptp(rig.history("mmc1.p_dc")[-25:]) < 1 * MW
    assert rig.miss(["mmc2", "mmc3"]) < 1e-3
    assert rig.said("mmc1 is held to", "the current limit of mmc1")
    rig.apply(ReactiveLoad("mmc1", 0.0))
    rig.run(2)
    assert rig.miss() < 1e-3
    assert rig.loading() < 1.02


def test_static_limits_stay_and_let_the_voltage_sag():
    rig = holding_ac_voltage("static")
    rig.apply(ReactiveLoad("mmc1", 500e6))
    rig.run(2)
    assert len({(c.i_d_max, c.i_q_max, c.options) for c in rig.sent("mmc1")}) == 1
    assert rig.sent("mmc1")[0].options == Option.STATIC_LIMITS
    assert rig.now("mmc1.u_ac") < 215e3
    assert rig.miss() < 1e-3


@pytest.mark.parametrize("fault", [None, Fault.IGNORES_WRITES, Fault.UNANSWERED_WRITES])
def test_sliding_the_corner_never_leaves_the_circle(fault):
    rig = holding_ac_voltage("supervisor")
    trace, circle = Trace(rig.simulation), rig.bench.stations["mmc1"].limits.circle
    for load in (900e6, -600e6, 0.0):
        rig.apply(ReactiveLoad("mmc1", load))
        rig.run(0.1)
        if fault:
            rig.apply(BoardFault("mmc1", fault))
        rig.run(0.4)
        rig.apply(BoardFaultEnd("mmc1"))
        rig.run(1.2)
    sent = rig.sent("mmc1")
    assert max(command.i_q_max for command in sent) > 0.95 * circle
    # Even a board that takes one limit before the other stays inside.
    for one, other in pairwise(sent):
        assert math.hypot(max(one.i_d_max, other.i_d_max), max(one.i_q_max, other.i_q_max)) <= circle * (1 + 1e-9)
    assert max(trace["mmc1.i_ac"]) <= 1.001 * circle


def test_a_saturated_voltage_holder_is_unloaded():
    rig = holding_ac_voltage("board", "mmc4", text=with_controls("power", "power", "power", "voltage"))
    rig.apply(ReactiveLoad("mmc4", 600e6))
    rig.run(3)
    assert rig.is_within_limits()
    assert rig.now("mmc4.u_dc") == pytest.approx(400e3, rel=1e-3)
    assert rig.said("the current limit of mmc4")


def test_a_limit_that_only_the_board_knows_winds_nothing_up():
    rig = Supervised()
    model = rig.simulation._equations.models["mmc1"]
    obey = model.obey
    model.obey = lambda command: obey(command._replace(i_d_max=2000.0))
    rig.run(6)
    assert max(command.p_ref for command in rig.sent("mmc1")[100:]) < 650 * MW
    assert rig.now("mmc1.p_dc") > 515 * MW
    model.obey = obey
    rig.run(5)
    assert rig.miss() < 1e-3
    assert rig.loading() < 1.02


def test_an_ac_fault_is_left_to_the_boards():
    rig = Supervised().settled(2)
    rig.apply(AcFault("mmc2"))
    rig.run(0.1)
    rig.apply(AcFaultEnd("mmc2"))
    assert "AC voltage" in rig.decision.reason
    assert np.ptp([command.p_ref for command in rig.sent("mmc1")]) < 0.1 * MW
    rig.run(1.5)
    assert rig.miss() < 1e-3
