"""The demo's script beside a user, in virtual time."""

import pytest

from mtdc_hil.control.decision import Mode
from mtdc_hil.runtime.demo import Demo, demo_bench
from mtdc_hil.runtime.inbox import RequestInbox
from mtdc_hil.runtime.virtual import VirtualRig


def played(at, request):
    """`request` comes between a snapshot and the script's look at it, in the cycle in which `at` is first true."""
    bench, said, cycles = demo_bench(), [], []
    inbox = RequestInbox(bench)
    demo = Demo(bench, inbox, said.append, 0.0)
    rig = VirtualRig(bench, simulation=demo._simulation, inbox=inbox)
    next(demo._story)
    while not cycles or cycles[-1].decision.mode is not Mode.FINISHED:
        cycles.append(rig.step())
        assert cycles[-1].snapshot.time < 20
        if request and at(cycles[-1]):
            request = request(inbox)
        demo.observe(cycles[-1])
    return said, cycles


@pytest.fixture(scope="module")
def undisturbed():
    return played(lambda cycle: True, lambda inbox: inbox.note_refusal("the page", "no token"))


def test_the_script_signs_its_requests_and_a_refused_one_does_not_end_it(undisturbed):
    said, cycles = undisturbed
    assert said[-1].startswith("5.")
    messages = [event.message for cycle in cycles for event in cycle.decision.events]
    assert "mmc3 is to deliver -300.0 MW (from the demo's script)" in messages


@pytest.mark.parametrize("offset", [-120, -1, 120], ids=["while it holds", "as it reverses mmc3", "under its load"])
def test_the_script_gives_way_to_a_users_schedule_and_says_so(undisturbed, offset):
    reversal = next(cycle.number for cycle in undisturbed[1] if cycle.snapshot.requests.schedule)
    said, cycles = played(
        lambda cycle: cycle.number == reversal + offset,
        lambda inbox: inbox.set_schedule({"mmc3": 100e6}, origin="the page"),
    )
    assert said[-1] == "The script ended early, so as not to overwrite a request from the page."
    stations = cycles[-1].decision.stations
    assert [stations[name].status.p_dc for name in ("mmc1", "mmc3")] == pytest.approx([600e6, 100e6], rel=5e-3)


def test_a_users_hold_stays():
    _, cycles = played(lambda cycle: cycle.snapshot.time > 2, lambda inbox: inbox.set_hold(True, "the page"))
    assert cycles[-1].snapshot.requests.hold
