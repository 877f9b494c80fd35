"""Joining a bench's stations and line-commutated links to its AC case, or to sources of their own."""

import math
from dataclasses import replace

from mtdc_hil.errors import InputError, NoSolutionError
from mtdc_hil.files.bench.lcc import EndTable, LinkTable
from mtdc_hil.files.bench.schema import BenchFile
from mtdc_hil.files.bench.sources import Sources
from mtdc_hil.files.bench.station import StationTable
from mtdc_hil.files.cases import MAX_BYTES, parse_ac_case
from mtdc_hil.grid.ac import AcSystem
from mtdc_hil.grid.ac_case import Case
from mtdc_hil.grid.ac_converter import Circuit
from mtdc_hil.grid.ac_lcc import LccEnd, LccLink, LccMode, TapChanger
from mtdc_hil.grid.ac_network import AcNetwork, Branch, Bus, BusId, BusKind, Generator
from mtdc_hil.grid.bench import Bench
from mtdc_hil.powerflow.acdc.bench import dc_side_schedule
from mtdc_hil.reading.spelling import folded
from mtdc_hil.reading.toml_file import mistake

_MOST_LINKS = 100


def with_ac_side(bench: Bench, file: BenchFile, sources: Sources) -> Bench:
    if not file.station and not file.lcc_link:
        return bench
    _check_links(bench.name, file.lcc_link)
    case = _named_case(bench.name, file, sources)
    network = _Network(bench.name, case.network)
    buses = {table.name: network.bus_for(f'station "{table.name}"', table) for table in file.station}
    links = tuple(_link(table, network) for table in file.lcc_link)
    ac = AcSystem(
        network.with_sources(),
        buses,
        {table.name: _circuit(table) for table in file.station},
        _schedule_ac(bench.name, file),
        links,
        case.notes,
    )
    bench = replace(bench, ac=ac)
    return _with_converted_schedule(bench, ac, file) if ac.schedule_ac else bench


def _named_case(name: str, file: BenchFile, sources: Sources) -> Case:
    if file.ac is None or file.ac.case is None:
        # The tolerance is in per unit, so the base has to suit the bench: a few kW, or some GW.
        powers = [station.rating for station in file.station]
        powers += [k.bridges * k.rectifier.current * k.rectifier.u_ac / k.rectifier.ratio for k in file.lcc_link]
        return Case(name, AcNetwork(max(powers)))
    try:
        data = sources.read(file.ac.case, MAX_BYTES)
    except InputError as error:
        raise mistake(name, "[ac]", f"case: {error}") from None
    return parse_ac_case(file.ac.case, data)


class _Network:
    """The case's network, and beside it a source for each converter that names no bus."""

    def __init__(self, file: str, named: AcNetwork) -> None:
        self._file, self._named = file, named
        self._numbers = {bus.number for bus in named.buses}
        self._buses: list[Bus] = []
        self._generators: list[Generator] = []
        self._branches: list[Branch] = []

    def bus_for(self, place: str, table: StationTable | EndTable) -> BusId:
        if table.bus is None:
            return self._add_source(place, table)
        if not self._numbers:
            raise mistake(self._file, place, f'bus = {table.bus} needs an AC case. Add [ac] with case = "network.m".')
        if table.bus not in self._numbers:
            raise mistake(self._file, place, f"bus = {table.bus} is not in service in the AC case. Name one that is.")
        return table.bus

    def _add_source(self, place: str, table: StationTable | EndTable) -> BusId:
        own, vm = f"of {place}", (table.source_voltage or table.u_ac) / table.u_ac
        source = f"behind {place}" if table.source_reactance else own
        self._buses.append(Bus(source, BusKind.REFERENCE))
        self._generators.append(Generator(source, vm))
        if table.source_reactance:
            self._buses.append(Bus(own, vm=vm))
            reactance = table.source_reactance * self._named.base_power / table.u_ac**2
            self._branches.append(Branch(source, own, 1j * reactance))
        return own

    def with_sources(self) -> AcNetwork:
        named = self._named
        return AcNetwork(
            named.base_power,
            (*named.buses, *self._buses),
            (*named.generators, *self._generators),
            (*named.branches, *self._branches),
        )


def _circuit(table: StationTable) -> Circuit:
    return Circuit(
        tap=table.transformer_tap,
        transformer=complex(table.transformer_resistance, table.transformer_reactance),
        filter=table.filter / table.u_ac**2,
        reactor=complex(table.ac_resistance or 0.0, table.ac_reactance),
        loss_fixed=table.loss_fixed,
        loss_linear=table.loss_linear,
        loss_rectifying=table.loss_rectifying,
        loss_inverting=table.loss_inverting,
        utilisation=table.dc_utilisation,
    )


def _schedule_ac(name: str, file: BenchFile) -> dict[str, float]:
    schedule = {}
    for table in file.station:
        if table.schedule_ac is not None:
            place = f'station "{table.name}"'
            if table.balances:
                problem = "a balancing station takes what is left, so it has no schedule. Remove schedule_ac."
                raise mistake(name, place, problem)
            if table.schedule is not None:
                raise mistake(name, place, "schedule and schedule_ac are both given. Keep one of them.")
            schedule[table.name] = table.schedule_ac
    return schedule


def _with_converted_schedule(bench: Bench, ac: AcSystem, file: BenchFile) -> Bench:
    try:
        scheduled = replace(bench.with_schedule(dc_side_schedule(bench, ac.schedule_ac)), ac=ac)
    except NoSolutionError as error:
        raise NoSolutionError(f"{error} So schedule_ac has no DC-side power to go with it.") from None
    # A default p_ref follows the schedule, but one that the file gives stays.
    given = [table.name for table in file.station if table.p_ref is not None]
    return scheduled.with_stations({n: replace(scheduled.stations[n], law=bench.stations[n].law) for n in given})


def _check_links(name: str, links: list[LinkTable]) -> None:
    if len(links) > _MOST_LINKS:
        raise mistake(name, "", f"it has {len(links):,} lcc_links, and the limit is {_MOST_LINKS}. Split the bench.")
    seen = set()
    for link in links:
        if folded(link.name) in seen:
            raise mistake(name, f'lcc_link "{link.name}"', "its name is a duplicate. Give each its own name.")
        seen.add(folded(link.name))


def _link(table: LinkTable, network: _Network) -> LccLink:
    rectifier, inverter = table.rectifier, table.inverter

    def end(side: str, keys: EndTable, angle: float) -> LccEnd:
        bus = network.bus_for(f'lcc_link "{table.name}", {side}', keys)
        deadband = math.radians(keys.tap_deadband)
        changer = TapChanger(keys.ratio_range, keys.tap_steps, deadband) if keys.ratio_range else None
        return LccEnd(bus, keys.u_ac, keys.reactance, keys.ratio, changer, keys.compensation, math.radians(angle))

    return LccLink(
        name=table.name,
        rectifier=end("rectifier", rectifier, rectifier.alpha),
        inverter=end("inverter", inverter, inverter.gamma),
        bridges=table.bridges,
        resistance=table.resistance,
        current=rectifier.current,
        power=rectifier.power,
        current_margin=table.current_margin,
        alpha_range=(math.radians(rectifier.alpha_range[0]), math.radians(rectifier.alpha_range[1])),
        inverter_control=LccMode(inverter.control),
        inverter_reference=inverter.reference,
        beta_range=(math.radians(inverter.beta_range[0]), math.radians(inverter.beta_range[1])),
        gamma_min=math.radians(inverter.gamma_min),
        gamma_warning=math.radians(inverter.gamma_warning),
    )
