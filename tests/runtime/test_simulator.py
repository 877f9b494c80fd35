import asyncio
import os
import socket
import time
from dataclasses import replace
from pathlib import Path

import pytest

from firmware_interface.register_map import State
from mtdc_hil.devices.link import Link
from mtdc_hil.devices.modbus.link import SerialEndpoint, TcpEndpoint
from mtdc_hil.devices.profile import OWN_MAP
from mtdc_hil.devices.udp.layout import Layout
from mtdc_hil.devices.udp.link import UdpEndpoint
from mtdc_hil.errors import DeviceError, NoSolutionError
from mtdc_hil.plant.simulation import Simulation
from mtdc_hil.runtime.inbox import RequestInbox
from mtdc_hil.runtime.simulator import Simulator, serve_in_thread, serve_on_loopback
from mtdc_hil.runtime.supervisor import supervise
from tests.support.benches import LAB_BENCH, bench_from
from tests.support.profiles import EXAMPLE, PLAIN, profile_from
from tests.support.wire import free_port, in_loop, linked, links_of, until

BENCH = bench_from(LAB_BENCH)
ANY_PORT = TcpEndpoint("127.0.0.1", 0)


def udp(layout, lock_step=False):
    return UdpEndpoint("127.0.0.1", free_port(socket.SOCK_DGRAM), layout, free_port(socket.SOCK_DGRAM), lock_step)


async def supervise_onto_a_new_schedule(simulation, bench, **options):
    """To 0.1 % of rating, and for long enough that it is not just passing through."""
    inbox, off_at = RequestInbox(bench, **options), [0.0]
    inbox.set_schedule({"source": 2000, "load": -2500})
    simulation.watchers.append(
        lambda time, now: max(abs(now["source.p_dc"] - 2000), abs(now["load.p_dc"] + 2500)) < 5 or off_at.append(time)
    )
    run = asyncio.create_task(supervise(bench, inbox))
    await until(lambda: run.done() or simulation.time > off_at[-1] + 0.2)
    assert not run.done()
    inbox.stop()
    assert (await run).decision.failure is None


@pytest.mark.parametrize(
    ("endpoint", "profile"),
    [
        pytest.param(lambda _: TcpEndpoint("127.0.0.1", 0, True), OWN_MAP, id="rtu over tcp"),
        pytest.param(lambda folder: SerialEndpoint(str(folder / "tty"), 921600), OWN_MAP, id="serial"),
        pytest.param(lambda _: ANY_PORT, profile_from(EXAMPLE), id="profile"),
        pytest.param(lambda _: ANY_PORT, profile_from(PLAIN), id="three registers"),
        pytest.param(lambda _: udp(Layout.OPAL_RT), OWN_MAP, id="udp"),
        pytest.param(lambda _: replace(udp(Layout.VILLAS), host="127.0.0.2"), OWN_MAP, id="second loopback address"),
        pytest.param(lambda _: SerialEndpoint("COM7", 921600), OWN_MAP, id="a Windows port"),
        pytest.param(lambda _: udp(Layout.GTNET, lock_step=True), OWN_MAP, id="lock-step"),
    ],
)
@in_loop
async def test_the_supervisor_reaches_its_schedule_on_every_kind_of_link(endpoint, profile, tmp_path):
    simulation = Simulation(BENCH)
    async with Simulator(simulation).serve(linked(BENCH, endpoint(tmp_path), profile)) as served:
        await supervise_onto_a_new_schedule(simulation, served)
    assert not list(tmp_path.iterdir())


@in_loop
async def test_stopped_devices_with_a_profile_are_started_and_stopped_again():
    simulation = Simulation(BENCH, stopped=True)
    async with Simulator(simulation).serve(linked(BENCH, ANY_PORT, profile_from(EXAMPLE))) as served:
        await supervise_onto_a_new_schedule(simulation, served, start=True)
    assert {board.state for board in simulation.boards.values()} == {State.STOPPED}


@in_loop
async def test_in_lock_step_time_passes_only_when_the_supervisor_answers():
    simulation = Simulation(BENCH)
    async with Simulator(simulation).serve(linked(BENCH, udp(Layout.VILLAS, lock_step=True))) as served:
        await asyncio.sleep(0.15)
        assert simulation.time == 0
        last = await supervise(served, RequestInbox(BENCH), duration=2.0)
    assert simulation.time == pytest.approx(0.02 * last.number, abs=0.021)
    assert last.snapshot.time == pytest.approx(0.02 * last.number, abs=1e-4)


@in_loop
async def test_it_says_so_when_it_falls_behind(caplog):
    stalls = [0.3]
    simulator = Simulator(Simulation(BENCH), lambda: stalls and time.sleep(stalls.pop()))
    async with simulator.serve_on_free_ports(BENCH):
        await until(lambda: simulator.time_lost > 0.25)
    assert "not keeping up" in caplog.text


@in_loop
async def test_a_real_boards_address_is_served_on_loopback():
    async with Simulator(Simulation(BENCH)).serve(linked(BENCH, TcpEndpoint("board.invalid", 0))) as served:
        assert served.stations["load"].link.endpoint.host == "127.0.0.1"


@in_loop
async def test_real_boards_with_one_port_number_get_a_port_each():
    port, hosts = free_port(), {"source": "a.invalid", "load": "b.invalid", "mains": "127.0.0.1"}
    stations = {name: replace(s, link=Link(TcpEndpoint(hosts[name], port))) for name, s in BENCH.stations.items()}
    async with Simulator(Simulation(BENCH)).serve(BENCH.with_stations(stations)) as served:
        endpoints = [station.link.endpoint for station in served.stations.values()]
    assert {endpoint.host for endpoint in endpoints} == {"127.0.0.1"}
    assert (len(set(endpoints)), endpoints[2].port) == (3, port)


@in_loop
async def test_a_port_in_use_is_named():
    async with Simulator(Simulation(BENCH)).serve(linked(BENCH, ANY_PORT)) as served:
        with pytest.raises(DeviceError, match=r'"source" at 127.0.0.1:\d+: the port is in use'):
            async with Simulator(Simulation(BENCH)).serve(served):
                pass


@in_loop
async def test_the_link_that_a_killed_simulator_left_is_replaced(tmp_path):
    """Its pseudo-terminal's number may by now be someone else's terminal, which must be left alone."""
    master, slave = os.openpty()
    (path := tmp_path / "tty").symlink_to(theirs := Path(os.ttyname(slave)))
    os.utime(path, (0, 0), follow_symlinks=False)
    async with Simulator(Simulation(BENCH)).serve(linked(BENCH, SerialEndpoint(str(path)))):
        assert path.resolve() != theirs
    os.close(master)
    os.close(slave)


def fail():
    raise NoSolutionError("the plant broke")


@in_loop
async def test_a_failure_of_the_plant_ends_the_serving():
    with pytest.raises(NoSolutionError, match="the plant broke"):
        async with serve_on_loopback(BENCH, Simulation(BENCH), fail):
            await asyncio.Event().wait()


def test_a_thread_serves_callers_without_a_loop():
    async def read(bench):
        async with links_of(bench) as links:
            return await links.devices["load"].read_status()

    with serve_in_thread(linked(BENCH, ANY_PORT, timeout=20), Simulation(BENCH)) as served:
        assert asyncio.run(read(served)).u_dc == pytest.approx(400, rel=0.02)
    with pytest.raises(DeviceError, match="nothing listens"):
        asyncio.run(read(served))
