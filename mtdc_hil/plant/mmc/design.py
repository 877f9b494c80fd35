"""The converter's parameters: those that the bench file gives, and the rules for the rest."""

import math
from dataclasses import dataclass

from mtdc_hil.grid.bench import Station
from mtdc_hil.grid.dynamics import MmcData
from mtdc_hil.grid.limits import DQ_POWER
from mtdc_hil.plant.tuning import STORED_ENERGY

_FREQUENCY = 50.0
_MODULATION = 0.85
_SUBMODULES = 200
# Per unit of the rating and the valve voltage.
_ARM_REACTANCE = 0.15
_ARM_RESISTANCE = 0.01
_TRANSFORMER_REACTANCE = 0.15
_TRANSFORMER_RESISTANCE = 0.005


@dataclass(frozen=True, slots=True)
class Gains:
    kp: float
    ki: float

    def rate(self, error: float, cut: float) -> float:
        """The integrator's rate. While a limiter cuts the output, it settles on the limit and does not wind up."""
        return self.ki * (error - cut / self.kp)


@dataclass(frozen=True, slots=True)
class Design:
    omega: float
    u_valve: float
    submodules: int
    arm_capacitance: float  # of all its submodules in series
    arm_inductance: float
    arm_resistance: float
    ac_inductance: float  # the transformer, and two arms in parallel
    ac_resistance: float
    outer: Gains
    reactive: Gains
    current: Gains
    suppressor: Gains

    @classmethod
    def of(cls, station: Station, given: MmcData, u_dc: float, slowness: float) -> "Design":
        omega = math.tau * (given.frequency or _FREQUENCY)
        u_valve = given.u_valve or _MODULATION * DQ_POWER * u_dc / 2
        ohms = u_valve**2 / station.rating
        submodules = given.submodules or _SUBMODULES
        capacitance = given.submodule_capacitance or submodules * STORED_ENERGY * station.rating / (3 * u_dc**2)
        arm_inductance = given.arm_inductance or _ARM_REACTANCE * ohms / omega
        arm_resistance = _or(given.arm_resistance, _ARM_RESISTANCE * ohms)
        # The outer loop's error is a voltage on a station that acts on the voltage, and else a power.
        outer = Gains(8.0, 200.0) if station.law.is_stiff else Gains(0.2, 50.0)
        return cls(
            omega=omega,
            u_valve=u_valve,
            submodules=submodules,
            arm_capacitance=capacitance / submodules,
            arm_inductance=arm_inductance,
            arm_resistance=arm_resistance,
            ac_inductance=arm_inductance / 2 + _or(given.transformer_inductance, _TRANSFORMER_REACTANCE * ohms / omega),
            ac_resistance=arm_resistance / 2 + _or(given.transformer_resistance, _TRANSFORMER_RESISTANCE * ohms),
            outer=Gains(given.outer_kp or outer.kp, (given.outer_ki or outer.ki) / slowness),
            reactive=Gains(given.reactive_kp or 0.2, (given.reactive_ki or 50.0) / slowness),
            current=Gains(given.current_kp or 1.0, given.current_ki or 50.0),
            suppressor=Gains(given.suppressor_kp or 0.5, given.suppressor_ki or 25.0),
        )


def _or(given: float | None, default: float) -> float:
    """For the values that may be zero."""
    return default if given is None else given
