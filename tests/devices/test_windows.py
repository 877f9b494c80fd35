"""As much of running on Windows as Linux can show."""

import json
import re
import socket
import subprocess
import sys

import pytest
import serial

from mtdc_hil.devices.device import LinkError
from mtdc_hil.devices.modbus.client import open_registers
from mtdc_hil.devices.sockets import socket_trouble
from mtdc_hil.devices.transports import parse_link
from tests.support.benches import LAB_BENCH, edited
from tests.support.program import ROOT
from tests.support.wire import Memory, Wire, free_port, in_loop

PROGRAM = [sys.executable, "-m", "tests.support.like_windows"]


def result_of(*arguments):
    done = subprocess.run([*PROGRAM, *arguments, "--json"], cwd=ROOT, capture_output=True, text=True, timeout=120)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def test_demo_needs_nothing_of_posix():
    assert result_of("demo")["failure"] is None


def test_sim_run_and_probe_need_nothing_of_posix(tmp_path):
    udp = f"udp://127.0.0.1:{free_port(socket.SOCK_DGRAM)}?layout=gtnet&listen={free_port(socket.SOCK_DGRAM)}"
    links = [f"modbus-tcp://127.0.0.1:{free_port()}", f"modbus-rtu-tcp://127.0.0.1:{free_port()}", udp]
    remaining = iter(links)
    text = edited(LAB_BENCH, 'period = "20 ms"', 'period = "20 ms"\ntimeout = "2 s"\nstale_after = "2 s"')
    (bench := tmp_path / "bench.toml").write_text(re.sub('modbus-tcp://[^"]*', lambda _: next(remaining), text))
    with subprocess.Popen([*PROGRAM, "sim", bench], cwd=ROOT, stderr=subprocess.PIPE, text=True) as sim:
        try:
            assert any(line.startswith("Serving") for line in sim.stderr)
            assert result_of("probe", links[0], "--timeout", "20 s")["ok"]
            run = result_of("run", bench, "--for", "3 s", "--record", tmp_path / "run.mtdc", "--web-port", "0")
        finally:
            sim.terminate()
            sim.communicate(timeout=60)
    assert run["stations"]["source"]["p_dc"] == pytest.approx(3000, rel=0.05)
    assert sim.returncode == 0


@in_loop
async def test_a_com_port_is_opened_by_its_name_and_needs_no_file_descriptor(tmp_path, monkeypatch):
    class ComPort(serial.Serial):
        fileno = None

        def __init__(self, name, baud, **settings):
            assert (name, baud, settings["parity"]) == ("COM17", 9600, "N")
            super().__init__(wire.endpoint.path, baud, **settings)

    monkeypatch.setattr(serial, "Serial", ComPort)
    async with (
        Wire("serial", {2: Memory({0: b"MD"})}, tmp_path) as wire,
        open_registers(parse_link("modbus-rtu://com17?baud=9600&parity=N&unit=2"), 20) as registers,
    ):
        assert await registers.read(0, 1) == b"MD"


@pytest.mark.parametrize(
    ("error", "reason"),
    [
        ("FileNotFoundError(2, 'Das System kann die angegebene Datei nicht finden.', None, 2)", "no such port"),
        ("PermissionError(13, 'Access is denied.', None, 5)", "another program has it open"),
    ],
)
@in_loop
async def test_a_com_port_that_cannot_be_opened_says_why(error, reason, monkeypatch):
    def refuse(name, *_, **__):
        raise serial.SerialException(f"could not open port {name!r}: {error}")  # as serialwin32.py does

    monkeypatch.setattr(serial, "Serial", refuse)
    async with open_registers(parse_link("modbus-rtu://COM7"), 20) as registers:
        with pytest.raises(LinkError, match=reason):
            await registers.read(0, 1)


def test_a_winsock_error_keeps_its_own_words():
    error = OSError(22, "The network location cannot be reached.")
    error.winerror = 1231
    assert socket_trouble(error) == "The network location cannot be reached"
