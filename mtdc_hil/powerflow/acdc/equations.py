"""The equations that all three methods solve, in per unit.

The unknowns, in order: the AC angles, the AC magnitudes, the DC voltages, each station's p_ac, and each station's
q_ac. Their equations, in the same order: P and Q at the AC buses, P at the DC buses, and each station's active and
reactive control.
"""

import numpy as np

from firmware_interface.register_map import Control
from mtdc_hil.grid.ac_case import Case
from mtdc_hil.powerflow.acdc.ac_side import AcSide
from mtdc_hil.powerflow.acdc.capability import Axis, Point
from mtdc_hil.powerflow.acdc.dc_side import DcSide, pin_loose_grid
from mtdc_hil.powerflow.acdc.linear import Block, Floats, Linearisation
from mtdc_hil.powerflow.acdc.roles import Roles
from mtdc_hil.powerflow.acdc.station import StationModel
from mtdc_hil.powerflow.lcc.link import LinkModel

_DIFFERENCE = 1e-7


class Equations:
    """One attempt at a case: the present guess `x`, and the mode that each control is in."""

    def __init__(self, case: Case, roles: Roles, *, enforce_limits: bool, flat_start: bool = False) -> None:
        self.case, self.roles, self.enforce_limits = case, roles, enforce_limits
        self.base = case.network.base_power
        self.ac, self.dc = AcSide(case.network, roles), DcSide(case)
        self.links = [LinkModel(link) for link in case.lcc_links]
        self.stations = [
            StationModel(
                converter,
                self.base,
                case.dc_buses[self.dc.index[converter.dc_bus]].u_base,
                forms_island=converter.name in roles.forming,
                u_ac_target=roles.u_ac_targets.get(converter.name),
            )
            for converter in case.converters
        ]
        buses, count = self.ac.size, len(self.stations)
        self.magnitudes = slice(buses, 2 * buses)
        self.dc_voltages = slice(2 * buses, first_p := 2 * buses + self.dc.size)
        self.size = first_p + 2 * count
        # Where each station's Point lies in x.
        self._places = np.array(
            [
                (buses + self.ac.index[c.ac_bus], first_p + k, first_p + count + k, 2 * buses + self.dc.index[c.dc_bus])
                for k, c in enumerate(case.converters)
            ],
            dtype=np.intp,
        ).reshape(count, 4)
        self._bases = np.array([station.bases for station in self.stations]).reshape(count, 4)
        self._forming = np.array([station.forms_island for station in self.stations], dtype=bool)
        self.has_edges = any(c.law.deadband or c.law.margin for c in case.converters)
        # For each DC grid, the rows of its buses and the numbers of its stations.
        self._grids = [
            ([self.dc.index[bus] for bus in grid], [k for k, c in enumerate(case.converters) if c.dc_bus in grid])
            for grid in map(dict.fromkeys, case.dc_grids)
        ]
        self._lay_out_entries()
        self._make_blocks()
        self.x = self._start(flat_start)

    def points(self) -> list[Point]:
        return [Point(*values) for values in (self.x[self._places] * self._bases).tolist()]

    def link_voltages(self, model: LinkModel) -> tuple[float, float]:
        magnitudes, link = self.x[self.magnitudes], model.link
        return float(magnitudes[self.ac.index[link.rectifier.bus]]), float(magnitudes[self.ac.index[link.inverter.bus]])

    def ac_part(self) -> Linearisation:
        """The AC buses, with the controls that act on the AC side: reactive control, and forming an island."""
        x, buses = self.x, self.ac.size
        vm, p, q, _ = self._places.T
        lacking, network_values = self.ac.linearise(x)
        residual = np.bincount(self._station_rows, x[self._station_columns], self.size).astype(float, copy=False)
        residual[:buses] += lacking.real
        residual[self.magnitudes] += lacking.imag
        controls = np.array(
            [
                station.equation(Axis.REACTIVE, point)
                for station, point in zip(self.stations, self.points(), strict=True)
            ]
        ).reshape(-1, 5)
        residual[q] = controls[:, 0]
        residual[p[self._forming]] = x[vm[self._forming] - buses]
        values = np.concatenate((network_values, self._ones, controls[:, 1:].ravel()))
        system = Linearisation(residual, self._ac_rows, self._ac_columns, values)
        return system.join(self._link_loads()) if self.links else system

    def dc_part(self) -> Linearisation:
        """The DC buses, with the stations' active control."""
        needed, network_values = self.dc.linearise(self.x[self.dc_voltages])
        entries = []
        for station, point in zip(self.stations, self.points(), strict=True):
            dc_power = station.dc_power(point)
            entries.append(dc_power)
            entries.append((0.0,) * 5 if station.forms_island else station.equation(Axis.ACTIVE, point, dc_power))
        table = np.array(entries).reshape(-1, 5)
        residual = np.bincount(self._dc_station_rows, table[:, 0], self.size).astype(float, copy=False)
        residual[self.dc_voltages] -= needed
        values = np.concatenate((-network_values, table[:, 1:].ravel()))
        return Linearisation(residual, self._dc_rows, self._dc_columns, values)

    def pin_droop_grids(self) -> bool:
        """Have one station hold each grid that is on droop alone, for one step. Returns whether there is any."""
        found = False
        for _, members in self._grids:
            stations = [self.stations[k] for k in members if self.stations[k].follows_law]
            if all(station.converter.law.control is not Control.VOLTAGE for station in stations):
                stiffest = max(stations, key=lambda station: station.converter.law.droop)
                stiffest.pinned, found = stiffest.converter.law.u_ref, True
        return found

    def review_dc_controls(self) -> bool:
        """Deadbands and margins, before each DC step. Returns whether a station reached or left a margin."""
        changed = False
        for station in self.stations:
            station.pinned = None
        points = self.points() if self.enforce_limits or self.has_edges else []
        for rows, members in self._grids if points else ():
            stations = [(self.stations[k], points[k]) for k in members]
            for station, point in stations:
                if station.converter.law.margin:
                    changed |= station.review_margin(point)
            if not any(station.acts_on_voltage(point.u_dc) for station, point in stations):
                pin_loose_grid(stations, float(self.dc.linearise(self.x[self.dc_voltages])[0][rows].sum()))
        return changed

    def review_station_limits(self) -> bool:
        stations = zip(self.stations, self.points(), strict=True)
        return sum(station.review_limits(point, enforce_all=self.enforce_limits) for station, point in stations) > 0

    def review_settled_controls(self) -> bool:
        """Taps and limits, which must not act on a passing guess. Returns whether any of them changed."""
        changes = [link.move_taps(*self.link_voltages(link)) for link in self.links]
        changes.append(self.review_station_limits())
        if self.enforce_limits and self.ac.review_limits(self.x, self.ac_part().residual[self.magnitudes]):
            self._make_blocks()
            return True
        return any(changes)

    def _link_loads(self) -> Linearisation:
        residual = np.zeros(self.size)
        rows, columns, values = [], [], []
        for model in self.links:

            def loads(vm_rectifier: float, vm_inverter: float, model: LinkModel = model) -> Floats:
                flow = model.flow(vm_rectifier, vm_inverter)
                ends = flow.rectifier, flow.inverter
                return np.divide([end.p_ac for end in ends] + [end.q_ac for end in ends], self.base)

            angles = [self.ac.index[end.bus] for end in (model.link.rectifier, model.link.inverter)]
            magnitudes = [self.ac.size + row for row in angles]
            first, second = self.link_voltages(model)
            here = loads(first, second)
            np.add.at(residual, angles + magnitudes, here)
            rows += (angles + magnitudes) * 2
            columns += [magnitudes[0]] * 4 + [magnitudes[1]] * 4
            values += [loads(first + _DIFFERENCE, second) - here, loads(first, second + _DIFFERENCE) - here]
        return Linearisation(residual, np.array(rows), np.array(columns), np.concatenate(values) / _DIFFERENCE)

    def _lay_out_entries(self) -> None:
        """The places of the Jacobian's entries, in the order in which the two parts give their values."""
        vm, p, q, u = self._places.T
        va = vm - self.ac.size
        self._station_rows, self._station_columns = np.concatenate((va, vm)), np.concatenate((p, q))
        self._ones = np.ones(len(self._station_rows) + int(self._forming.sum()))
        self._ac_rows = np.concatenate((self.ac.rows, self._station_rows, p[self._forming], q.repeat(4)))
        self._ac_columns = np.concatenate(
            (self.ac.columns, self._station_columns, va[self._forming], self._places.ravel())
        )
        self._dc_station_rows = np.column_stack((u, p)).ravel()
        offset = self.dc_voltages.start
        self._dc_rows = np.concatenate((self.dc.rows + offset, self._dc_station_rows.repeat(4)))
        self._dc_columns = np.concatenate((self.dc.columns + offset, self._places.repeat(2, axis=0).ravel()))

    def _make_blocks(self) -> None:
        free = np.ones(self.size, dtype=bool)
        free[self.ac.references] = False
        free[[self.ac.size + row for row in self.ac.held if row not in self.ac.at_limit]] = False
        on_dc = np.zeros(self.size, dtype=bool)
        on_dc[self.dc_voltages] = True
        on_dc[self._places[~self._forming, 1]] = True
        self.ac_block, self.dc_block, self.whole = Block(free & ~on_dc), Block(on_dc), Block(free)

    def _start(self, flat: bool) -> Floats:
        x = np.ones(self.size)
        x[: 2 * self.ac.size] = self.ac.start
        if flat:
            references = self.ac.start[self.ac.references]
            x[: self.ac.size] = np.median(references) if len(references) else 0.0
            x[self.magnitudes] = 1.0
            x[self.ac.references] = references
        x[[self.ac.size + row for row in self.ac.held]] = list(self.ac.held.values())
        for station, (vm, p, q, _) in zip(self.stations, self._places.tolist(), strict=True):
            x[p], x[q] = station.converter.law.p_ref / self.base, station.q_target / self.base
            if station.u_ac_target is not None:
                x[vm] = station.u_ac_target / station.converter.u_ac
        return x
