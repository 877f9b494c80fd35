"""A solved case as the text of a bench file, whose stations are scheduled at the case's operating point."""

import json
import math
import textwrap
from collections.abc import Iterator

from firmware_interface.register_map import Control
from mtdc_hil.errors import InputError
from mtdc_hil.files.cases.ratings import SPARE, ratings_of, within_ratings
from mtdc_hil.grid.ac_case import DcBus
from mtdc_hil.grid.ac_converter import Converter
from mtdc_hil.powerflow.acdc.result import AcDcFlow
from mtdc_hil.powerflow.acdc.roles import assign_roles
from mtdc_hil.reading.prefixes import prefix_for

_FIRST_PORT = 5021
_TIE = 1e-4  # per unit: the line between two stations of one DC bus
_IMPORTED_MODULATION = 0.9

Keys = dict[str, str]


def bench_text(flow: AcDcFlow, ac_case: str) -> tuple[str, list[str]]:
    """The file, which names `ac_case` for its AC network, and what had to change on the way."""
    if not flow.stations:
        raise InputError(f"{flow.case.name} has no station in service, so there is no bench to write.")
    writer = _Writer(*within_ratings(flow))
    tables = [*writer.grids(), _table("[ac]", {"case": json.dumps(ac_case, ensure_ascii=False)}), *writer.nodes()]
    tables += writer.lines()
    notes = [f"# {line}" for note in writer.notes for line in textwrap.wrap(f"Note: {note}.", 116)]
    heading = "# Written by `mtdc-hil import`. Check the ratings and the links before you connect real boards."
    return "\n\n".join(["\n".join([heading, *notes, "format = 1"]), *tables]) + "\n", writer.notes


class _Writer:
    def __init__(self, flow: AcDcFlow, notes: list[str]) -> None:
        self.notes = notes
        self._flow, self._case = flow, flow.case
        self._roles = assign_roles(flow.case)
        self._buses = {bus.name: bus for bus in flow.case.dc_buses}
        self._node = {bus.name: f"{'load' if bus.load else 'bus'}{bus.name}" for bus in flow.case.dc_buses}
        self._node |= {converter.dc_bus: converter.name for converter in reversed(flow.case.converters)}
        self._balancing = {self._balancing_station(set(grid)) for grid in self._case.dc_grids}
        self._ties: list[tuple[str, DcBus]] = []
        self._port = _FIRST_PORT

    def _balancing_station(self, grid: set[str]) -> str:
        stations = [c for c in self._case.converters if c.dc_bus in grid and c.name not in self._roles.forming]
        return max(stations, key=lambda c: (c.law.control is Control.VOLTAGE, c.law.droop)).name

    def grids(self) -> Iterator[str]:
        for grid in self._case.dc_grids:
            buses = [self._buses[name] for name in grid]
            u_dc = buses[0].u_base
            if any(bus.u_base != u_dc for bus in buses):
                raise InputError(
                    f"{self._case.name}: the DC grid of bus {grid[0]} has more than one basekVdc, and a bench's grid "
                    "has one voltage. Give its buses the same."
                )
            keys = {"u_dc": _quantity(u_dc, "V")}
            low, high = max(bus.band[0] for bus in buses), min(bus.band[1] for bus in buses)
            if u_dc / 2 <= low < u_dc < high <= 2 * u_dc:
                keys["u_dc_band"] = f"[{_quantity(low, 'V')}, {_quantity(high, 'V')}]"
            if len(self._case.dc_grids) > 1:
                yield _table("[[grid]]", {"contains": f'"{self._node[grid[0]]}"', **keys})
            else:
                yield _table("[grid]", keys)

    def nodes(self) -> Iterator[str]:
        for converter in self._case.converters:
            keys = {"bus": str(converter.ac_bus), **self._ratings(converter), **self._control(converter)}
            keys |= self._reactive(converter) | self._circuit(converter)
            yield self._station(converter.name, self._buses[converter.dc_bus], keys)
        for bus in self._case.dc_buses:
            if bus.load:
                self.notes.append(f'the Pdc of DC bus {bus.name} became the station "load{bus.name}"')
                keys = {"rating": _quantity(SPARE * abs(bus.load), "W"), "u_ac": _quantity(bus.u_base / 2, "V")}
                keys |= {"control": '"power"', "schedule": _quantity(-bus.load, "W")}
                yield self._station(f"load{bus.name}", bus, keys)
            elif self._node[bus.name] == f"bus{bus.name}":
                yield _table("[[junction]]", {"name": f'"bus{bus.name}"'})

    def lines(self) -> Iterator[str]:
        for line in self._case.dc_branches:
            keys = _line(self._node[line.from_bus], self._node[line.to_bus], line.resistance)
            if math.isfinite(line.rating):
                keys["i_max"] = _quantity(line.rating / self._buses[line.from_bus].u_base, "A")
            yield _table("[[line]]", keys)
        for name, bus in self._ties:
            self.notes.append(f"station {name} shares DC bus {bus.name}, so a line of {_TIE:g} pu joins it there")
            resistance = _TIE * bus.u_base**2 / self._case.network.base_power
            yield _table("[[line]]", _line(self._node[bus.name], name, resistance))

    def _station(self, name: str, bus: DcBus, keys: Keys) -> str:
        if name != self._node[bus.name]:
            self._ties.append((name, bus))
        link = f'"modbus-tcp://127.0.0.1:{self._port}?unit=1"'
        self._port += 1
        return _table("[[station]]", {"name": f'"{name}"', **keys, "link": link})

    def _ratings(self, converter: Converter) -> Keys:
        power, limits, note = ratings_of(converter, self._flow)
        if note:
            self.notes.append(note)
        keys = {"rating": _quantity(power, "W"), "u_ac": _quantity(converter.u_ac, "V")}
        if limits:
            keys |= {"i_d_max": _quantity(limits.i_d_max, "A"), "i_q_max": _quantity(limits.i_q_max, "A")}
        return keys

    def _control(self, converter: Converter) -> Keys:
        law, point, name = converter.law, self._flow.stations[converter.name], converter.name
        schedule = {"balancing": "true"} if name in self._balancing else {"schedule": _quantity(point.p_dc, "W")}
        if law.control is Control.VOLTAGE and name in self._balancing:
            return {"control": '"voltage"', "u_ref": _quantity(law.u_ref, "V")}
        if law.control is Control.VOLTAGE:
            self.notes.append(f"station {name} holds its power, because one station holds a DC grid's voltage")
        if law.control is Control.VOLTAGE or point.forms_island:
            return {"control": '"power"', **schedule}
        if law.control is Control.POWER:
            return {"control": '"power"', "schedule_ac": _quantity(law.p_ref, "W")}
        if converter.ac_side:
            self.notes.append(f"the droop of station {name} acts on its DC power, through the same operating point")
        keys = {
            "control": '"droop"',
            "droop": _quantity(law.droop, "W/V"),
            "u_ref": _quantity(law.u_ref, "V"),
            "p_ref": _quantity(law.reference_for(point.p_dc, point.u_dc) if converter.ac_side else law.p_ref, "W"),
        }
        return keys | ({"deadband": _quantity(law.deadband, "V")} if law.deadband else {}) | schedule

    def _reactive(self, converter: Converter) -> Keys:
        point = self._flow.stations[converter.name]
        # The simulator has a source for each station in place of the network.
        source = {"source_voltage": f"{_quantity(point.u_ac, 'V')}  # for the simulator"}
        if converter.name in self._roles.u_ac_targets:
            return {"u_ac_ref": _quantity(self._roles.u_ac_targets[converter.name], "V"), **source}
        return {"q_ref": _quantity(point.q_ac, "var"), **source}

    def _circuit(self, converter: Converter) -> Keys:
        circuit, point = converter.circuit, self._flow.stations[converter.name]
        values = {
            "transformer_resistance": (circuit.transformer.real, "ohm"),
            "transformer_reactance": (circuit.transformer.imag, "ohm"),
            "filter": (circuit.filter * converter.u_ac**2, "var"),
            "ac_resistance": (circuit.reactor.real, "ohm"),
            "ac_reactance": (circuit.reactor.imag, "ohm"),
            "loss_fixed": (circuit.loss_fixed, "W"),
            "loss_linear": (circuit.loss_linear, "V"),
            "loss_rectifying": (circuit.loss_rectifying, "ohm"),
            "loss_inverting": (circuit.loss_inverting, "ohm"),
        }
        keys = {key: _quantity(value, unit) for key, (value, unit) in values.items() if value}
        if circuit.tap != 1:
            keys["transformer_tap"] = repr(circuit.tap)
        if (modulation := math.sqrt(2) * point.u_valves / point.u_dc) > _IMPORTED_MODULATION:
            keys["dc_utilisation"] = f"{modulation / _IMPORTED_MODULATION:.2f}"
            self.notes.append(f"the dc_utilisation of station {converter.name} is assumed, to keep its M below 1")
        return keys


def _line(start: str, end: str, resistance: float) -> Keys:
    return {"from": f'"{start}"', "to": f'"{end}"', "resistance": _quantity(resistance, "ohm")}


def _table(heading: str, keys: Keys) -> str:
    return "\n".join([heading, *(f"{key} = {value}" for key, value in keys.items())])


def _quantity(value: float, unit: str) -> str:
    factor, prefix = prefix_for(value) if unit != "ohm" and abs(value) >= 1 else (1.0, "")
    return f'"{value / factor + 0.0:.9g} {prefix}{unit}"'
