"""No station passes 102 % of its rating, whichever writes land."""

import random

import numpy as np
import pytest
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, rule

from firmware_interface.codec import Status
from firmware_interface.register_map import State
from mtdc_hil.control.controller import Controller
from mtdc_hil.control.snapshot import Reading, Snapshot
from mtdc_hil.grid.laws import Law
from mtdc_hil.grid.limits import DQ_POWER
from mtdc_hil.plant.events import BoardFault, BoardFaultEnd, Fault
from mtdc_hil.powerflow.dc import solve_dc_flow
from mtdc_hil.runtime.inbox import RequestInbox
from tests.support.benches import bench_from
from tests.support.grids import random_bench_text
from tests.support.supervised import REVERSAL, STATIONS, Supervised


@pytest.mark.parametrize("fault", Fault)
@pytest.mark.parametrize("name", STATIONS)
def test_a_board_fails_for_a_while_in_the_reversal(fault, name):
    rig = Supervised().settled(0.5)
    rig.inbox.set_schedule(REVERSAL)
    rig.run(0.2)
    rig.apply(BoardFault(name, fault))
    rig.run(1.5)
    rig.apply(BoardFaultEnd(name))
    rig.run(3)
    assert rig.loading() < 1.02
    assert rig.miss() < 1e-3
    assert rig.said(f"{name} is good")


def test_a_silent_station_is_not_wound_up_and_the_others_carry_on():
    rig = Supervised().settled()
    held = rig.simulation.boards["mmc2"].command.p_ref
    rig.apply(BoardFault("mmc2", Fault.SILENT))
    rig.inbox.set_schedule(REVERSAL | {"mmc2": 0.0})
    rig.run(5)
    assert rig.miss(["mmc1", "mmc3"]) < 1e-3
    rig.cycles.clear()
    rig.apply(BoardFaultEnd("mmc2"))
    rig.run(0.7)
    assert np.abs(np.diff([held] + [command.p_ref for command in rig.sent("mmc2")])).max() <= 24e6


class AnyWritesLand(RuleBasedStateMachine):
    """The grid is a power flow that settles at once, so that no lag hides what a subset of writes does."""

    @initialize(seed=st.integers(0, 10**6), kinks=st.booleans())
    def build(self, seed, kinks):
        self.bench = bench_from(random_bench_text(seed, kinks=kinks) + '[safe_stop]\nafter_link_trouble = "1 h"\n')
        self.controller, self.inbox = Controller(self.bench), RequestInbox(self.bench)
        self.held = {name: station.command()._replace(sequence=1) for name, station in self.bench.stations.items()}
        self.on_the_way = {name: [] for name in self.held}
        self.cycles = 0
        self.settle()
        self.highest = max(1.02, *self.loadings())

    def settle(self):
        self.flow = solve_dc_flow(self.bench.grids[0], {name: Law.of(command) for name, command in self.held.items()})

    def loadings(self):
        return [abs(self.flow.p_dc[name]) / station.rating for name, station in self.bench.stations.items()]

    def reading(self, name):
        p, u, u_ac, held = self.flow.p_dc[name], self.flow.u_dc[name], self.bench.stations[name].u_ac, self.held[name]
        i_d = p / (DQ_POWER * u_ac)
        return Reading(Status(State.RUNNING, 0, self.cycles, held.sequence, u, p / u, p, u_ac, p, 0, i_d, 0), 0, held)

    def cycle(self, answers, takes, delays=lambda name: False):
        self.cycles += 1
        readings = {name: self.reading(name) for name in self.held if answers(name)}
        decision = self.controller.step(Snapshot(0.02 * self.cycles, readings, self.inbox.requests))
        assert decision.failure is None
        for name, queue in self.on_the_way.items():
            if name in decision.commands and takes(name):
                queue.append(decision.commands[name])
            if queue and not delays(name):
                self.held[name] = queue.pop(0)
                del queue[:-1]
        self.settle()
        assert max(self.loadings()) <= self.highest

    @rule(seed=st.integers(0, 10**6))
    def ask_for_a_schedule(self, seed):
        rng = random.Random(seed)
        scheduled = [station for station in self.bench.stations.values() if not station.balancing]
        shares = {s.name: s.rating * rng.choice([-1.2, -1, 1, 1.2, rng.uniform(-1, 1)]) for s in scheduled}
        self.inbox.set_schedule(shares, within_ratings=False)
        for _ in range(rng.choice([1, 60])):
            self.cycle(lambda _: True, lambda _: True)

    @rule(seed=st.integers(0, 10**6), loss=st.sampled_from([0.1, 0.5, 0.8]))
    def lose_and_delay_at_random(self, seed, loss):
        rng = random.Random(seed)
        for _ in range(30):
            self.cycle(lambda _: rng.random() > loss / 2, lambda _: rng.random() > loss, lambda _: rng.random() < loss)

    @rule(seed=st.integers(0, 10**6))
    def let_some_stations_fail_for_long(self, seed):
        rng = random.Random(seed)
        faults = {name: rng.choice(["silent", "deaf", "late", None, None, None]) for name in self.held}
        for _ in range(30):
            self.cycle(lambda n: faults[n] != "silent", lambda n: faults[n] != "deaf", lambda n: faults[n] == "late")


TestAnyWritesLand = AnyWritesLand.TestCase
TestAnyWritesLand.settings = settings(max_examples=30, stateful_step_count=10)


class LateReadings(Supervised):
    """Each reading comes up to two cycles late, as on a shared bus."""

    def __init__(self, seed):
        super().__init__()
        self.rng, self.under_way = random.Random(seed), {}

    def _read(self, name):
        if name not in self.under_way:
            delay = self.rng.choice([0, 0, 1, 2])
            self.under_way[name] = self._cycles + delay, super()._read(name)._replace(age=0.02 * delay)
        return self.under_way.pop(name)[1] if self.under_way[name][0] <= self._cycles else Reading()


@pytest.mark.parametrize("seed", range(3))
def test_feedback_does_not_chase_writes_that_are_confirmed_late(seed):
    rig = LateReadings(seed)
    rig.run(1)
    rig.inbox.set_schedule(REVERSAL)
    rig.run(3)
    assert rig.loading() < 1.01
    assert rig.miss() < 1e-3
