"""Dynamic data that a bench file may give. What it leaves out is None, and is derived from the ratings."""

from dataclasses import dataclass

from mtdc_hil.grid.mmc import MmcData

# The data of the average-value model, which a modular multilevel converter does not use.
AVERAGE_KEYS = ("capacitance", "response_time", "current_time", "voltage_gain", "voltage_time", "ac_resistance")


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
