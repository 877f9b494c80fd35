"""Simulated boards with no wire between: each station's real client and simulated device, joined by a call."""

import asyncio
from collections.abc import Awaitable, Callable, Mapping
from dataclasses import dataclass

from firmware_interface.board import ServedBoard
from mtdc_hil.devices.device import LinkError, Links, before_write
from mtdc_hil.devices.link import profile_of
from mtdc_hil.devices.modbus.client import ModbusDevice
from mtdc_hil.devices.modbus.pdu import EXCEPTION_BIT, WRITE_MANY, ExceptionReply, Request
from mtdc_hil.devices.modbus.served import ServedUnit, respond, served_unit
from mtdc_hil.grid.bench import Bench

Sleep = Callable[[float], Awaitable[object]]


def memory_links(bench: Bench, boards: Mapping[str, ServedBoard], sleep: Sleep = asyncio.sleep) -> Links:
    """No call ever waits, except that one to a silent board awaits `sleep(timeout)` before it fails."""
    devices = {}
    for name, station in bench.stations.items():
        profile = profile_of(station)
        client = _Client(name, served_unit(boards[name], profile, station), bench.supervisor.timeout, sleep)
        devices[name] = ModbusDevice(station, profile, client)
    return Links(devices)


@dataclass(frozen=True)
class _Client:
    station: str
    unit: ServedUnit
    timeout: float
    sleep: Sleep

    async def exchange(self, request: Request) -> bytes:
        if request.pdu[0] == WRITE_MANY:
            before_write.get()()
        reply = respond(self.unit, request.pdu)
        if reply is None:
            await self.sleep(self.timeout)
            raise LinkError(f"no answer from {self}")
        if reply[0] & EXCEPTION_BIT:
            raise ExceptionReply(str(self), request, reply[1])
        return reply

    def __str__(self) -> str:
        return f"the simulated {self.station}"
