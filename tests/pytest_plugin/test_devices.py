"""`mtdc_devices` under a client that is not ours, written from the register map."""

import socket
import struct

import pytest
from pymodbus.client import ModbusTcpClient
from pymodbus.exceptions import ModbusIOException

from mtdc_hil import InputError
from mtdc_hil.pytest_plugin.lab import Lab
from tests.support.program import CONFIG


@pytest.fixture
def _mtdc_lab(pytester):
    return Lab(pytester.parseconfig(f"--mtdc-bench={CONFIG / 'four-terminal.toml'}"), pytester.path)


@pytest.fixture
def client(mtdc_devices):
    host, port, unit = mtdc_devices.address("mmc3")
    assert (host, unit) == ("127.0.0.1", 1)
    with ModbusTcpClient(host, port=port, timeout=2, retries=0) as client:
        yield client


def read(client, address, count):
    return client.read_holding_registers(address, count=count).registers


def p_dc(client):
    return struct.unpack(">f", struct.pack(">2H", *read(client, 12, 2)))[0]


def power_command(client, watts):
    block = read(client, 100, 24)
    block[0] = block[23] = 77
    block[1] = 1
    block[6:8] = struct.unpack(">2H", struct.pack(">f", watts))
    return block


def test_a_foreign_client_moves_the_plant(mtdc_devices, client):
    assert p_dc(client) == pytest.approx(322.8e6, rel=1e-3)
    assert not client.write_registers(100, power_command(client, 250e6)).isError()
    mtdc_devices.run(0.5)
    assert read(client, 5, 1) == [77]
    assert [p_dc(client), mtdc_devices.station("mmc3").p_dc] == pytest.approx([250e6, 250e6], rel=1e-3)
    assert mtdc_devices.history("mmc3.p_dc").values[[0, -1]] == pytest.approx([322.8e6, 250e6], rel=1e-3)


def test_faults_reach_the_client_and_end(mtdc_devices, client):
    mtdc_devices.event("refuses-writes", station="mmc3")
    assert client.write_registers(100, power_command(client, 0)).exception_code == 4
    silence = mtdc_devices.event("lost-link", station="mmc3")
    with pytest.raises(ModbusIOException):
        read(client, 0, 1)
    silence.end()
    mtdc_devices.event("trip", station="mmc3")
    assert read(client, 0, 3) == [0x4D44, 1, 2]


@pytest.mark.mtdc_plant(stopped=True)
def test_the_boards_may_begin_stopped(client):
    assert read(client, 2, 1) == [0]


def test_what_needs_a_supervisor_is_refused(mtdc_devices):
    with pytest.raises(InputError, match="needs a supervisor"):
        mtdc_devices.event("hold")
    with pytest.raises(InputError, match="needs a supervisor"):
        mtdc_devices.station("mmc1").health  # noqa: B018


def test_the_ports_are_closed_afterwards(_mtdc_lab, request):
    for devices in _mtdc_lab.devices(request.node):
        address = devices.address("mmc1")[:2]
        socket.create_connection(address).close()
    with pytest.raises(ConnectionRefusedError):
        socket.create_connection(address)
