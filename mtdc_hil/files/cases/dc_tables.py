"""The DC tables, in the single-file layout of PowerModelsACDC and in MatACDC's DC file.

The files inject `P_g` and `Q_g` into the AC grid and take `Pdc` out of the DC grid, so each changes its sign here.
"""

from collections.abc import Collection
from dataclasses import dataclass, replace

from firmware_interface.register_map import Control, ReactiveControl
from mtdc_hil.files.cases.ac_tables import MEGA
from mtdc_hil.files.cases.matlab import Matrix, error_at
from mtdc_hil.files.cases.tables import CaseTable, Row, scalar
from mtdc_hil.files.cases.variables import Variables
from mtdc_hil.grid.ac_case import Case, DcBranch, DcBus
from mtdc_hil.grid.ac_converter import Capability, Circuit, Converter
from mtdc_hil.grid.ac_network import AcNetwork, Range
from mtdc_hil.grid.laws import Law, Reactive
from mtdc_hil.grid.limits import rated_current

_KILO = 1e3
_LOSSES_AND_DROOP = "basekVac Vmmax Vmmin Imax status LossA LossB LossCrec LossCinv droop Pdcset Vdcset dVdcset"
_BUS = "busdc_i grid Pdc Vdc basekVdc Vdcmax Vdcmin Cdc"
_CONVERTER = (
    "busdc_i busac_i type_dc type_ac P_g Q_g islcc Vtar rtf xtf transformer tm bf filter rc xc reactor "
    f"{_LOSSES_AND_DROOP} Pacmax Pacmin Qacmax Qacmin"
)
_MATACDC_BUS = "busdc_i busac_i grid Pdc Vdc basekVdc Vdcmax Vdcmin Cdc"
_MATACDC_CONVERTER = f"busdc_i type_dc type_ac P_g Q_g Vtar rtf xtf bf rc xc {_LOSSES_AND_DROOP}"
_BRANCH = "fbusdc tbusdc r l c rateA rateB rateC status"
_POWER, _VOLTAGE, _DROOP, _AC_SIDE_DROOP = 1, 2, 3, 4


def read_case(
    variables: Variables, network: AcNetwork, ac_buses: dict[int, bool], voltage_holders: Collection[str]
) -> Case:
    """`voltage_holders` hold the DC voltage whatever the file says."""
    if not (variables.is_pair or variables.find("busdc", "dcbus", "convdc", "dcconv")):
        return Case(variables.name, network, notes=variables.notes())
    stations = variables.require("convdc", "dcconv")
    dc_buses = variables.require("busdc", "dcbus")
    is_matacdc = _is_matacdc(dc_buses, stations)
    poles = variables.require("dcpol", "pol")
    if scalar(poles) not in (1, 2):
        raise error_at(poles.file, poles.line, f"{poles.name} must be 1 for a monopole or 2 for a bipole.")
    reader = _DcReader(variables, network.base_power, scalar(poles), ac_buses, voltage_holders)
    reader.read_buses(variables.headed(dc_buses, _MATACDC_BUS if is_matacdc else _BUS))
    converters = reader.converters(variables.headed(stations, _MATACDC_CONVERTER if is_matacdc else _CONVERTER))
    branches = reader.branches(variables.find("branchdc", "dcbranch"))

    case = Case(variables.name, network, tuple(reader.buses.values()), tuple(branches), tuple(converters))
    in_use = {converter.dc_bus for converter in converters} | {bus.name for bus in case.dc_buses if bus.load}
    dead = dict.fromkeys(name for grid in case.dc_grids if in_use.isdisjoint(grid) for name in grid)
    for name in dead:
        variables.remark("left out, because no station is connected there: DC bus", name)
    buses = tuple(bus for bus in case.dc_buses if bus.name not in dead)
    lines = tuple(line for line in branches if line.from_bus not in dead)
    return replace(case, dc_buses=buses, dc_branches=lines, notes=variables.notes())


def _is_matacdc(buses: Matrix, stations: Matrix) -> bool:
    """Without %column_names% only the widths tell the layouts apart, and a wrong guess shifts every column."""
    if stations.columns or stations.width in (0, len(_CONVERTER.split())):
        return False
    has_ac_bus = "busac_i" in map(str.lower, buses.columns) if buses.columns else buses.width > len(_BUS.split())
    if has_ac_bus:
        return True
    problem = (
        f"{stations.name} has {stations.width} columns and {buses.name} has {buses.width}, which is neither usual "
        f'layout. Name the columns of {stations.name} in a comment above it, as "%column_names% busdc_i busac_i ...".'
    )
    raise error_at(stations.file, stations.line, problem)


@dataclass
class _DcReader:
    variables: Variables
    base_power: float
    poles: float
    ac_buses: dict[int, bool]
    voltage_holders: Collection[str]

    def read_buses(self, table: CaseTable) -> None:
        self.buses: dict[int, DcBus] = {}
        self._bus_rows: dict[int, Row] = {}
        for row in table:
            number = row.whole("busdc_i")
            if number in self.buses:
                raise row.error(f"DC bus {number} is listed twice. Give each bus its own number.")
            u_base = self.poles * row.positive("basekVdc") * _KILO
            band = row.band("Vdcmin", "Vdcmax", u_base)
            self.buses[number] = DcBus(str(number), u_base, band, row.number("Pdc", 0.0) * MEGA)
            self._bus_rows[number] = row

    def branches(self, matrix: Matrix | None) -> list[DcBranch]:
        own_base = self.variables.find("baseMVAdc")
        base_power = scalar(own_base) * MEGA if own_base else self.base_power
        branches = []
        counts: dict[str, int] = {}
        for row in self.variables.headed(matrix, _BRANCH) if matrix else ():
            if not row.is_on("status"):
                self.variables.leave_out("DC branch in row", row.index + 1)
                continue
            start, end = (self.buses[row.bus(column, self.buses, "DC bus")] for column in ("fbusdc", "tbusdc"))
            if start is end:
                raise row.error(f"fbusdc and tbusdc are both {start.name}. A branch joins two different buses.")
            name = f"{start.name}-{end.name}"
            counts[name] = counts.get(name, 0) + 1
            if counts[name] > 1:
                name += f".{counts[name]}"
            resistance = row.positive("r") * start.u_base**2 / (self.poles * base_power)
            branches.append(DcBranch(name, start.name, end.name, resistance, row.limit("rateA", MEGA)))
        return branches

    def converters(self, table: CaseTable) -> list[Converter]:
        converters = []
        for row in table:
            name = str(row.index + 1)
            if row.is_on("status"):
                dc_bus = row.bus("busdc_i", self.buses, "DC bus")
                ac_bus = (row if table.has("busac_i") else self._bus_rows[dc_bus]).bus("busac_i", self.ac_buses, "bus")
                if self.ac_buses[ac_bus]:
                    converters.append(self._converter(row, name, ac_bus, dc_bus))
                    continue
            self.variables.leave_out("station", name)
        return converters

    def _converter(self, row: Row, name: str, ac_bus: int, dc_bus: int) -> Converter:
        if row.number("islcc", 0.0):
            note = "islcc is not modelled, as the file lacks a link's controls. Solved as voltage-source: station"
            self.variables.remark(note, name)
        u_ac = row.positive("basekVac") * _KILO
        kind = row.one_of("type_dc", (_POWER, _VOLTAGE, _DROOP, _AC_SIDE_DROOP))
        if name in self.voltage_holders:
            kind = _VOLTAGE
        q_set = 0.0 - row.number("Q_g") * MEGA
        reactive = Reactive(ReactiveControl.POWER, q_set)
        if row.one_of("type_ac", (1, 2)) == 2:
            reactive = Reactive(ReactiveControl.VOLTAGE, row.positive("Vtar") * u_ac)
        return Converter(
            name,
            ac_bus,
            self.buses[dc_bus].name,
            u_ac,
            self._law(row, kind, dc_bus),
            reactive,
            _circuit(row, u_ac**2 / self.base_power),
            Capability(
                p_ac=_reversed(row.range("Pacmin", "Pacmax", MEGA)),
                q_ac=_reversed(row.range("Qacmin", "Qacmax", MEGA)),
                u_valves=row.band("Vmmin", "Vmmax", u_ac),
                circle=row.limit("Imax", rated_current(self.base_power, u_ac)),
                reactive_first=False,
            ),
            ac_side=kind in (_POWER, _AC_SIDE_DROOP),
            spare_q=q_set,
        )

    def _law(self, row: Row, kind: int, dc_bus: int) -> Law:
        u_base = self.buses[dc_bus].u_base
        if kind == _POWER:
            return Law(Control.POWER, 0.0 - row.number("P_g") * MEGA, u_base)
        if kind == _VOLTAGE:
            return Law(Control.VOLTAGE, 0.0, self._bus_rows[dc_bus].positive("Vdc") * u_base)
        set_point = row.number("Pdcset")
        if kind == _AC_SIDE_DROOP:
            set_point = row.number("Pacset", set_point)
        return Law(
            Control.DROOP,
            p_ref=0.0 - set_point * MEGA,
            u_ref=row.positive("Vdcset") * u_base,
            droop=MEGA / (row.positive("droop") * u_base),
            deadband=abs(row.number("dVdcset", 0.0)) * u_base,
        )


def _circuit(row: Row, impedance_base: float) -> Circuit:
    transformer = complex(row.number("rtf"), row.number("xtf")) * impedance_base
    reactor = complex(row.number("rc"), row.number("xc")) * impedance_base
    susceptance = row.number("bf") / impedance_base
    has_transformer = row.is_on("transformer")
    return Circuit(
        tap=row.positive("tm") if has_transformer and row.number("tm", 0.0) else 1.0,
        transformer=transformer if has_transformer else 0j,
        filter=susceptance if row.is_on("filter") else 0.0,
        reactor=reactor if row.is_on("reactor") else 0j,
        loss_fixed=row.number("LossA") * MEGA,
        loss_linear=row.number("LossB") * _KILO,
        # MatACDC takes LossCrec when power flows into the AC grid, whatever the names suggest.
        loss_rectifying=row.number("LossCinv"),
        loss_inverting=row.number("LossCrec"),
    )


def _reversed(powers: Range) -> Range:
    return 0.0 - powers[1], 0.0 - powers[0]
