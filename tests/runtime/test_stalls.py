"""A supervisor that stalls between a read and its write never restarts what the watchdogs have stopped."""

import asyncio
import socket
import time

import pytest

from firmware_interface.codec import Command, Status
from firmware_interface.register_map import Control, OnTimeout, State
from mtdc_hil.control.decision import Mode
from mtdc_hil.devices.device import LinkError, before_write
from mtdc_hil.devices.modbus.served import BoardUnit
from mtdc_hil.devices.transports import parse_link
from mtdc_hil.plant.simulation import Simulation
from mtdc_hil.runtime.inbox import RequestInbox
from mtdc_hil.runtime.simulator import Simulator
from mtdc_hil.runtime.supervisor import supervise
from mtdc_hil.runtime.write_deadline import WriteDeadline
from mtdc_hil.settings.supervisor import SupervisorSettings
from tests.support.benches import LAB_BENCH, bench_from
from tests.support.wire import Wire, eventually, free_port, in_loop, linked, links_of, until

BENCH = bench_from(LAB_BENCH)
STOPS = Command(1, Control.POWER, watchdog_ms=1000, on_timeout=OnTimeout.STOP)
HOLDS = STOPS._replace(on_timeout=OnTimeout.HOLD)


def status(sequence, state=State.RUNNING):
    return Status(state, 0, 0, sequence, *[0.0] * 8)


@pytest.mark.parametrize(
    ("held", "state", "asked", "round_trips", "now", "admitted"),
    [
        pytest.param(HOLDS, State.RUNNING, 0.02, (0, 0), 0.26, True, id="fresh"),
        pytest.param(HOLDS, State.RUNNING, 0.02, (0, 0), 0.28, False, id="stale"),
        pytest.param(HOLDS, State.RUNNING, 0.02, (0, 2), 2.03, False, id="a stall inside the read"),
        pytest.param(HOLDS, State.RUNNING, 0.02, (0.4, 0.4), 1.2, True, id="a slow bus"),
        pytest.param(STOPS, State.RUNNING, 0.02, (0.4, 0.4), 1.2, False, id="a bus too slow for its watchdog"),
        pytest.param(STOPS, State.RUNNING, 0.85, (0, 0), 0.86, True, id="in time for the watchdog"),
        pytest.param(STOPS, State.RUNNING, 0.99, (0, 0), 0.995, False, id="fresh, but the watchdog is due"),
        pytest.param(HOLDS, State.RUNNING, 0.99, (0, 0), 0.995, True, id="a watchdog that only holds"),
        pytest.param(STOPS, State.STOPPED, 1.1, (0, 0), 1.11, True, id="seen to be stopped"),
        pytest.param(STOPS, State.RUNNING, 1.7, (0, 0), 1.71, True, id="a device with no watchdog"),
    ],
)
def test_the_deadline(held, state, asked, round_trips, now, admitted):
    deadline = WriteDeadline(SupervisorSettings.defaults())
    deadline.follow(status(0), 0.0, round_trips[0])
    assert deadline.admits(held, 0.0)
    assert deadline.admits(held._replace(sequence=2), 0.2)  # it is lost, so it does not feed the watchdog
    deadline.follow(status(1, state), asked, round_trips[1])
    assert deadline.admits(held._replace(sequence=3), now) is admitted


@in_loop
async def test_writes_that_are_queued_on_a_bus_are_each_checked(tmp_path):
    simulation, events, states = Simulation(BENCH), [], set()
    boards = list(simulation.boards.values())

    class Watcher:
        def observe(self, cycle):
            events.extend(event.message for event in cycle.decision.events)
            states.add(cycle.decision.mode)
            simulation.advance(0.001)

    def stall_after_the_first_write(reply):
        if reply.unit == 1 and reply.pdu[0] == 16 and all(board.command.watchdog_ms for board in boards):
            wire.tamper = lambda reply: [reply]
            time.sleep(0.7)
            simulation.advance(0.7)
        return [reply]

    async with Wire("tcp", {unit: BoardUnit(board) for unit, board in enumerate(boards, 1)}, tmp_path) as wire:
        wire.tamper = stall_after_the_first_write
        bench = linked(BENCH, wire.endpoint, watchdog=0.6, on_timeout=OnTimeout.STOP, timeout=2.0)
        run = asyncio.create_task(supervise(bench, inbox := RequestInbox(bench), observers=[Watcher()]))
        await until(lambda: simulation.time > 0.71)
        inbox.stop()
        await run
    assert Mode.RUNNING in states
    assert {board.state for board in boards} == {State.STOPPED}
    assert any("mains" in message and "not sent" in message for message in events)


@in_loop
async def test_a_datagram_is_checked_as_it_leaves_and_not_as_it_is_staged():
    ports = free_port(socket.SOCK_DGRAM), free_port(socket.SOCK_DGRAM)
    bench = linked(BENCH, parse_link("udp://127.0.0.1:{}?layout=gtnet&listen={}".format(*ports)).endpoint)
    simulation, late = Simulation(bench), set()

    async def write(name):
        def check():
            if name in late:
                raise LinkError("too late")

        before_write.set(check)
        await eventually(links.devices[name].read_status)
        await links.devices[name].write_command(bench.stations[name].command()._replace(sequence=77))

    async with Simulator(simulation).serve(bench), links_of(bench) as links:
        await asyncio.gather(write("source"), write("load"))
        late.add("source")
        links.end_cycle()
        await until(lambda: simulation.boards["load"].command.sequence == 77)
    assert simulation.boards["source"].command.sequence != 77
