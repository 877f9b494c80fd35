"""The steady-state control laws of a station (Yu 2015, eq. 1, with a deadband and a margin)."""

import math
from dataclasses import dataclass

from firmware_interface.codec import Command
from firmware_interface.register_map import Control, ReactiveControl

DROOP_UNITS = {Control.DROOP: "W/V", Control.DROOP_SQUARED: "W/V^2", Control.CURRENT_DROOP: "A/V"}
DROOP_CONTROLS = frozenset(DROOP_UNITS)
WITHOUT_P_REF = frozenset({Control.VOLTAGE, Control.STOP})
# Looking a member up on its enum is slow, and every station's law is evaluated in every cycle.
_STOP, _POWER, _VOLTAGE = Control.STOP, Control.POWER, Control.VOLTAGE
_DROOP, _DROOP_SQUARED, _CURRENT_DROOP = DROOP_UNITS


@dataclass(frozen=True, slots=True)
class Law:
    """How a station's DC power follows its DC voltage.

    `power`, `slope` and `reference_for` describe the curve between the margins. At `u_ref` plus or minus
    `margin`, and at `u_ref` under voltage control, the station holds the voltage and the grid sets its power.
    """

    control: Control
    p_ref: float
    u_ref: float
    droop: float = 0.0
    deadband: float = 0.0
    margin: float = 0.0

    @classmethod
    def of(cls, command: Command) -> "Law":
        return cls(command.control, command.p_ref, command.u_ref, command.droop, command.deadband, command.margin)

    @classmethod
    def stopped(cls, u_ref: float) -> "Law":
        return cls(_STOP, 0.0, u_ref)

    @classmethod
    def at_power(cls, p_ref: float, u_ref: float) -> "Law":
        return cls(_POWER, p_ref, u_ref)

    @classmethod
    def at_voltage(cls, u_ref: float) -> "Law":
        return cls(_VOLTAGE, 0.0, u_ref)

    @classmethod
    def on_droop(cls, u_ref: float, droop: float) -> "Law":
        return cls(_DROOP, 0.0, u_ref, droop)

    @property
    def is_stop(self) -> bool:
        return self.control is _STOP

    @property
    def fixes_voltage(self) -> bool:
        return self.control is _VOLTAGE

    @property
    def is_stiff(self) -> bool:
        """Whether the station acts on the DC voltage before a margin is reached."""
        return self.control is _VOLTAGE or (self.control in DROOP_CONTROLS and self.droop > 0)

    @property
    def droop_slope(self) -> float:
        """The droop in W/V, at `u_ref` and outside any deadband."""
        if self.control is _DROOP:
            return self.droop
        if self.control is _DROOP_SQUARED:
            return 2 * self.droop * self.u_ref
        return self.droop * self.u_ref if self.control is _CURRENT_DROOP else 0.0

    @property
    def held_voltages(self) -> tuple[float, float]:
        """The lowest and the highest voltage that the station allows."""
        if self.control is _VOLTAGE:
            return self.u_ref, self.u_ref
        if self.margin > 0 and self.control is not _STOP:
            return self.u_ref - self.margin, self.u_ref + self.margin
        return -math.inf, math.inf

    def power(self, u_dc: float) -> float:
        return self.p_ref * self.reference_gain(u_dc) + self._droop_power(u_dc)

    def reference_for(self, p_dc: float, u_dc: float) -> float:
        """The `p_ref` whose curve passes through the given point."""
        return (p_dc - self._droop_power(u_dc)) / self.reference_gain(u_dc)

    def reference_gain(self, u_dc: float) -> float:
        """d p_dc / d p_ref."""
        if self.control is _CURRENT_DROOP:
            return u_dc / self.u_ref
        return 0.0 if self.control is _STOP else 1.0

    def slope(self, u_dc: float) -> float:
        """-d p_dc / d u_dc, in W/V."""
        droop = 0.0 if abs(u_dc - self.u_ref) < self.deadband else self.droop
        if self.control is _DROOP:
            return droop
        if self.control is _DROOP_SQUARED:
            return 2 * droop * u_dc
        if self.control is _CURRENT_DROOP:
            return droop * u_dc - self.p_ref / self.u_ref - self.droop * (self._deadband_edge(u_dc) - u_dc)
        return 0.0

    def _deadband_edge(self, u_dc: float) -> float:
        """Where the droop starts from: the nearer edge of the deadband, or `u_dc` itself inside it."""
        return min(max(u_dc, self.u_ref - self.deadband), self.u_ref + self.deadband)

    def _droop_power(self, u_dc: float) -> float:
        edge = self._deadband_edge(u_dc) if self.deadband else self.u_ref
        if self.control is _DROOP:
            return self.droop * (edge - u_dc)
        if self.control is _DROOP_SQUARED:
            return self.droop * (edge * edge - u_dc * u_dc)
        if self.control is _CURRENT_DROOP:
            return self.droop * (edge - u_dc) * u_dc
        return 0.0


@dataclass(frozen=True, slots=True)
class Reactive:
    """What a station does on its AC side: `reference` is in var, or in V under AC voltage control."""

    control: ReactiveControl = ReactiveControl.POWER
    reference: float = 0.0

    @classmethod
    def at_voltage(cls, u_ac: float) -> "Reactive":
        return cls(ReactiveControl.VOLTAGE, u_ac)
