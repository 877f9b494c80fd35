"""Reading one device, never writing, to say what is there and what is wrong with the connection."""

from mtdc_hil.devices.probe.modbus import probe_modbus
from mtdc_hil.devices.probe.result import ProbeResult
from mtdc_hil.devices.probe.udp import probe_udp
from mtdc_hil.grid.link import Link, UdpEndpoint


async def probe(link: Link, wait: float) -> ProbeResult:
    """`wait` is for each answer, in seconds."""
    if isinstance(link.endpoint, UdpEndpoint):
        return await probe_udp(link.endpoint, link.unit, wait)
    return await probe_modbus(link.endpoint, link.unit, link.profile, wait)
