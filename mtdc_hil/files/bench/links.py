"""How a bench file says that each station is reached."""

import posixpath
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated

from pydantic import PlainValidator

from mtdc_hil.errors import InputError
from mtdc_hil.files.bench.sources import Sources
from mtdc_hil.grid.bench import Bench
from mtdc_hil.grid.datagram import PRESETS
from mtdc_hil.grid.link import LOOPBACK, Endpoint, Link, SerialEndpoint, UdpEndpoint, link_from
from mtdc_hil.grid.profile import Profile
from mtdc_hil.reading.spelling import quoted
from mtdc_hil.reading.toml_file import Table, mistake

if TYPE_CHECKING:
    from mtdc_hil.files.bench.schema import BenchFile


class StationKeys(Table):
    link: Annotated[Link, PlainValidator(lambda value: link_from(str(value)))] | None = None
    profile: str | None = None


def apply(bench: Bench, file: "BenchFile", sources: Sources) -> Bench:
    links = {table.name: table.link for table in file.station if table.link}
    links = _sharing_endpoints(bench, links)
    _check_datagrams(bench, links)
    profiles: dict[str, Profile] = {}
    for table in file.station:
        if table.profile is not None:
            links[table.name] = _with_profile(bench, table.name, links, table.profile.strip(), profiles, sources)
    return bench.with_stations(
        {
            name: replace(bench.stations[name], link=link, capabilities=link.profile.capabilities)
            for name, link in links.items()
        }
    )


def _mistake(bench: Bench, station: str, message: str) -> InputError:
    return mistake(bench.name, f'station "{station}"', message)


def _with_profile(
    bench: Bench, station: str, links: dict[str, Link], name: str, read: dict[str, Profile], sources: Sources
) -> Link:
    from mtdc_hil.files.profile import MAX_BYTES, parse_profile
    from mtdc_hil.files.profile.fit import check_fit

    if station not in links or isinstance(links[station].endpoint, UdpEndpoint):
        raise _mistake(bench, station, "profile is for a Modbus link. Give the station one, or remove the key.")
    if name not in read:
        try:
            data = sources.read(name, MAX_BYTES)
        except InputError as error:
            raise _mistake(bench, station, f"profile = {quoted(name)}: {error}") from None
        read[name] = parse_profile(name, data)
    check_fit(read[name], bench.stations[station], bench.supervisor)
    return replace(links[station], profile=read[name])


def _place(endpoint: Endpoint) -> tuple[object, ...]:
    """What is the same for every spelling of one port."""
    if isinstance(endpoint, SerialEndpoint):
        return (posixpath.normpath(endpoint.path),)
    return type(endpoint), endpoint.host, endpoint.port


def _sharing_endpoints(bench: Bench, links: dict[str, Link]) -> dict[str, Link]:
    """The links with one endpoint for each port, so that its units share a connection."""
    firsts: dict[object, tuple[str, Endpoint]] = {}
    owners: dict[Link, str] = {}
    for name, link in links.items():
        first, endpoint = firsts.setdefault(_place(link.endpoint), (name, link.endpoint))
        if _settings(link.endpoint) != _settings(endpoint):
            raise _mistake(bench, name, f'link shares {endpoint} with "{first}". Make the two agree in all but unit.')
        if (owner := owners.setdefault(Link(endpoint, link.unit), name)) != name:
            message = f'link names the same device as "{owner}", unit {link.unit} at {endpoint}.'
            raise _mistake(bench, name, f"{message} Give each station its own address or unit.")
    return {name: link for link, name in owners.items()}


def _settings(endpoint: Endpoint) -> Endpoint:
    return replace(endpoint, path="") if isinstance(endpoint, SerialEndpoint) else endpoint


def _check_datagrams(bench: Bench, links: dict[str, Link]) -> None:
    groups: dict[UdpEndpoint, dict[str, int]] = {}
    for name, link in links.items():
        if isinstance(link.endpoint, UdpEndpoint):
            groups.setdefault(link.endpoint, {})[name] = link.unit
    listeners: dict[int, UdpEndpoint] = {}
    for endpoint, units in groups.items():
        last = max(units, key=units.__getitem__)
        most = PRESETS[endpoint.layout].most_stations
        if units[last] != len(units):
            problem = f"leaves a gap in the datagram. Number the units at {endpoint} from 1 to {len(units)}."
        elif len(units) > most:
            problem = f"overfills the datagram: {endpoint.layout} carries {most} stations. Use a second pair of ports."
        elif listeners.setdefault(endpoint.listen, endpoint) != endpoint:
            problem = f"listens on port {endpoint.listen}, as another link does. Give each its own."
        elif endpoint.listen == endpoint.port and endpoint.host == LOOPBACK:
            problem = "would hear itself. Give listen another port than the simulator's."
        elif endpoint.lock_step and len(units) < len(bench.stations):
            problem = "is in lock-step, so its simulator keeps the time. Put every station on this one link."
        else:
            continue
        raise _mistake(bench, last, f"link {problem}")
