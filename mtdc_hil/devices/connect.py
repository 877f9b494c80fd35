"""From the links in a bench to devices."""

import asyncio

from mtdc_hil.devices.device import Links
from mtdc_hil.devices.link import Endpoint, Link, by_endpoint
from mtdc_hil.devices.transports import connect
from mtdc_hil.errors import InputError
from mtdc_hil.grid.bench import Bench, Station


def stations_by_endpoint(bench: Bench) -> dict[Endpoint, list[tuple[Station, Link]]]:
    for station in bench.stations.values():
        if station.link is None:
            raise InputError(
                f'{bench.name}, station "{station.name}": link is missing. '
                'Add one, such as link = "modbus-tcp://127.0.0.1:5021?unit=1".'
            )
    return by_endpoint(bench.stations.values())


def open_links(bench: Bench) -> Links:
    """Nothing is opened until a device is first called. A link in lock-step is its bench's only one."""
    parts = [connect(*group, bench.supervisor) for group in stations_by_endpoint(bench).items()]
    return next((part for part in parts if part.lock_step), None) or _Joined(bench, parts)


class _Joined(Links):
    def __init__(self, bench: Bench, parts: list[Links]) -> None:
        devices = {name: device for part in parts for name, device in part.devices.items()}
        super().__init__({name: devices[name] for name in bench.stations})
        self._parts = parts

    def end_cycle(self) -> None:
        for part in self._parts:
            part.end_cycle()

    async def close(self) -> None:
        await asyncio.gather(*(part.close() for part in self._parts))
