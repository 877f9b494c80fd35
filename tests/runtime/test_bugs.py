"""A bug anywhere in the loop ends the run in order, and is raised afterwards."""

import logging
import subprocess
import sys
from dataclasses import replace

import pytest

import mtdc_hil
from firmware_interface.register_map import State
from mtdc_hil.control.controller import Controller
from mtdc_hil.devices import connect
from mtdc_hil.devices.modbus.client import ModbusDevice
from mtdc_hil.plant.simulation import Simulation
from mtdc_hil.runtime.inbox import RequestInbox
from mtdc_hil.runtime.simulator import serve_on_loopback
from mtdc_hil.runtime.supervisor import supervise
from tests.support.benches import LAB_BENCH, bench_from
from tests.support.foreign_benches import lab_star
from tests.support.foreign_rig import Rig
from tests.support.wire import in_loop

BENCH = bench_from(LAB_BENCH + '[safe_stop]\naction = "stop"\n')
LINKS = type(connect.open_links(BENCH))


class Breaker:
    """Makes a method raise, some times, once the run is under way."""

    def __init__(self, monkeypatch, kind, method, times):
        usual, self.last = getattr(kind, method), None

        def broken(*arguments):
            nonlocal times
            if self.last and self.last.number >= 5 and times:
                times -= 1
                raise ZeroDivisionError("as ordered")
            return usual(*arguments)

        monkeypatch.setattr(kind, method, broken)

    def observe(self, cycle):
        self.last = cycle


@pytest.mark.parametrize(
    ("kind", "method", "times"),
    [
        (ModbusDevice, "read_status", 2),
        (ModbusDevice, "write_command", 2),
        (LINKS, "end_cycle", 10**6),
        (Controller, "command", 2),
    ],
)
@in_loop
async def test_a_bug_is_a_safe_stop(kind, method, times, monkeypatch):
    simulation, breaker = Simulation(BENCH), Breaker(monkeypatch, kind, method, times)
    async with serve_on_loopback(BENCH, simulation) as served:
        with pytest.raises(ZeroDivisionError):
            await supervise(served, RequestInbox(served), observers=[breaker])
    assert {board.state for board in simulation.boards.values()} == {State.STOPPED}
    assert "ZeroDivisionError('as ordered')" in breaker.last.decision.failure


def test_a_loop_that_gets_no_cycle_through_ends_too(monkeypatch):
    bench = replace(BENCH, supervisor=replace(BENCH.supervisor, lost_after=0.3))
    with (
        mtdc_hil.simulate(bench) as served,
        pytest.raises(ZeroDivisionError),
        mtdc_hil.Supervisor(served) as supervisor,
    ):
        monkeypatch.setattr(Controller, "command", lambda *_: 1 / 0)
        supervisor.wait(60)


@in_loop
async def test_a_broken_observer_shows_its_traceback_once_and_control_goes_on(caplog):
    class Broken:
        def observe(self, cycle):
            raise ZeroDivisionError

    async with serve_on_loopback(BENCH, Simulation(BENCH)) as served:
        with caplog.at_level(logging.ERROR, "mtdc_hil"):
            last = await supervise(served, RequestInbox(served), observers=[Broken()], duration=0.3)
    assert last.number > 1 and last.decision.failure is None
    assert caplog.text.count("Traceback") == 1


BROKEN = """
import sys, mtdc_hil
from mtdc_hil.cli.app import main
from mtdc_hil.control.controller import Controller

class Faulty(dict):
    def fail(self, *_):
        raise ZeroDivisionError("as ordered")
    __getitem__ = get = items = values = fail

usual, where, how, path = Controller.command, *sys.argv[1:]
def command(self, snapshot):
    if snapshot.time > 0.2:
        Controller.command = usual
        return usual(self, snapshot._replace(readings=Faulty())) if where == "step" else Faulty().fail()
    return usual(self, snapshot)
Controller.command = command

if how == "run":
    sys.argv[1:] = "run", path
    main()
with mtdc_hil.Supervisor(mtdc_hil.load_bench(path)) as supervisor:
    supervisor.wait(60)
"""


@pytest.mark.parametrize(("where", "how"), [("loop", "run"), ("step", "run"), ("step", "script")])
def test_the_traceback_reaches_the_terminal_once(where, how, tmp_path):
    with Rig(lab_star()) as rig:
        command = [sys.executable, "-c", BROKEN, where, how, rig.write_bench(tmp_path)]
        done = subprocess.run(command, capture_output=True, text=True, timeout=100)
    assert (done.returncode, (done.stdout + done.stderr).count(", in fail")) == (1, 1), done.stdout + done.stderr
