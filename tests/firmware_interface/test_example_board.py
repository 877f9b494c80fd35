"""The supervisor against boards that share no code with it: the C library, on libmodbus."""

import asyncio
import random
import re
import socket
import subprocess
from contextlib import ExitStack, suppress

import pytest

from firmware_interface.codec import decode_status
from firmware_interface.register_map import State
from mtdc_hil.devices.device import LinkError
from mtdc_hil.devices.modbus.client import open_registers
from mtdc_hil.devices.transports import parse_link
from mtdc_hil.runtime.inbox import RequestInbox
from mtdc_hil.runtime.supervisor import supervise
from tests.support.benches import LAB_BENCH, bench_from, edited
from tests.support.c_board import example_boards, null_modem, rtu_link, shortest_turnaround

PATIENT = edited(LAB_BENCH, 'period = "20 ms"', 'period = "20 ms"\ntimeout = "2 s"\nstale_after = "2 s"')
VOLTAGE_HOLDER = edited(PATIENT, 'control = "droop"\ndroop = "500 W/V"', 'control = "voltage"')
OTHER_DROOPS = edited(
    edited(PATIENT, '"droop"\ndroop = "400 W/V"', '"droop-squared"\ndroop = "0.5 W/V^2"'),
    '"droop"\ndroop = "300 W/V"',
    '"current-droop"\ndroop = "0.75 A/V"',
)


class Operator:
    """Asks for each schedule in turn, once the one before is met to 0.1 % of the rating, and then for the end."""

    def __init__(self, inbox, schedules):
        self.inbox, self.schedules, self.peak = inbox, list(schedules), 0.0

    def observe(self, cycle):
        powers = {name: reading.status.p_dc for name, reading in cycle.snapshot.readings.items() if reading.status}
        self.peak = max([self.peak, *map(abs, powers.values())])
        if self.schedules and all(abs(powers.get(name, 1e9) - p) < 5 for name, p in self.schedules[0].items()):
            del self.schedules[0]
            if self.schedules:
                self.inbox.set_schedule(self.schedules[0])
            else:
                self.inbox.stop()


async def status_of(link, wait=10):
    async with open_registers(parse_link(link), wait) as registers:
        return decode_status(await registers.read(0, 24))


@pytest.mark.parametrize(
    ("wire", "text", "options"),
    [("tcp", PATIENT, []), ("rtu", OTHER_DROOPS, []), ("tcp", VOLTAGE_HOLDER, ["-l"])],
    ids=["tcp", "rtu", "voltage, with the latch"],
)
def test_the_supervisor_starts_reverses_and_stops_them(example, tmp_path, wire, text, options):
    with ExitStack() as stack:
        cables = [stack.enter_context(null_modem(tmp_path, name)) for name in "abc" if wire == "rtu"]
        links = stack.enter_context(example_boards(example, [board for board, _ in cables] or [0, 0, 0], options))
        links = [rtu_link(pc) for _, pc in cables] or links
        remaining = iter(links)
        bench = bench_from(re.sub('modbus-tcp://[^"]*', lambda _: next(remaining), text))
        inbox = RequestInbox(bench, start=True)
        operator = Operator(inbox, [{"source": 3000, "load": -2000}, {"source": -1000, "load": -2000}])

        last = asyncio.run(supervise(bench, inbox, observers=[operator], duration=60))

        assert (operator.schedules, last.decision.failure) == ([], None)
        assert operator.peak < 1.02 * 5000
        assert [asyncio.run(status_of(link)).state for link in links] == [State.STOPPED] * 3


def test_a_request_for_a_dead_unit_does_not_cost_a_board_its_own(example, tmp_path):
    with null_modem(tmp_path, "a") as (board, pc), example_boards(example, [board]):
        with pytest.raises(LinkError, match="no answer"):
            asyncio.run(status_of(rtu_link(pc).replace("unit=1", "unit=2"), wait=1))
        assert asyncio.run(status_of(rtu_link(pc))).state is State.STOPPED


def test_random_requests_neither_crash_a_board_nor_command_it(example):
    rng = random.Random(1)
    with example_boards(example, [0]) as (link,):
        for _ in range(300):
            count = rng.choice([0, 1, 24, 123, 124, 125, 126, 0xFFFF])
            size = rng.choice([2 * count % 256, rng.randrange(256)])
            pdu = bytes([rng.choice([3, 6, 16, 16, 23]), 0, rng.choice([0, 100]), *count.to_bytes(2), size])
            frame = bytes([0, 1, 0, 0, 0, 6, 1]) + pdu + rng.randbytes(size)
            with socket.create_connection(("127.0.0.1", parse_link(link).endpoint.port), timeout=30) as client:
                client.sendall(frame[: rng.choice([None, None, rng.randrange(len(frame))])])
                with suppress(OSError):  # the board hangs up on what it cannot parse
                    client.shutdown(socket.SHUT_WR)
                    client.recv(300)
        status = asyncio.run(status_of(link))
    assert (status.state, status.sequence) == (State.STOPPED, 0)


def test_it_listens_on_loopback_unless_told_otherwise(example):
    with example_boards(example, [0]) as (link,):
        assert parse_link(link).endpoint.host == "127.0.0.1"


@pytest.mark.parametrize("arguments", [[], ["70000"], ["localhost:1"], ["-u", "400kV", "0"]], ids=str)
def test_bad_arguments_are_explained(example, arguments):
    done = subprocess.run([example, *arguments], capture_output=True, text=True, timeout=60)
    assert done.returncode in (1, 2)
    assert done.stderr.startswith(("usage:", "error:"))


def test_a_serial_reply_waits_for_three_and_a_half_characters(example, tmp_path):
    with null_modem(tmp_path, "cable") as (board, pc), example_boards(example, [board], ["-b", 1200]):
        assert shortest_turnaround(pc, 1200) >= 3.5 * 10 / 1200
