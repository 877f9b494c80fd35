"""A bus on which all units are asked in every cycle, in virtual time."""

from itertools import pairwise

import pytest

from mtdc_hil.devices.modbus.turns import Turns

WAIT, REPLY = 0.055, 0.001


def asked_at(units, period, is_dead, seconds=20):
    turns, now, times = Turns(units), 0.0, {unit: [] for unit in range(units)}
    while now < seconds:
        for unit in times:
            if turns.allows(unit, now):
                times[unit].append(now)
                if is_dead(unit, now):
                    turns.failed(unit, now := now + WAIT, WAIT)
                else:
                    turns.answered(unit)
                    now += REPLY
        now = (now // period + 1) * period + 1e-9
    return times


def longest_gap(times, after=0.0):
    return max(later - earlier for earlier, later in pairwise(times) if earlier > after)


@pytest.mark.parametrize("dead", [1, 2, 5])
def test_live_units_keep_most_of_the_bus_and_dead_ones_are_tried_within_a_second(dead):
    times = asked_at(8, 0.02, lambda unit, _: unit < dead)
    assert longest_gap(times[7], after=1) < 0.1
    assert len(times[7]) > (0.9 if dead == 1 else 0.6) * 20 / 0.02
    assert all(longest_gap(times[unit], after=2) < 1 and times[unit][-1] > 19 for unit in range(dead))


def test_every_dead_unit_gets_its_turn_under_a_long_period():
    times = asked_at(8, 0.5, lambda unit, _: unit < 6)
    assert all(len(times[unit]) >= 6 for unit in range(6))


def test_a_unit_that_was_only_late_is_not_rationed_and_does_not_hasten_a_dead_one():
    turns = Turns(3)
    for unit in (0, 0, 1, 1):
        turns.failed(unit, 0.0, WAIT)
    turns.forgive(1)
    assert (turns.allows(0, 0.3), turns.allows(1, 0.0)) == (False, True)


def test_a_whole_bus_is_back_at_once():
    times = asked_at(32, 0.1, lambda _, now: now < 10)
    assert all(min(time for time in each if time >= 10) < 10.3 for each in times.values())
