"""The registry of transports, and the way to each one's parts.

A transport is a folder with four modules: `link` has its `SCHEMES`, `client` has `connect`, `server` has `serve`, and
`probe` has `probe`. Only `link` is imported with a bench, so the others may need a heavy or missing library.
"""

from collections.abc import Mapping
from contextlib import AbstractAsyncContextManager
from importlib import import_module
from typing import Any, cast

from firmware_interface.board import ServedBoard
from mtdc_hil.devices.device import Links, Server
from mtdc_hil.devices.link import Endpoint, Link, Members
from mtdc_hil.devices.modbus.link import SERIAL_EXAMPLE, TCP_EXAMPLE
from mtdc_hil.devices.probe_result import ProbeResult
from mtdc_hil.devices.url import Scheme, choose, options_in
from mtdc_hil.errors import InputError
from mtdc_hil.settings.supervisor import SupervisorSettings

TRANSPORTS = ("modbus", "udp")

_LONGEST_URL = 1000


def _part(transport: str, module: str) -> Any:
    return import_module(f"{__package__}.{transport}.{module}")


def parse_link(url: str) -> Link:
    try:
        return link_from(url)
    except ValueError as error:
        raise InputError(f"the link {url[:200]!r} {error}") from None


def link_from(url: str) -> Link:
    """Raises ValueError, with a text that follows the URL."""
    kind, separator, rest = url.strip().partition("://")
    if not separator or len(url) > _LONGEST_URL or not url.strip().isprintable():
        raise ValueError(f"is no link. Write it as {TCP_EXAMPLE}, or as {SERIAL_EXAMPLE}.")
    schemes: dict[str, Scheme] = dict(item for name in TRANSPORTS for item in _part(name, "link").SCHEMES.items())
    scheme = schemes[choose("kind", kind, schemes)]
    place, _, query = (part.strip() for part in rest.partition("?"))
    return scheme.parse(place, options_in(query, scheme.options))


def connect(endpoint: Endpoint, members: Members, settings: SupervisorSettings) -> Links:
    """Nothing is opened until a device is first called."""
    return cast(Links, _part(endpoint.transport, "client").connect(endpoint, members, settings))


def serve(
    endpoint: Endpoint, members: Members, boards: Mapping[str, ServedBoard], host: str | None
) -> AbstractAsyncContextManager[Server]:
    """Serve the members' boards at `endpoint.local(host)`. Raises OSError or UnicodeError if it cannot be opened."""
    serving = _part(endpoint.transport, "server").serve(endpoint, members, boards, host)
    return cast(AbstractAsyncContextManager[Server], serving)


async def probe(link: Link, wait: float) -> ProbeResult:
    """Read one device, and never write. `wait` is for each answer, in seconds."""
    return cast(ProbeResult, await _part(link.endpoint.transport, "probe").probe(link.endpoint, link, wait))
