"""How a bench file says that each station is reached."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Annotated

from pydantic import PlainValidator

from mtdc_hil.devices.link import Endpoint, Link
from mtdc_hil.devices.profile import Profile
from mtdc_hil.devices.transports import link_from
from mtdc_hil.errors import InputError
from mtdc_hil.files.bench.sources import Sources
from mtdc_hil.grid.bench import Bench
from mtdc_hil.reading.spelling import quoted
from mtdc_hil.reading.toml_file import Table, mistake


class LinkKeys(Table):
    link: Annotated[Link, PlainValidator(lambda value: link_from(str(value)))] | None = None
    profile: str | None = None


def with_links(bench: Bench, tables: Mapping[str, LinkKeys], sources: Sources) -> Bench:
    links = {name: table.link for name, table in tables.items() if table.link}
    links = _sharing_endpoints(bench, links)
    _check_endpoints(bench, links)
    profiles: dict[str, Profile] = {}
    for name, table in tables.items():
        if table.profile is not None:
            links[name] = _with_profile(bench, name, links, table.profile.strip(), profiles, sources)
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

    if station not in links or not links[station].endpoint.takes_profile:
        raise _mistake(bench, station, "profile is for a Modbus link. Give the station one, or remove the key.")
    if name not in read:
        try:
            data = sources.read(name, MAX_BYTES)
        except InputError as error:
            raise _mistake(bench, station, f"profile = {quoted(name)}: {error}") from None
        read[name] = parse_profile(name, data)
    check_fit(read[name], bench.stations[station], bench.supervisor)
    return replace(links[station], profile=read[name])


def _sharing_endpoints(bench: Bench, links: dict[str, Link]) -> dict[str, Link]:
    """The links with one endpoint for each port, so that its units share a connection."""
    firsts: dict[object, tuple[str, Endpoint]] = {}
    owners: dict[Link, str] = {}
    for name, link in links.items():
        first, endpoint = firsts.setdefault(link.endpoint.place, (name, link.endpoint))
        if not link.endpoint.agrees_with(endpoint):
            raise _mistake(bench, name, f'link shares {endpoint} with "{first}". Make the two agree in all but unit.')
        if (owner := owners.setdefault(Link(endpoint, link.unit), name)) != name:
            message = f'link names the same device as "{owner}", unit {link.unit} at {endpoint}.'
            raise _mistake(bench, name, f"{message} Give each station its own address or unit.")
    return {name: link for link, name in owners.items()}


def _check_endpoints(bench: Bench, links: dict[str, Link]) -> None:
    groups: dict[Endpoint, dict[int, str]] = {}
    for name, link in links.items():
        groups.setdefault(link.endpoint, {})[link.unit] = name
    for number, (endpoint, names) in enumerate(groups.items()):
        if problem := endpoint.objection(names, list(groups)[:number], len(bench.stations)):
            raise _mistake(bench, names[max(names)], f"link {problem}")
