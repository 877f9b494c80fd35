"""Our client and our server, each against Modbus stacks that others wrote."""

import asyncio
import contextlib
import itertools
import re
import shutil
import struct
from asyncio.subprocess import PIPE

import pytest
from pymodbus import FramerType
from pymodbus.client import AsyncModbusSerialClient, AsyncModbusTcpClient
from pymodbus.constants import ExcCodes
from pymodbus.server import ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice

from firmware_interface.codec import Command, encode_command
from firmware_interface.register_map import Control, State
from mtdc_hil.devices.link import Link
from mtdc_hil.devices.modbus.link import SerialEndpoint, TcpEndpoint
from mtdc_hil.devices.transports import probe
from mtdc_hil.errors import DeviceError
from mtdc_hil.plant.simulation import Simulation
from mtdc_hil.runtime.conform import conform
from mtdc_hil.runtime.simulator import Simulator
from tests.support.benches import FOUR_TERMINAL, bench_from
from tests.support.c_board import null_modem, require, shortest_turnaround
from tests.support.wire import KINDS, eventually, free_port, in_loop, linked, links_of, until

BENCH = bench_from(FOUR_TERMINAL)
# Written out from the register map's page, not by our codec.
STATUS = struct.pack(">6H4s8f", 0x4D44, 1, 1, 2, 7, 9, bytes.fromhex("449A522B"), 4e5, 1e3, 4e8, 2e5, 5e8, -1e6, 20, -4)
COMMAND = struct.pack(">6H8f2H", 77, 3, 0, 500, 1, 0, 5e8, 4e5, 5e4, 0, 0, 0, 2500, 800, 0, 77)


def words(data):
    return list(struct.unpack(f">{len(data) // 2}H", data))


@contextlib.asynccontextmanager
async def pymodbus_server(rtu, units, refusals=()):
    refusals = iter(refusals)

    async def refuse(*_):
        return next(refusals, None)

    def blocks():
        return [SimData(a, values=words(d), datatype=DataType.REGISTERS) for a, d in ((0, STATUS), (100, COMMAND))]

    port = free_port()
    framer = FramerType.RTU if rtu else FramerType.SOCKET
    devices = [SimDevice(unit, blocks(), action=refuse) for unit in units]
    server = ModbusTcpServer(devices, address=("127.0.0.1", port), framer=framer)
    await server.serve_forever(background=True)
    try:
        yield TcpEndpoint("127.0.0.1", port, rtu)
    finally:
        await server.shutdown()


@pytest.mark.parametrize("rtu", [False, True], ids=["tcp", "rtu-tcp"])
@in_loop
async def test_our_client_on_a_pymodbus_server(rtu):
    async with pymodbus_server(rtu, range(1, 5)) as endpoint, links_of(linked(BENCH, endpoint, timeout=20)) as links:
        statuses = await asyncio.gather(*(device.read_status() for device in links.devices.values()))
        assert set(statuses) == {(State.RUNNING, 2, 7, 9, 4e5, 1e3, 4e8, 2e5, 5e8, -1e6, 20, -4)}
    async with pymodbus_server(rtu, [2]) as endpoint, links_of(linked(BENCH, endpoint, timeout=20)) as links:
        device = links.devices["mmc2"]
        held = await device.read_command()
        assert held == (77, Control.DROOP, 0, 500, 1, 0, 5e8, 4e5, 5e4, 0, 0, 0, 2500, 800)
        assert held.control is Control.DROOP
        await device.write_command(changed := held._replace(sequence=78, p_ref=-2.5e8))
        assert encode_command(await device.read_command()) == encode_command(changed)


@in_loop
async def test_probe_finds_the_unit_on_a_pymodbus_server():
    async with pymodbus_server(False, [3]) as endpoint:
        (problem,) = (await probe(linked(BENCH, endpoint).stations["mmc1"].link, 5)).problems
        assert problem.cause == "wrong unit"
        assert "unit=3" in problem.message


@pytest.mark.parametrize(
    ("code", "cause", "advice"),
    [
        (4, "no answer", "unit id"),
        (5, "busy", "Try again later"),
        (6, "busy", "Try again later"),
        (10, "no answer", "the gateway's route"),
        (11, "no answer", "its serial settings"),
    ],
)
@pytest.mark.parametrize("rtu", [False, True], ids=["tcp", "rtu-tcp"])
@in_loop
async def test_probe_takes_an_exception_as_proof_of_the_port_and_framing(rtu, code, cause, advice, monkeypatch):
    monkeypatch.setattr("mtdc_hil.devices.modbus.probe._BUSY_FOR", 0.05)
    monkeypatch.setattr("mtdc_hil.devices.modbus.probe.search._SCAN_TIME", 0.05)
    async with pymodbus_server(rtu, [1], itertools.repeat(ExcCodes(code))) as endpoint:
        (problem,) = (await probe(Link(endpoint), 20)).problems
    assert problem.cause == cause
    assert f"exception {code}" in problem.message
    assert advice in problem.message.partition("The port and the framing are right.")[2]
    assert not re.search("--profile|modbus-", problem.message)


@pytest.mark.parametrize("code", [ExcCodes.ACKNOWLEDGE, ExcCodes.DEVICE_BUSY])
@in_loop
async def test_a_busy_device_is_asked_again_and_is_not_condemned(code, monkeypatch):
    monkeypatch.setattr("mtdc_hil.devices.modbus.probe._FROZEN_AFTER", 0)
    async with pymodbus_server(False, [1], itertools.cycle([code, None])) as endpoint:
        result = await probe(Link(endpoint), 20)
        assert [problem.cause for problem in result.problems] == ["frozen"]  # as this server's registers are
        assert (result.values["p_dc"], result.values["p_ref"]) == (4e8, 5e8)
        assert "too busy" in result.notes[0]
        with pytest.raises(DeviceError, match=f"exception {code.value}"):
            await conform(Link(endpoint), 20)


@contextlib.asynccontextmanager
async def our_simulator(kind, folder):
    line = SerialEndpoint(str(folder / "tty"), 115200, "N")
    bench = linked(BENCH, line if kind == "serial" else TcpEndpoint("127.0.0.1", 0, kind == "rtu-tcp"))
    simulation = Simulation(bench)
    async with Simulator(simulation).serve(bench) as served:
        yield simulation, served.stations["mmc1"].link.endpoint


@pytest.mark.parametrize("kind", KINDS)
@in_loop
async def test_a_pymodbus_client_on_our_simulator(kind, tmp_path):
    async with our_simulator(kind, tmp_path) as (simulation, endpoint):
        if kind == "serial":
            client = AsyncModbusSerialClient(endpoint.path, baudrate=115200, timeout=20)
        else:
            framer = FramerType.RTU if kind == "rtu-tcp" else FramerType.SOCKET
            client = AsyncModbusTcpClient(endpoint.host, port=endpoint.port, framer=framer, timeout=20)
        async with client:
            status = await client.read_holding_registers(0, count=24, device_id=2)
            assert status.registers[:3] == [0x4D44, 1, 1]
            assert not (await client.write_registers(100, words(COMMAND), device_id=2)).isError()
            assert simulation.boards["mmc2"].command.sequence == 77
            assert (await client.read_holding_registers(100, count=24, device_id=2)).registers == words(COMMAND)
            assert (await client.read_holding_registers(20, count=10, device_id=2)).exception_code == 2
            assert (await client.write_register(106, 1, device_id=2)).exception_code == 2
            assert (await client.read_coils(0, device_id=2)).exception_code == 1
            assert (await client.read_input_registers(0, device_id=2)).exception_code == 1


@pytest.mark.skipif(not shutil.which("mbpoll"), reason="mbpoll is not installed")
@pytest.mark.parametrize("kind", ["tcp", "serial"])
@in_loop
async def test_mbpoll_reads_and_writes_our_simulator(kind, tmp_path):
    async with our_simulator(kind, tmp_path) as (simulation, endpoint):

        async def mbpoll(options, values=()):
            where = ["-m", "rtu", "-b", 115200, "-P", "none", endpoint] if kind == "serial" else []
            where = where or ["-p", endpoint.port, endpoint.host]
            arguments = map(str, ["-1", "-0", "-o", 10, "-a", 3, *options.split(), *where, *values])
            process = await asyncio.create_subprocess_exec("mbpoll", *arguments, stdout=asyncio.subprocess.PIPE)
            output = (await process.communicate())[0].decode()
            assert process.returncode == 0
            return [float(line.split()[1]) for line in output.splitlines() if line.startswith("[")]

        u_dc, _, p_dc = await mbpoll("-r 8 -c 3 -t 4:float -B")
        signals = simulation.signals()
        assert (u_dc, p_dc) == pytest.approx((signals["mmc3.u_dc"], signals["mmc3.p_dc"]), rel=1e-5)
        await mbpoll("-r 100 -t 4", words(COMMAND))
        assert simulation.boards["mmc3"].command == Command(77, 3, 0, 500, 1, 0, 5e8, 4e5, 5e4, 0, 0, 0, 2500, 800)


async def magic_by_mbpoll(*where):
    """What libmodbus reads in register 0, or None."""
    arguments = map(str, ["-1", "-0", "-r", 0, "-o", 10, *where])
    process = await asyncio.create_subprocess_exec("mbpoll", *arguments, stdout=PIPE, stderr=PIPE)
    found = re.search(r"\[0\]:\s+(\d+)", (await process.communicate())[0].decode())
    return found and int(found[1])


@pytest.mark.parametrize("unit", [0, 255])
@in_loop
async def test_over_tcp_a_lone_device_also_answers_as_itself_and_a_gateway_does_not(unit, tmp_path):
    async def reply(endpoint):
        async with AsyncModbusTcpClient(endpoint.host, port=endpoint.port, timeout=20) as client:
            return await client.read_holding_registers(0, device_id=unit)

    require("mbpoll")
    async with Simulator(Simulation(BENCH)).serve_on_free_ports(BENCH) as served:
        lone = served.stations["mmc2"].link.endpoint
        assert (await reply(lone)).registers == [0x4D44]
        assert await magic_by_mbpoll("-a", unit, "-p", lone.port, lone.host) == 0x4D44
    async with our_simulator("tcp", tmp_path) as (_, gateway):
        assert (await reply(gateway)).isError()


@pytest.mark.parametrize("baud", [1200, 9600])
@in_loop
async def test_a_serial_reply_waits_for_three_and_a_half_characters(baud, tmp_path):
    line = SerialEndpoint(str(tmp_path / "tty"), baud, "N")
    async with Simulator(Simulation(BENCH)).serve(linked(BENCH, line)):
        assert await asyncio.to_thread(shortest_turnaround, line.path, baud) >= 3.5 * 10 / baud


@in_loop
async def test_a_serial_port_that_comes_back_is_served_again(tmp_path, caplog):
    require("mbpoll")
    async with contextlib.AsyncExitStack() as serving:
        for unplugged in range(3):
            with null_modem(tmp_path, "cable") as (board, pc):
                if not unplugged:
                    bench = linked(BENCH, SerialEndpoint(str(board), 115200, "N"))
                    await serving.enter_async_context(Simulator(Simulation(BENCH)).serve(bench))
                async with links_of(linked(BENCH, SerialEndpoint(str(pc), 115200, "N"), timeout=0.2)) as links:
                    await eventually(links.devices["mmc1"].read_status)
                assert await magic_by_mbpoll("-m", "rtu", "-b", 115200, "-P", "none", pc) == 0x4D44
            await until(lambda: "the port went away" in caplog.text)
    assert "the port is back" in caplog.text
    assert not list(tmp_path.iterdir())
