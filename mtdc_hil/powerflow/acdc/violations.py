"""The limits that a solved flow is over, and what else about it deserves a warning."""

import math
from collections.abc import Iterator
from enum import StrEnum
from typing import NamedTuple

from firmware_interface.register_map import Control
from mtdc_hil.grid.ac_network import BusId, Range
from mtdc_hil.grid.limits import DQ_POWER
from mtdc_hil.powerflow.acdc.capability import CURRENT, MODULATION
from mtdc_hil.powerflow.acdc.result import AcDcFlow
from mtdc_hil.powerflow.lcc.warnings import link_warnings
from mtdc_hil.reading.prefixes import told_apart

SLACK = 1e-3  # what is set to its rating is not over it
_ROUNDING = 1e-5  # of the base


class Equipment(StrEnum):
    STATION = "station"
    DC_LINE = "DC line"
    DC_BUS = "DC bus"
    AC_BRANCH = "AC branch"
    GENERATORS = "generation at bus"
    AC_BUS = "AC bus"


AC_SIDE = (Equipment.STATION, Equipment.AC_BRANCH, Equipment.GENERATORS, Equipment.AC_BUS)


class Violation(NamedTuple):
    equipment: Equipment
    subject: str
    kind: str  # the limit's name
    quantity: str
    unit: str
    value: float
    limit: float

    def __str__(self) -> str:
        scale, digits = (1.0, 5) if self.unit == "pu" else (max(abs(self.value), abs(self.limit)), 4)
        value, limit = told_apart(self.value, self.limit, self.unit, scale, digits)
        side = "above" if self.value > self.limit else "below"
        return f"{self.equipment} {self.subject}: {self.quantity} is {value}, {side} its {self.kind} limit of {limit}"


def violations(flow: AcDcFlow) -> list[Violation]:
    base = flow.case.network.base_power
    found = []
    for equipment, subject, kind, quantity, unit, value, (low, high) in _bounded_values(flow):
        limit = min(max(value, low), high)
        # Voltages have narrow bands, so only powers and currents get the slack that a rating has.
        allowance = _ROUNDING * abs(value) if unit in ("V", "pu") else SLACK * abs(limit)
        if abs(value - limit) > (allowance or _ROUNDING * base):
            found.append(Violation(equipment, str(subject), kind, quantity, unit, value, limit))
    return found


def warnings(flow: AcDcFlow) -> list[str]:
    """Controls that have left their set points, and links with too little margin."""
    found = []
    for name, station in flow.stations.items():
        for limit in station.held_at:
            consequence = ", so M is 1 and it gives up its reactive target" if limit == MODULATION else ""
            found.append(f"station {name} is held at its {limit}{'' if limit == 'margin' else ' limit'}{consequence}")
    found += _unstable_grids(flow)
    found += [f"generation at bus {bus} is held at its reactive limit" for bus in flow.generators_at_limit]
    for link in flow.case.lcc_links:
        found += [f'link "{link.name}": {warning}' for warning in link_warnings(link, flow.lcc_links[link.name])]
    return found


def _unstable_grids(flow: AcDcFlow) -> Iterator[str]:
    """A higher voltage lowers the line losses. Unless the droops take away more than that, it goes on rising."""
    grid_of = {bus: grid[0] for grid in flow.case.dc_grids for bus in grid}
    stiffness = dict.fromkeys(grid_of.values(), 0.0)
    for line in flow.case.dc_branches:
        stiffness[grid_of[line.from_bus]] -= 2 * line.resistance * flow.i_line[line.name] ** 2
    for converter in flow.case.converters:
        point, law = flow.stations[converter.name], converter.law
        holds = law.control is Control.VOLTAGE or "margin" in point.held_at
        stiffness[grid_of[converter.dc_bus]] += math.inf if holds else law.slope(point.u_dc) * point.u_dc
    for bus, value in stiffness.items():
        if value < 0:
            yield f"the DC grid of {bus} cannot rest at this point: its droops are too soft for its line losses"


def _bounded_values(flow: AcDcFlow) -> Iterator[tuple[Equipment, object, str, str, str, float, Range]]:
    case = flow.case
    for converter in case.converters:
        station, circle = flow.stations[converter.name], converter.capability.circle
        over_circle = station.i_valves / DQ_POWER > circle * (1 + SLACK)
        if over_circle and not converter.capability.reactive_first:
            # A case file gives one current for both axes, so it is reported as that.
            rms = station.i_valves / math.sqrt(3), (0.0, circle / math.sqrt(2))
            yield Equipment.STATION, converter.name, CURRENT, "the rms current", "A", *rms
        for limits in station.limits:
            for kind, limit in limits.items():
                if kind != CURRENT or converter.capability.reactive_first:
                    yield Equipment.STATION, converter.name, kind, *limit[:3], (limit.low, limit.high)
    for line in case.dc_branches:
        current = flow.i_line[line.name]
        power = abs(current) * max(flow.u_dc[line.from_bus], flow.u_dc[line.from_bus] - current * line.resistance)
        yield Equipment.DC_LINE, line.name, CURRENT, "the current", "A", current, (-line.i_max, line.i_max)
        yield Equipment.DC_LINE, line.name, "thermal", "the power", "W", power, (0.0, line.rating)
    for dc_bus in case.dc_buses:
        yield Equipment.DC_BUS, dc_bus.name, "voltage", "u_dc", "V", flow.u_dc[dc_bus.name], dc_bus.band
    for branch, power in zip(case.network.branches, flow.branch_loading, strict=True):
        name = f"{branch.from_bus}-{branch.to_bus}"
        yield Equipment.AC_BRANCH, name, "thermal", "the power", "VA", power, (0.0, branch.rating)
    for bus, (generated, p_range, q_range) in _generation(flow).items():
        yield Equipment.GENERATORS, bus, "active-power", "P", "W", generated.real, p_range
        yield Equipment.GENERATORS, bus, "reactive-power", "Q", "var", generated.imag, q_range
    for ac_bus in case.network.buses:
        yield Equipment.AC_BUS, ac_bus.number, "voltage", "the voltage", "pu", flow.vm[ac_bus.number], ac_bus.band


def _generation(flow: AcDcFlow) -> dict[BusId, tuple[complex, Range, Range]]:
    """The generators of a bus share its power in a way that the flow leaves open, so they count as one."""
    totals: dict[BusId, tuple[complex, Range, Range]] = {}
    for generator in flow.case.network.generators:
        power, p_range, q_range = totals.get(generator.bus, (0j, (0.0, 0.0), (0.0, 0.0)))
        totals[generator.bus] = (
            flow.generation.get(generator.bus, power + generator.power),
            (p_range[0] + generator.p_range[0], p_range[1] + generator.p_range[1]),
            (q_range[0] + generator.q_range[0], q_range[1] + generator.q_range[1]),
        )
    return totals
