"""Listening to a simulator's datagrams. Nothing is sent."""

import asyncio
import contextlib
from typing import Any

from firmware_interface.codec import CodecError
from mtdc_hil.devices.device import LinkError
from mtdc_hil.devices.link import Link
from mtdc_hil.devices.probe_result import Cause, ProbeResult, is_absurd
from mtdc_hil.devices.profile import OWN_MAP
from mtdc_hil.devices.udp.client import listen_for
from mtdc_hil.devices.udp.codec import BadDatagram, DatagramCodec
from mtdc_hil.devices.udp.gate import Address, Gate
from mtdc_hil.devices.udp.layout import Layout, Report
from mtdc_hil.devices.udp.link import UdpEndpoint

_ENOUGH = 20
_LEAST_WAIT = 1.5


class _Collector(asyncio.DatagramProtocol):
    def __init__(self) -> None:
        self.arrivals: list[tuple[bytes, Address, float]] = []
        self.has_enough = asyncio.Event()

    def datagram_received(self, data: bytes, addr: tuple[Any, ...]) -> None:
        if len(self.arrivals) < _ENOUGH:
            self.arrivals.append((data, (addr[0], addr[1]), asyncio.get_running_loop().time()))
        else:
            self.has_enough.set()


async def probe(endpoint: UdpEndpoint, link: Link, wait: float) -> ProbeResult:
    result = ProbeResult(units={name: signal.unit for name, signal in OWN_MAP.named.items()})
    collector = _Collector()
    try:
        transport, simulator = await listen_for(endpoint, collector)
    except LinkError as error:
        result.add(Cause.NO_ANSWER, f"{error}.")
        return result
    with contextlib.closing(transport), contextlib.suppress(TimeoutError):
        await asyncio.wait_for(collector.has_enough.wait(), max(wait, _LEAST_WAIT))
    arrivals = [arrival for arrival in collector.arrivals if arrival[1][0] == simulator[0]]
    if not arrivals:
        others = "".join(f" Some come from {sender[0]}." for _, sender, _ in collector.arrivals[:1])
        remedy = "Is the model running, and sending there? Does the firewall let it through?"
        result.add(Cause.NO_ANSWER, f"no datagram from {endpoint.host} on port {endpoint.listen}.{others} {remedy}")
    elif fitting := next(filter(None, (_codec_for(endpoint.layout, data) for data, _, _ in arrivals)), None):
        _inspect(result, endpoint, link.unit, *fitting, arrivals)
    else:
        data = arrivals[0][0]
        others = " or ".join(layout for layout in Layout if _codec_for(layout, data))
        hint = f"They fit {others}." if others else f"Send 2 values, then {len(Report._fields)} for each station."
        result.add(Cause.LAYOUT, f"datagrams of {len(data)} bytes come, which are not {endpoint.layout}. {hint}")
    return result


def _codec_for(layout: Layout, data: bytes) -> tuple[DatagramCodec[Report], int] | None:
    """The codec that reads the datagram, and the number of stations in it."""
    stations = DatagramCodec(layout, Report, 1).stations_in(len(data))
    if stations is None:
        return None
    codec = DatagramCodec(layout, Report, stations)
    try:
        datagram = codec.decode(data)
    except BadDatagram:
        return None
    for unit in range(1, stations + 1):
        with contextlib.suppress(CodecError):
            if not any(map(is_absurd, codec.record(datagram, unit))):
                return codec, stations
    return None


def _inspect(
    result: ProbeResult,
    endpoint: UdpEndpoint,
    unit: int,
    codec: DatagramCodec[Report],
    stations: int,
    arrivals: list[tuple[bytes, Address, float]],
) -> None:
    if unit > stations:
        result.add(Cause.WRONG_UNIT, f"the datagrams carry units 1 to {stations}, and no unit {unit}.")
        return
    gate, admitted = Gate(codec.decode, _LEAST_WAIT), []
    for data, sender, time in arrivals:
        with contextlib.suppress(BadDatagram):
            admitted.append((gate.admit(data, sender, time), time))
    (last, last_at), (_, first_at) = admitted[-1], admitted[0]
    try:
        result.values = codec.record(last, unit)._asdict()
    except CodecError as error:
        result.add(Cause.BAD_DATA, f"{error}. Check the order of the values in the model.")
    if len(admitted) > 1:
        interval = (last_at - first_at) / (len(admitted) - 1)
        result.notes.append(f"A datagram with units 1 to {stations} comes every {1000 * interval:.3g} ms.")
    elif not endpoint.lock_step:
        result.add(Cause.FROZEN, f"the counter stays at {last.counter}, so the data is frozen. Is the model paused?")
    if gate.dropped and not endpoint.lock_step:
        result.notes.append(f"Of {len(arrivals)} datagrams, these were dropped: {gate.summary()}.")
