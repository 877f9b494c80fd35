import math

import pytest

from mtdc_hil.errors import InputError
from mtdc_hil.powerflow.acdc.violations import Equipment, Violation
from mtdc_hil.powerflow.dc_limits import LimitKind, Loading
from mtdc_hil.reading.prefixes import told_apart
from mtdc_hil.runtime.inbox import RequestInbox
from mtdc_hil.scenarios.judge import Judge
from mtdc_hil.scenarios.scenario import Expectation, Probe
from tests.support.benches import FOUR_TERMINAL, bench_from


@pytest.mark.parametrize(
    ("value", "limit", "texts"),
    [
        (700e6, 600e6, ("700.0 MW", "600.0 MW")),
        (600.01e6, 600e6, ("600.01 MW", "600.00 MW")),
        (-600.0004e6, 600e6, ("-600.0004 MW", "600.0000 MW")),
        (1000.01, 999.99, ("1000.01 W", "999.99 W")),
        (-600e6, 600e6, ("-600.0 MW", "600.0 MW")),
        (5e3, 0.0, ("5.000 kW", "0 W")),
        (600e9, 600e6, ("600.0 GW", "600.0 MW")),
    ],
)
def test_two_values_get_the_digits_that_tell_them_apart(value, limit, texts):
    assert told_apart(value, limit, "W") == texts


def test_neighbouring_floats_are_told_apart():
    assert len(set(told_apart(math.nextafter(600e6, math.inf), 600e6, "W"))) == 2


def test_a_schedule_just_beyond_the_rating_is_refused_with_numbers_that_differ():
    with pytest.raises(InputError, match=r"600\.01 MW is beyond the 600\.00 MW rating"):
        RequestInbox(bench_from(FOUR_TERMINAL)).set_schedule({"mmc1": 600.01e6})


def test_a_limit_that_is_just_passed_reads_as_passed():
    assert "420.03 kV, above the band's edge of 420.00 kV" in str(Loading("a", LimitKind.BAND, 420.03e3, 420e3, 1.0015))
    violation = Violation(Equipment.AC_BUS, "1", "voltage", "vm", "pu", 1.10002, 1.1)
    assert "1.10002 pu, above its voltage limit of 1.10000 pu" in str(violation)
    judge = Judge(Expectation(Probe("a.u_dc", "V", 400e3), 0, 1, high=420e3))
    judge.see(0.5, {"a.u_dc": 420.002e3})
    assert "was 420.002 kV" in judge.verdict().finding
