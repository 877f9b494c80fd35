"""Our control loop and a bare pymodbus loop, paced by the same clock on the same kind of event loop."""

import asyncio
import gc
import itertools
import time
from collections.abc import Coroutine, Sequence
from pathlib import Path
from typing import NamedTuple, TypeVar

from pymodbus.client import AsyncModbusTcpClient

from firmware_interface.register_map import COMMAND_BLOCK, STATUS_BLOCK
from mtdc_hil.control.decision import Cycle, Mode, Observer
from mtdc_hil.files.bench import load_bench
from mtdc_hil.grid.bench import Bench
from mtdc_hil.runtime.clocks import WallClock
from mtdc_hil.runtime.event_loop import run_to_end
from mtdc_hil.runtime.inbox import RequestInbox
from mtdc_hil.runtime.supervisor import supervise

WARM_UP = 0.5  # seconds of each run that are not counted

Result = TypeVar("Result")


class Timing(NamedTuple):
    duration: float  # from the first read to the last write
    lateness: float
    missed: int  # so far
    cpu: float  # the process's, so far
    whole: bool = True  # ours goes on without a station that answers late, which must not pass for speed


class _Stopwatch:
    def __init__(self) -> None:
        self.timings: list[Timing] = []

    def observe(self, cycle: Cycle) -> None:
        if cycle.snapshot.time >= WARM_UP and cycle.decision.mode in (Mode.RUNNING, Mode.HOLDING):
            whole = len(cycle.decision.commands) == len(cycle.decision.stations)
            self.timings.append(Timing(cycle.duration, cycle.lateness, cycle.missed, time.process_time(), whole))


class _Swing:
    """Turns the first station's schedule round before its ramp has ended, so that every cycle moves the references."""

    def __init__(self, bench: Bench, inbox: RequestInbox) -> None:
        self._station, self._inbox = bench.grids[0].stations[0], inbox

    def observe(self, cycle: Cycle) -> None:
        power = self._station.rating / 2 * (-1) ** int(2 * cycle.snapshot.time)
        if not self._inbox.requests.stop and self._inbox.requests.schedule.get(self._station.name) != power:
            self._inbox.set_schedule({self._station.name: power})


def our_loop(path: Path, seconds: float, observers: Sequence[Observer] = (), *, ramping: bool = False) -> list[Timing]:
    bench, stopwatch = load_bench(path), _Stopwatch()
    inbox = RequestInbox(bench)
    watching = [stopwatch, *observers, *[_Swing(bench, inbox)] * ramping]
    last = _as_run_does(supervise(bench, inbox, observers=watching, duration=WARM_UP + seconds))
    if last.decision.failure or not any(timing.whole for timing in stopwatch.timings):
        raise RuntimeError(f"the supervisor did not do its work: {last.decision.failure or 'no cycle was whole'}")
    return stopwatch.timings


def bare_loop(path: Path, seconds: float) -> list[Timing]:
    return _as_run_does(_bare_loop(load_bench(path), WARM_UP + seconds))


def _as_run_does(loop: Coroutine[None, None, Result]) -> Result:
    gc.collect()
    return run_to_end(loop)


async def _bare_loop(bench: Bench, seconds: float) -> list[Timing]:
    """Read every status at once, then write every station the command that it has, under a new sequence number."""
    endpoints = [station.link.endpoint for station in bench.stations.values()]
    clients = [AsyncModbusTcpClient(endpoint.host, port=endpoint.port, retries=0) for endpoint in endpoints]
    commands = []
    for client in clients:
        await client.connect()
        commands.append(
            (await client.read_holding_registers(COMMAND_BLOCK.address, count=COMMAND_BLOCK.count)).registers
        )

    clock, timings = WallClock(bench.supervisor.period), []
    for number in itertools.count():
        await clock.next_cycle()
        began = time.perf_counter()
        replies = await asyncio.gather(
            *(client.read_holding_registers(STATUS_BLOCK.address, count=STATUS_BLOCK.count) for client in clients)
        )
        for command in commands:
            command[0] = command[-1] = number % 65535 + 1
        replies += await asyncio.gather(
            *(client.write_registers(COMMAND_BLOCK.address, c) for client, c in zip(clients, commands, strict=True))
        )
        ended = time.perf_counter()
        if any(reply.isError() for reply in replies):
            raise RuntimeError("a device refused the bare loop")
        if clock.time() >= WARM_UP:
            timings.append(Timing(ended - began, clock.lateness, clock.missed, time.process_time()))
        if clock.time() >= seconds:
            break
    for client in clients:
        client.close()
    return timings
