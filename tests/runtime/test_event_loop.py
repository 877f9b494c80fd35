"""Loops in the caller's thread and in their own."""

import asyncio
import gc
import sys
import threading

import pytest

import mtdc_hil
from mtdc_hil.plant.events import BoardFault, Fault
from mtdc_hil.plant.simulation import Simulation
from mtdc_hil.runtime.event_loop import LoopThread
from mtdc_hil.runtime.simulator import serve_in_thread
from tests.support.benches import LAB_BENCH, bench_from

BENCH = bench_from(LAB_BENCH)


async def for_ever(cleaned):
    try:
        await asyncio.Future()
    finally:
        await asyncio.sleep(0.01)
        cleaned.append(threading.current_thread().name)


def test_the_interpreter_is_tuned_until_the_last_loop_ends_in_whatever_order():
    usual, cleaned, kept = sys.getswitchinterval(), [], []

    def is_tuned():
        return sys.getswitchinterval() < usual, all(each is not kept for each in gc.get_objects())

    first, second = (LoopThread(name, for_ever(cleaned)) for name in ("first", "second"))
    assert [first.call(is_tuned), second.call(is_tuned)] == [(True, True)] * 2
    first.close()
    assert is_tuned() == (True, True)
    second.close()
    assert (is_tuned(), cleaned) == ((False, False), ["first", "second"])


def test_whatever_waits_for_a_failed_job_raises_its_error():
    async def fail():
        raise ZeroDivisionError

    thread = LoopThread("failing", fail())
    for use in (lambda: thread.wait(60), lambda: thread.call(int), thread.close):
        with pytest.raises(ZeroDivisionError):
            use()


def test_a_program_is_told_of_a_fault_that_its_run_ends_with():
    simulation = Simulation(BENCH)
    with (
        serve_in_thread(BENCH, simulation) as served,
        pytest.raises(mtdc_hil.DeviceError, match="load"),
        mtdc_hil.Supervisor(served) as supervisor,
    ):
        simulation.apply(BoardFault("load", Fault.IGNORES_WRITES))
        while supervisor.status()["stations"]["load"]["health"] != "refusing":
            supervisor.wait(0.05)
        assert supervisor.status()["failure"] is None
