"""Dynamic data that a bench file may give. What it leaves out is None, and is derived from the ratings."""

from dataclasses import dataclass

# The data of the average-value model, which a modular multilevel converter does not use.
AVERAGE_KEYS = ("capacitance", "response_time", "current_time", "voltage_gain", "voltage_time", "ac_resistance")


@dataclass(frozen=True)
class MmcData:
    """One converter from pole to pole. What the file leaves out is None, and is derived from the ratings.

    Impedances are on the valve side of the transformer. Gains are per unit, and integral gains per unit per second.
    """

    frequency: float | None = None
    u_valve: float | None = None  # line to line, rms, when the AC bus is at its nominal voltage
    submodules: int | None = None  # in each arm
    submodule_capacitance: float | None = None
    arm_inductance: float | None = None
    arm_resistance: float | None = None
    transformer_inductance: float | None = None
    transformer_resistance: float | None = None
    outer_kp: float | None = None
    outer_ki: float | None = None
    reactive_kp: float | None = None
    reactive_ki: float | None = None
    current_kp: float | None = None
    current_ki: float | None = None
    suppressor_kp: float | None = None
    suppressor_ki: float | None = None
    suppressor: bool = True


@dataclass(frozen=True)
class StationDynamics:
    capacitance: float | None = None  # pole to pole
    response_time: float | None = None  # of the outer loops
    current_time: float | None = None  # of the current loops
    voltage_gain: float | None = None  # W/V: the proportional gain of the DC voltage loop
    voltage_time: float | None = None  # its integral time
    ac_resistance: float | None = None  # per phase; it stands for all of the station's losses
    source_reactance: float | None = None
    source_voltage: float | None = None
    mmc: MmcData | None = None
    latch: bool = False  # whether the simulated board has the start latch


@dataclass(frozen=True)
class LineDynamics:
    """Like the resistance, these are for the whole loop."""

    inductance: float | None = None
    capacitance: float | None = None
    reactor: float | None = None  # at each end
    reactor_resistance: float | None = None  # the part of the line's resistance that lies in each reactor
