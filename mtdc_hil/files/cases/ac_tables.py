"""MATPOWER's `bus`, `gen` and `branch` tables."""

import cmath
import math
from collections.abc import Iterator

from mtdc_hil.files.cases.matlab import error_at
from mtdc_hil.files.cases.tables import CaseTable, Row, scalar
from mtdc_hil.files.cases.variables import Variables
from mtdc_hil.grid.ac_network import AcNetwork, Branch, Bus, BusKind, Generator

MEGA = 1e6

_BUS = "bus_i type Pd Qd Gs Bs area Vm Va baseKV zone Vmax Vmin"
_GEN = (
    "bus Pg Qg Qmax Qmin Vg mBase status Pmax Pmin Pc1 Pc2 Qc1min Qc1max Qc2min Qc2max "
    "ramp_agc ramp_10 ramp_30 ramp_q apf"
)
_BRANCH = "fbus tbus r x b rateA rateB rateC ratio angle status angmin angmax"
_KINDS = {1: BusKind.LOAD, 2: BusKind.VOLTAGE, 3: BusKind.REFERENCE, 4: None}
_SMALLEST_IMPEDANCE = 1e-12


def read_network(variables: Variables) -> tuple[AcNetwork, dict[int, bool]]:
    """What is in service, and for each bus of the file whether it is."""
    base_power = variables.scalar("baseMVA", "baseMVAac") * MEGA
    if (other := variables.find("baseMVAac")) and other.values and scalar(other) * MEGA != base_power:
        problem = "baseMVAac differs from baseMVA, so the stations' per-unit values are in doubt. Give both the same."
        raise error_at(other.file, other.line, problem)
    buses, generators, in_service = [], [], {}
    for row in variables.positional("bus", _BUS):
        number = row.whole("bus_i")
        if number in in_service:
            raise row.error(f"bus {number} is listed twice. Give each bus its own number.")
        is_infinite = row.raw("type") == math.inf  # MatACDC's mark for a stiff source
        kind = BusKind.REFERENCE if is_infinite else _KINDS[row.one_of("type", _KINDS)]
        in_service[number] = kind is not None
        if kind is None:
            variables.leave_out("AC bus", number)
            continue
        buses.append(_bus(row, number, kind))
        if is_infinite:
            generators.append(Generator(number, row.positive("Vm")))
    if not buses:
        raise variables.error("its bus table has no bus in service. Add one.")
    kinds = {bus.number: bus.kind for bus in buses}
    set_points: dict[int, float] = {}
    for row in _in_service(variables, variables.positional("gen", _GEN), "generator", ["bus"], in_service):
        number = row.whole("bus")
        vm = 1.0 if kinds[number] is BusKind.LOAD else row.positive("Vg")
        if set_points.setdefault(number, vm) != vm:
            variables.remark("the last generator's Vg is used where those of one bus differ: bus", number)
        power = complex(row.number("Pg"), row.number("Qg")) * MEGA
        generators.append(
            Generator(number, vm, power, row.range("Pmin", "Pmax", MEGA), row.range("Qmin", "Qmax", MEGA))
        )
    table = variables.positional("branch", _BRANCH)
    branches = tuple(map(_branch, _in_service(variables, table, "AC branch", ["fbus", "tbus"], in_service)))
    return AcNetwork(base_power, tuple(buses), tuple(generators), branches), in_service


def _in_service(
    variables: Variables, table: CaseTable, kind: str, ends: list[str], in_service: dict[int, bool]
) -> Iterator[Row]:
    for row in table:
        if row.is_on("status") and all(in_service[row.bus(end, in_service, "bus")] for end in ends):
            yield row
        else:
            variables.leave_out(f"{kind} in row", row.index + 1)


def _bus(row: Row, number: int, kind: BusKind) -> Bus:
    vm = row.number("Vm")
    return Bus(
        number,
        kind,
        load=complex(row.number("Pd"), row.number("Qd")) * MEGA,
        shunt=complex(row.number("Gs"), -row.number("Bs")) * MEGA,
        vm=vm if vm > 0 else 1.0,
        va=math.radians(row.number("Va")),
        band=row.band("Vmin", "Vmax"),
    )


def _branch(row: Row) -> Branch:
    impedance = complex(row.number("r"), row.number("x"))
    if abs(impedance) < _SMALLEST_IMPEDANCE:
        raise row.error("r and x are both zero. Give the branch a small x, or merge its two buses.")
    ratio = row.positive("ratio") if row.number("ratio", 0.0) else 1.0
    shift = math.radians(row.number("angle", 0.0))
    ends = row.whole("fbus"), row.whole("tbus")
    return Branch(*ends, impedance, row.number("b"), cmath.rect(ratio, shift), row.limit("rateA", MEGA))
