import math

import pytest

from firmware_interface.register_map import Control
from mtdc_hil.devices.device import LinkError
from mtdc_hil.devices.memory import memory_links
from mtdc_hil.plant.events import Fault
from mtdc_hil.plant.simulation import Simulation
from tests.support.benches import LAB_BENCH, bench_from
from tests.support.profiles import EXAMPLE, PLAIN, lab_bench_with


def at_once(call):
    """The result of a coroutine that must not wait, with no event loop."""
    with pytest.raises(StopIteration) as end:
        call.send(None)
    return end.value.value


class Load:
    def __init__(self, bench):
        self.station = bench.stations["load"]
        boards = Simulation(bench).boards
        self.board, self.waits = boards["load"], []
        self.device = memory_links(bench, boards, self._sleep).devices["load"]

    async def _sleep(self, seconds):
        self.waits.append(seconds)

    def write(self, **changes):
        at_once(self.device.write_command(self.station.command()._replace(sequence=7, **changes)))


@pytest.mark.parametrize(("profile", "taken"), [(None, -1234.56), (EXAMPLE, -1234.6), (PLAIN, -1235)])
def test_a_command_arrives_as_finely_as_the_profile_carries_it_and_is_confirmed(profile, taken):
    load = Load(lab_bench_with(profile) if profile else bench_from(LAB_BENCH))
    load.write(p_ref=-1234.56)
    assert load.board.command.p_ref == pytest.approx(taken, abs=1e-3)
    assert at_once(load.device.read_status()).sequence == 7
    assert load.waits == []


@pytest.mark.parametrize("change", [{"p_ref": 1e39}, {"u_ref": math.nan}, {"droop": math.inf}, {"watchdog_ms": 65536}])
def test_a_value_that_our_own_map_cannot_carry_is_named_and_not_written(change):
    load = Load(bench_from(LAB_BENCH))
    with pytest.raises(LinkError, match=f"nothing was written .*: {next(iter(change))}"):
        load.write(**change)
    status = at_once(load.device.read_status())
    assert (status.flags, status.sequence) == (0, 1)


def test_a_stop_that_the_profile_cannot_carry_is_not_written():
    load = Load(lab_bench_with(PLAIN))
    with pytest.raises(LinkError, match="has no control"):
        load.write(control=Control.STOP)
    assert load.board.command.control is Control.DROOP


@pytest.mark.parametrize(
    ("fault", "words", "waits"), [(Fault.SILENT, "no answer", 1), (Fault.REFUSES_WRITES, "exception 4", 0)]
)
def test_only_silence_takes_the_time_out(fault, words, waits):
    bench = lab_bench_with(EXAMPLE)
    load = Load(bench)
    at_once(load.device.read_status())
    load.board.set_fault(fault)
    with pytest.raises(LinkError, match=words):
        load.write()
    assert load.waits == [bench.supervisor.timeout] * waits
