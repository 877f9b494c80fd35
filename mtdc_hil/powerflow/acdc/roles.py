"""Who holds what: the reference of each AC area, the voltage of each bus, and the voltage of each DC grid."""

from dataclasses import dataclass, field, replace
from functools import cache

from firmware_interface.register_map import Control, ReactiveControl
from mtdc_hil.errors import InputError
from mtdc_hil.grid.ac_case import Case
from mtdc_hil.grid.ac_converter import Converter
from mtdc_hil.grid.ac_network import BusId, BusKind
from mtdc_hil.grid.topology import connected_groups
from mtdc_hil.reading.lists import listed


@dataclass
class Roles:
    held: dict[BusId, float]  # the buses whose generators hold their voltage, in pu
    references: list[BusId] = field(default_factory=list)  # the buses whose generators balance an area
    forming: dict[str, BusId] = field(default_factory=dict)  # the stations that balance an island, with their bus
    u_ac_targets: dict[str, float] = field(default_factory=dict)  # the stations that hold their bus, in V
    dead: set[BusId] = field(default_factory=set)  # the buses of islands with nothing on them
    notes: list[str] = field(default_factory=list)


def assign_roles(case: Case) -> Roles:
    network = case.network
    kinds = {bus.number: bus.kind for bus in network.buses}
    roles = Roles({g.bus: g.vm for g in network.generators if kinds[g.bus] is not BusKind.LOAD})
    at_bus: dict[BusId, list[Converter]] = {}
    for converter in case.converters:
        at_bus.setdefault(converter.ac_bus, []).append(converter)
    in_use = cache(lambda: _in_use(case))
    for area in connected_groups(kinds, (branch[:2] for branch in network.branches)):
        marked = [bus for bus in area if kinds[bus] is BusKind.REFERENCE]
        if references := [bus for bus in marked if bus in roles.held]:
            roles.references += references
        elif in_use().isdisjoint(area):
            roles.dead.update(area)
        else:
            stations = [converter for bus in area for converter in at_bus.get(bus, ())]
            _find_reference(case, roles, area, stations, was_marked=bool(marked))
    for bus, stations in at_bus.items():
        _share_bus(roles, bus, stations)
    _check_dc_grids(case, roles)
    return roles


def _find_reference(
    case: Case, roles: Roles, area: list[BusId], stations: list[Converter], *, was_marked: bool
) -> None:
    """An area without a reference generator is formed by a station, or else led by its first generator."""
    generators = [bus for bus in area if bus in roles.held]
    stations = [station for station in stations if station.law.control is not Control.VOLTAGE]
    if stations and not (was_marked and generators):
        station = max(stations, key=lambda s: (s.reactive.control, not s.law.is_stiff))
        roles.forming[station.name] = station.ac_bus
        roles.notes.append(
            f"station {station.name} forms the AC island of bus {station.ac_bus}, so the island sets its power"
        )
    elif generators:
        roles.references.append(generators[0])
        roles.notes.append(f"bus {generators[0]} serves as the reference of its area, which has no reference generator")
    else:
        raise InputError(
            f"{case.name}: nothing supplies the AC island of bus {listed(area)}. Give it a generator or a station "
            "that does not hold the DC voltage, or take its buses out of service (type 4)."
        )


def _in_use(case: Case) -> set[BusId]:
    return {
        *(bus.number for bus in case.network.buses if bus.load),
        *(generator.bus for generator in case.network.generators),
        *(converter.ac_bus for converter in case.converters),
        *(end.bus for link in case.lcc_links for end in (link.rectifier, link.inverter)),
    }


def without_dead_buses(case: Case, dead: set[BusId]) -> Case:
    network = case.network
    note = f"left out, because nothing is connected there: AC bus {listed(b[0] for b in network.buses if b[0] in dead)}"
    buses = tuple(bus for bus in network.buses if bus.number not in dead)
    if not buses:
        raise InputError(f"{case.name}: the network has no generator in service. Add one at a reference bus.")
    branches = tuple(branch for branch in network.branches if branch.from_bus not in dead)
    return replace(case, network=replace(network, buses=buses, branches=branches), notes=(*case.notes, note))


def _share_bus(roles: Roles, bus: BusId, stations: list[Converter]) -> None:
    holder = "a generator" if bus in roles.held else None
    for station in sorted(stations, key=lambda s: s.name not in roles.forming):
        wants_to_hold = station.reactive.control is ReactiveControl.VOLTAGE
        if holder is None and (wants_to_hold or station.name in roles.forming):
            roles.u_ac_targets[station.name] = station.reactive.reference if wants_to_hold else station.u_ac
            holder = f"station {station.name}"
        elif wants_to_hold:
            roles.notes.append(
                f"station {station.name} keeps its reactive power, because {holder} already holds its AC voltage"
            )


def _check_dc_grids(case: Case, roles: Roles) -> None:
    at_bus: dict[str, list[Converter]] = {}
    for converter in case.converters:
        at_bus.setdefault(converter.dc_bus, []).append(converter)
    for bus, stations in at_bus.items():
        if len(holders := [s.name for s in stations if s.law.control is Control.VOLTAGE]) > 1:
            raise InputError(
                f"{case.name}: stations {listed(holders)} all hold the voltage of DC bus {bus}, so nothing decides "
                "how they share its power. Leave one on voltage control."
            )
    for grid in case.dc_grids:
        stations = [station for bus in grid for station in at_bus.get(bus, ())]
        if not any((s.law.is_stiff or s.law.margin) and s.name not in roles.forming for s in stations):
            remedy = "Connect a station to it, or remove its load."
            if candidates := [station.name for station in stations if station.name not in roles.forming]:
                remedy = (
                    f"Files for optimal power flow leave that open. Name one of stations {listed(candidates)}, "
                    f"as --hold-voltage {candidates[0]}."
                )
            raise InputError(f"{case.name}: no station holds the DC voltage at DC bus {listed(grid)}. {remedy}")
