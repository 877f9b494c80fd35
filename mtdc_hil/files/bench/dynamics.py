"""The dynamic data of a bench file's stations and lines."""

from typing import Annotated

from mtdc_hil.files.bench.mmc import MmcTable
from mtdc_hil.files.bench.values import Capacitance, Impedance, ImpedanceOrZero, Inductance, Voltage
from mtdc_hil.grid.dynamics import LineDynamics, StationDynamics
from mtdc_hil.reading.fields import Flag, Quantity
from mtdc_hil.reading.prefixes import with_prefix
from mtdc_hil.reading.toml_file import Table

TimeConstant = Annotated[float, Quantity("s", at_least=1e-6, at_most=100)]

# A station's capacitor holds its rated power for some milliseconds. Outside these times, the prefix is wrong.
_STORAGE_TIMES = (1e-5, 1e3)


class DynamicKeys(Table):
    capacitance: Capacitance | None = None
    response_time: TimeConstant | None = None
    current_time: TimeConstant | None = None
    voltage_gain: Annotated[float, Quantity("W/V", above=0)] | None = None
    voltage_time: TimeConstant | None = None
    ac_resistance: ImpedanceOrZero | None = None
    source_reactance: Impedance | None = None
    source_voltage: Voltage | None = None
    mmc: MmcTable | None = None
    latch: Flag = False

    def dynamics(self, rating: float, u_ac: float, u_dc: float) -> StationDynamics:
        if self.source_voltage and not 0.5 * u_ac <= self.source_voltage <= 1.5 * u_ac:
            raise ValueError(
                f"source_voltage is far from u_ac, which is {with_prefix(u_ac, 'V')}. Check the unit of each."
            )
        least, most = (2 * time * rating / u_dc**2 for time in _STORAGE_TIMES)
        if self.capacitance and not least <= self.capacitance <= most:
            size = "small" if self.capacitance < least else "large"
            raise ValueError(f"capacitance is far too {size} for the rating. Check its unit.")
        given = {key: getattr(self, key) for key in DynamicKeys.model_fields}
        given["mmc"] = self.mmc and self.mmc.data(given, u_dc)
        return StationDynamics(**given)


class LineKeys(Table):
    inductance: Inductance | None = None
    capacitance: Capacitance | None = None
    reactor: Inductance | None = None
    reactor_resistance: ImpedanceOrZero | None = None

    def dynamics(self, resistance: float) -> LineDynamics:
        if self.reactor_resistance and not self.reactor:
            raise ValueError("reactor_resistance needs a reactor. Give its inductance as reactor, or remove it.")
        if 2 * (self.reactor_resistance or 0) > resistance:
            raise ValueError(
                "reactor_resistance is more than half of resistance. Count both reactors in the line's resistance."
            )
        return LineDynamics(**{key: getattr(self, key) for key in LineKeys.model_fields})
