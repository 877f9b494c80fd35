"""A bench: the DC grids, their stations, and how the supervisor treats them."""

import difflib
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from numbers import Real
from typing import Protocol

from firmware_interface.codec import Command
from firmware_interface.register_map import Option, ReactiveControl
from mtdc_hil.errors import InputError
from mtdc_hil.grid.ac import AcSystem
from mtdc_hil.grid.capabilities import Capabilities
from mtdc_hil.grid.dynamics import LineDynamics, StationDynamics
from mtdc_hil.grid.laws import Law, Reactive
from mtdc_hil.grid.limits import CurrentLimits, Limiter
from mtdc_hil.grid.topology import connected_groups
from mtdc_hil.settings.mqtt import MqttSettings
from mtdc_hil.settings.supervisor import SafeStop, SupervisorSettings


class Link(Protocol):
    """How a station is reached. Only `devices` knows more of it."""

    @property
    def url(self) -> str: ...

    @property
    def endpoint(self) -> object: ...


@dataclass(frozen=True)
class Station:
    name: str
    rating: float
    u_ac: float
    law: Law  # with the uncorrected references
    schedule: float | None
    ramp: float
    limits: CurrentLimits
    balancing: bool = False  # it takes what the others leave
    junction: str | None = None  # where it stands, unless it is a node of its own
    limiter: Limiter = Limiter.BOARD
    reactive: Reactive | None = None  # None leaves a running board on what it holds
    priority: int = 0  # a higher one is cut later
    link: Link | None = None
    capabilities: Capabilities = field(default_factory=Capabilities)
    dynamics: StationDynamics = field(default_factory=StationDynamics)
    p_dc_range: tuple[float, float] | None = None  # what its current limits allow, where an AC flow has shown that
    droop_as_read: str = field(default="", compare=False)  # for people, if the file states it as a change of voltage

    @property
    def node(self) -> str:
        return self.junction or self.name

    @property
    def q_ref(self) -> float:
        """The reactive power that the file asks for, which is 0 if it asks for an AC voltage or for nothing."""
        return self.reactive.reference if self.reactive and self.reactive.control is ReactiveControl.POWER else 0.0

    def command(self, law: Law | None = None) -> Command:
        """The command that puts the board on `law`, by default the uncorrected one. Its sequence is 0."""
        law = law or self.law
        reactive = self.reactive or Reactive()
        return Command(
            control=law.control,
            reactive_control=reactive.control,
            options=0 if self.limiter is Limiter.BOARD else Option.STATIC_LIMITS.value,
            p_ref=law.p_ref,
            u_ref=law.u_ref,
            droop=law.droop,
            deadband=law.deadband,
            margin=law.margin,
            reactive_ref=reactive.reference,
            i_d_max=self.limits.i_d_max,
            i_q_max=self.limits.i_q_max,
        )


@dataclass(frozen=True)
class Line:
    name: str  # unique; "from-to" unless the file names it
    from_node: str
    to_node: str
    resistance: float
    i_max: float | None = None
    dynamics: LineDynamics = field(default_factory=LineDynamics)


@dataclass(frozen=True)
class DcGrid:
    """Nodes, the lines between them, and at most one station on each. A bench file gives it as one island."""

    u_dc: float
    band: tuple[float, float]
    stations: tuple[Station, ...]
    junctions: tuple[str, ...]
    lines: tuple[Line, ...]

    @cached_property
    def nodes(self) -> tuple[str, ...]:
        """The order of every node vector. `Network.station_rows` says where the stations are in it."""
        return tuple(station.name for station in self.stations if not station.junction) + self.junctions

    @cached_property
    def voltage_holder(self) -> Station:
        """Who takes what is left in an island: the balancing station, or else the fittest to stand in for it."""
        return max(self.stations, key=lambda s: (s.balancing, s.law.is_stiff, -s.priority, s.rating))

    @property
    def balancing(self) -> Station:
        return next(station for station in self.stations if station.balancing)

    @property
    def largest_rating(self) -> float:
        return max(station.rating for station in self.stations)

    @cached_property
    def schedule(self) -> Mapping[str, float]:
        """The target of each station but the voltage holder."""
        return {s.name: s.schedule or 0.0 for s in self.stations if s is not self.voltage_holder}

    @cached_property
    def islands(self) -> tuple["DcGrid", ...]:
        """The connected parts that have a station, the one with the most first."""
        islands = []
        for nodes in map(set, connected_groups(self.nodes, ((line.from_node, line.to_node) for line in self.lines))):
            if stations := tuple(station for station in self.stations if station.node in nodes):
                junctions = tuple(junction for junction in self.junctions if junction in nodes)
                lines = tuple(line for line in self.lines if line.from_node in nodes)
                islands.append(replace(self, stations=stations, junctions=junctions, lines=lines))
        return tuple(sorted(islands, key=lambda island: -len(island.stations)))

    def without_lines(self, *names: str) -> "DcGrid":
        return replace(self, lines=tuple(line for line in self.lines if line.name not in names))

    def with_schedule(self, schedule: Mapping[str, float]) -> "DcGrid":
        """The grid with new targets. The uncorrected references move with them, the voltage holder's oppositely."""
        targets = {name: schedule.get(name, old) for name, old in self.schedule.items()}
        changes = {name: targets[name] - old for name, old in self.schedule.items()}
        changes[self.voltage_holder.name] = -sum(changes.values())
        stations = tuple(
            replace(
                s, schedule=targets.get(s.name, s.schedule), law=replace(s.law, p_ref=s.law.p_ref + changes[s.name])
            )
            for s in self.stations
        )
        return replace(self, stations=stations)


@dataclass(frozen=True)
class Bench:
    name: str  # the file's name, for messages and as its key in `sources`
    grids: tuple[DcGrid, ...]
    supervisor: SupervisorSettings = field(default_factory=SupervisorSettings.defaults)
    safe_stop: SafeStop = field(default_factory=SafeStop)
    ac: AcSystem | None = None
    mqtt: MqttSettings | None = None
    # The bench file and each file that it names, as read, so that a record can carry them.
    sources: Mapping[str, bytes] = field(default_factory=dict, repr=False, compare=False)

    @cached_property
    def stations(self) -> Mapping[str, Station]:
        return {station.name: station for grid in self.grids for station in grid.stations}

    @cached_property
    def lines(self) -> tuple[Line, ...]:
        return tuple(line for grid in self.grids for line in grid.lines)

    def require_stations(self) -> None:
        if not self.grids:
            raise InputError(
                f"{self.name} has no [[station]], so only `flow` and `check` work on it. Add stations and lines."
            )

    def check_targets(self, schedule: Mapping[str, float]) -> None:
        for name, power in schedule.items():
            if name not in self.stations:
                nearest = difflib.get_close_matches(str(name), self.stations, n=1, cutoff=0)
                raise InputError(f'there is no station "{name}"' + "".join(f'. Did you mean "{n}"?' for n in nearest))
            if self.stations[name].balancing:
                raise InputError(f'"{name}" balances the grid and takes no schedule. Schedule the other stations.')
            if isinstance(power, bool) or not isinstance(power, Real) or not abs(power) < 1e30:
                raise InputError(f'the schedule of "{name}" must be a finite number of watts')

    def with_schedule(self, schedule: Mapping[str, float]) -> "Bench":
        """The bench with new DC-side targets, which take the place of those stations' `schedule_ac`."""
        self.check_targets(schedule)
        ac = self.ac
        if ac:
            ac = replace(ac, schedule_ac={name: p for name, p in ac.schedule_ac.items() if name not in schedule})
        return replace(self, grids=tuple(grid.with_schedule(schedule) for grid in self.grids), ac=ac)

    def with_stations(self, stations: Mapping[str, Station]) -> "Bench":
        """The bench with the named stations exchanged."""
        grids = (replace(grid, stations=tuple(stations.get(s.name, s) for s in grid.stations)) for grid in self.grids)
        return replace(self, grids=tuple(grids))
