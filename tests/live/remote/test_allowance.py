import pytest

from mtdc_hil.live.remote.allowance import Allowance


def test_spending_past_the_burst_gives_the_wait_that_restores_the_rate():
    cpu = Allowance(rate=0.1, burst=0.2)
    assert cpu.spend(5.0, 0.2) == 0
    assert cpu.spend(5.0, 0.01) == pytest.approx(0.1)
    assert cpu.spend(5.1, 0.0) == pytest.approx(0.0)


def test_a_long_rest_earns_only_the_burst():
    requests = Allowance(rate=10, burst=3)
    assert [requests.admit(1e6) for _ in range(5)] == [True, True, True, False, False]
