"""How a station is reached: an endpoint, which several stations may share, a unit there, and a profile."""

import contextlib
import ipaddress
from abc import ABC, abstractmethod
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import ClassVar, Self, cast

from mtdc_hil.devices.profile import OWN_MAP, Profile
from mtdc_hil.grid.bench import Station

LOOPBACK = "127.0.0.1"


class Endpoint(ABC):
    """A port, which `str` names. Each transport has its own kinds, as frozen dataclasses."""

    transport: ClassVar[str]  # the folder
    takes_profile: ClassVar[bool] = True
    lock_step: bool = False  # whether the far side keeps the time

    @abstractmethod
    def url(self, unit: int) -> str: ...

    @property
    @abstractmethod
    def place(self) -> object:
        """What is the same for every spelling of one port."""

    def agrees_with(self, other: "Endpoint") -> bool:
        """Whether another link to the same place has the same settings."""
        return self == other

    def objection(self, units: Collection[int], earlier: Iterable["Endpoint"], stations: int) -> str | None:
        """Why a bench of so many stations cannot have these units here, as a text that follows "link"."""
        return None

    def local(self, host: str | None) -> Self:
        """Where `sim` serves it, since it may name a real device's address. `host` is the user's choice."""
        return self


@dataclass(frozen=True)
class IpEndpoint(Endpoint):
    host: str
    port: int

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"

    @property
    def place(self) -> object:
        return type(self), self.host, self.port

    def local(self, host: str | None) -> Self:
        with contextlib.suppress(ValueError):
            if ipaddress.ip_address(self.host).is_loopback:
                return self
        return replace(self, host=LOOPBACK)


@dataclass(frozen=True)
class Link:
    endpoint: Endpoint
    unit: int = 1  # the Modbus unit id, or the station's place in a datagram
    profile: Profile = field(default=OWN_MAP, repr=False)

    @property
    def url(self) -> str:
        return self.endpoint.url(self.unit)

    def __str__(self) -> str:
        return self.url


Members = Sequence[tuple[Station, Link]]  # the stations at one endpoint


def link_of(station: Station) -> Link | None:
    return cast(Link | None, station.link)


def profile_of(station: Station) -> Profile:
    return link.profile if (link := link_of(station)) else OWN_MAP


def by_endpoint(stations: Iterable[Station]) -> dict[Endpoint, list[tuple[Station, Link]]]:
    groups: dict[Endpoint, list[tuple[Station, Link]]] = {}
    for station in stations:
        if link := link_of(station):
            groups.setdefault(link.endpoint, []).append((station, link))
    return groups
