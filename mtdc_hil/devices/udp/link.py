"""The link to a simulator that sends datagrams."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass

from mtdc_hil.devices.link import LOOPBACK, Endpoint, IpEndpoint, Link
from mtdc_hil.devices.udp.layout import PRESETS, Layout
from mtdc_hil.devices.url import LAST_PORT, Options, Scheme, choose, host_and_port, whole

_EXAMPLE = "udp://192.168.1.20:25000?layout=opal-rt&listen=25001&unit=1"
_TRUTHS = {"true": True, "false": False, "yes": True, "no": False, "1": True, "0": False}


@dataclass(frozen=True)
class UdpEndpoint(IpEndpoint):
    """A simulator that listens at `host` and `port`, and sends to the supervisor's port `listen`."""

    transport = "udp"
    takes_profile = False
    layout: Layout
    listen: int
    lock_step: bool = False

    def url(self, unit: int) -> str:
        return f"udp://{self}?layout={self.layout}&listen={self.listen}{'&lock_step=true' * self.lock_step}&unit={unit}"

    def objection(self, units: Collection[int], earlier: Iterable[Endpoint], stations: int) -> str | None:
        most = PRESETS[self.layout].most_stations
        if max(units) != len(units):
            return f"leaves a gap in the datagram. Number the units at {self} from 1 to {len(units)}."
        if len(units) > most:
            return f"overfills the datagram: {self.layout} carries {most} stations. Use a second pair of ports."
        if any(isinstance(other, UdpEndpoint) and other.listen == self.listen for other in earlier):
            return f"listens on port {self.listen}, as another link does. Give each its own."
        if self.listen == self.port and self.host == LOOPBACK:
            return "would hear itself. Give listen another port than the simulator's."
        if self.lock_step and len(units) < stations:
            return "is in lock-step, so its simulator keeps the time. Put every station on this one link."
        return None


def _udp(place: str, options: Options) -> Link:
    host, port = host_and_port(place, _EXAMPLE)
    if "layout" not in options or "listen" not in options:
        raise ValueError(f"needs a layout, and the port to listen on. Write it as {_EXAMPLE}.")
    layout = Layout(choose("layout", options["layout"], list(Layout)))
    listen = whole("listen", options["listen"], 1, LAST_PORT)
    lock_step = _TRUTHS[choose("lock_step", options.get("lock_step", "false"), _TRUTHS)]
    return Link(UdpEndpoint(host, port, layout, listen, lock_step), whole("unit", options.get("unit", "1"), 1, 1000))


SCHEMES = {"udp": Scheme(("unit", "layout", "listen", "lock_step"), _udp)}
