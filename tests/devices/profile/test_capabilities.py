import pytest

from mtdc_hil.grid.capabilities import Capabilities, Confirmation
from tests.support.benches import LAB_BENCH, bench_from, edited
from tests.support.profiles import EXAMPLE, PLAIN, lab_bench_with


def test_a_board_with_our_own_map_can_do_everything():
    assert {station.capabilities for station in bench_from(LAB_BENCH).stations.values()} == {Capabilities()}


@pytest.mark.parametrize(
    ("profile", "can_start", "can_stop", "settable"),
    [
        (EXAMPLE, True, True, {"p_ref", "u_ref", "droop"}),
        (edited(EXAMPLE, "stop=0 ", ""), True, False, {"p_ref", "u_ref", "droop"}),
        (PLAIN, False, False, {"p_ref"}),
    ],
    ids=["example", "no code for stop", "plain"],
)
def test_a_station_can_do_what_its_profile_says(profile, can_start, can_stop, settable):
    assert lab_bench_with(profile).stations["load"].capabilities == Capabilities(
        can_start,
        can_stop,
        frozenset(settable),
        has_watchdog=False,
        takes_current_limits=False,
        confirmation=Confirmation.READ_BACK,
        counts_samples=False,
        measured=frozenset({"u_dc", "p_dc"} if profile is PLAIN else {"u_dc", "p_dc", "u_ac", "q_ac"}),
    )
