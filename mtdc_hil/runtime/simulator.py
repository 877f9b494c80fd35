"""A simulation in real time, behind real sockets and pseudo-terminals."""

import asyncio
import concurrent.futures
import contextlib
import logging
from collections.abc import AsyncIterator, Callable, Iterator
from dataclasses import replace
from time import perf_counter

from mtdc_hil.devices import transports
from mtdc_hil.devices.connect import stations_by_endpoint
from mtdc_hil.devices.device import Server
from mtdc_hil.devices.link import LOOPBACK, Endpoint, Link, Members, profile_of
from mtdc_hil.devices.modbus.link import TcpEndpoint
from mtdc_hil.devices.sockets import socket_trouble
from mtdc_hil.errors import DeviceError
from mtdc_hil.grid.bench import Bench, Station
from mtdc_hil.plant.simulation import Simulation
from mtdc_hil.runtime.event_loop import LoopThread

Hook = Callable[[], None]

_LOGGER = logging.getLogger("mtdc_hil.sim")
_TICKS = (0.002, 0.01)  # the shortest and the longest time between samples
_LONGEST_ADVANCE = 0.05  # requests wait while the plant advances
_GREATEST_LAG = 0.25  # beyond this the time is given up, not made up
_SERVING_SHARE = 0.2  # of the plant's own time, left to requests even when it is behind
_WARN_EVERY = 10.0


class Simulator:
    """`before_step` is called before each advance, which is the safe moment to touch the simulation."""

    def __init__(self, simulation: Simulation, before_step: Hook | None = None) -> None:
        self._simulation = simulation
        self._before_step = before_step
        self._servers: list[Server] = []
        self.time_lost = 0.0  # seconds by which it has fallen behind real time for good

    @contextlib.asynccontextmanager
    async def serve(self, bench: Bench, host: str | None = None) -> AsyncIterator[Bench]:
        """Serve the bench's links, and give the bench with the links as they were opened.

        TCP listens on `host` if given, and otherwise on loopback. If the plant fails, the body is cancelled.
        """
        async with self._serve(bench, list(stations_by_endpoint(bench).items()), host) as served:
            yield served

    def serve_on_free_ports(self, bench: Bench) -> contextlib.AbstractAsyncContextManager[Bench]:
        """The same on Modbus TCP, with a free loopback port for each station. Profiles are kept."""
        free = TcpEndpoint(LOOPBACK, 0)
        links = [(s, Link(free, profile=profile_of(s))) for s in bench.stations.values()]
        return self._serve(bench, [(free, [member]) for member in links], None)

    @contextlib.asynccontextmanager
    async def _serve(
        self, bench: Bench, groups: list[tuple[Endpoint, Members]], host: str | None
    ) -> AsyncIterator[Bench]:
        stations: dict[str, Station] = {}
        async with contextlib.AsyncExitStack() as stack:
            # Links that can be served as they stand have the first claim on their ports.
            for endpoint, members in sorted(groups, key=lambda group: group[0].local(host) != group[0]):
                opened = await self._open(stack, endpoint, members, host)
                stations |= {s.name: replace(s, link=replace(link, endpoint=opened)) for s, link in members}
            lock_step = any(endpoint.lock_step for endpoint, _ in groups)
            keep_time = self._follow_supervisor if lock_step else self._follow_clock
            try:
                async with asyncio.TaskGroup() as tasks:
                    clock = tasks.create_task(keep_time(bench.supervisor.period))
                    yield bench.with_stations(stations)
                    clock.cancel()
            except BaseExceptionGroup as failures:
                raise failures.exceptions[0] from failures.exceptions[0].__cause__

    async def _open(
        self, stack: contextlib.AsyncExitStack, endpoint: Endpoint, members: Members, host: str | None
    ) -> Endpoint:
        try:
            server = await stack.enter_async_context(transports.serve(endpoint, members, self._simulation.boards, host))
        except (OSError, UnicodeError) as error:
            where = f'station "{members[0][0].name}" at {endpoint.local(host)}'
            raise DeviceError(
                f"cannot serve {where}: {socket_trouble(error).rstrip('.')}. "
                "Stop any other simulator that is there, or change the station's link."
            ) from None
        self._servers.append(server)
        return server.endpoint

    def _advance(self, seconds: float) -> None:
        if self._before_step:
            self._before_step()
        self._simulation.advance(seconds)

    async def _follow_supervisor(self, period: float) -> None:
        while True:
            await self._servers[0].exchange(self._simulation.time)
            self._advance(period)

    async def _follow_clock(self, period: float) -> None:
        tick = min(max(period / 2, _TICKS[0]), _TICKS[1])
        reached = warn_at = perf_counter()
        busy = 0.0
        while True:
            await asyncio.sleep(max(reached + tick - perf_counter(), _SERVING_SHARE * busy))
            now = perf_counter()
            if (lag := now - reached) > _GREATEST_LAG:
                self.time_lost += lag - tick
                reached = now - tick
                if now >= warn_at:
                    warn_at = now + _WARN_EVERY
                    _LOGGER.warning("the simulator is not keeping up: it is %.1f s behind real time", self.time_lost)
            seconds = min(max(now - reached, 0.0), _LONGEST_ADVANCE)
            self._advance(seconds)
            reached += seconds
            for server in self._servers:
                server.send(self._simulation.time)
            busy = perf_counter() - now


def serve_on_loopback(
    bench: Bench, simulation: Simulation, before_step: Hook | None = None
) -> contextlib.AbstractAsyncContextManager[Bench]:
    return Simulator(simulation, before_step).serve_on_free_ports(bench)


@contextlib.contextmanager
def serve_in_thread(bench: Bench, simulation: Simulation, before_step: Hook | None = None) -> Iterator[Bench]:
    """`serve_on_loopback` for callers that have no event loop. A failure of the plant is raised on the way out."""
    served: concurrent.futures.Future[Bench] = concurrent.futures.Future()

    async def serve() -> None:
        async with serve_on_loopback(bench, simulation, before_step) as opened:
            served.set_result(opened)
            await asyncio.Future()

    with contextlib.closing(LoopThread("simulator", serve())) as thread:
        yield thread.result_of(served)
