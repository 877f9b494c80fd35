"""From the links in a bench to devices."""

import asyncio
import contextlib
from collections.abc import AsyncIterator, Mapping

from mtdc_hil.devices.device import Device, LinkError, Links
from mtdc_hil.devices.modbus.bus import Bus, RegisterClient
from mtdc_hil.devices.modbus.device import ModbusDevice
from mtdc_hil.devices.udp.client import UdpDevice, UdpLink
from mtdc_hil.errors import InputError
from mtdc_hil.grid.bench import Bench, Station
from mtdc_hil.grid.link import Endpoint, Link, UdpEndpoint


def stations_by_endpoint(bench: Bench) -> dict[Endpoint, list[tuple[Station, Link]]]:
    groups: dict[Endpoint, list[tuple[Station, Link]]] = {}
    for station in bench.stations.values():
        if station.link is None:
            raise InputError(
                f'{bench.name}, station "{station.name}": link is missing. '
                'Add one, such as link = "modbus-tcp://127.0.0.1:5021?unit=1".'
            )
        groups.setdefault(station.link.endpoint, []).append((station, station.link))
    return groups


def open_links(bench: Bench) -> Links:
    """Nothing is opened until a device is first called."""
    return _BenchLinks(bench)


@contextlib.asynccontextmanager
async def open_registers(link: Link, timeout: float = 0.5) -> AsyncIterator[RegisterClient]:  # noqa: ASYNC109
    """The raw registers of one Modbus device. `timeout` is for each request."""
    if isinstance(link.endpoint, UdpEndpoint):
        raise InputError(f"{link} has no registers. Give a Modbus link.")
    bus = Bus(link.endpoint, [link.unit], timeout)
    try:
        yield RegisterClient(bus, link.unit)
    finally:
        await bus.close()


class _BenchLinks(Links):
    def __init__(self, bench: Bench) -> None:
        settings = bench.supervisor
        self._buses: list[Bus] = []
        self._udp_links: list[UdpLink] = []
        devices: dict[str, Device] = {}
        for endpoint, members in stations_by_endpoint(bench).items():
            if isinstance(endpoint, UdpEndpoint):
                configured = {link.unit: station.command() for station, link in members}
                udp = UdpLink(endpoint, configured, settings.timeout, settings.period)
                self._udp_links.append(udp)
                devices |= {station.name: UdpDevice(udp, link.unit) for station, link in members}
            else:
                bus = Bus(endpoint, [link.unit for _, link in members], settings.timeout)
                self._buses.append(bus)
                devices |= {
                    s.name: ModbusDevice(s, link.profile, RegisterClient(bus, link.unit)) for s, link in members
                }
        self.devices: Mapping[str, Device] = {name: devices[name] for name in bench.stations}
        self.lock_step = any(udp.endpoint.lock_step for udp in self._udp_links)

    async def next_step(self) -> float:
        if not self.lock_step:
            raise LinkError("no link is in lock-step")
        return await self._udp_links[0].next_step()

    def end_cycle(self) -> None:
        for udp in self._udp_links:
            udp.send()

    async def close(self) -> None:
        await asyncio.gather(*(bus.close() for bus in self._buses), *(udp.close() for udp in self._udp_links))
