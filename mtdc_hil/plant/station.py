"""What the simulator and the small-signal analysis need of a station model, and what all models share."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from firmware_interface.codec import Command
from firmware_interface.register_map import Control, Option, ReactiveControl
from mtdc_hil.grid.bench import Station
from mtdc_hil.grid.laws import DROOP_CONTROLS, Law
from mtdc_hil.grid.limits import rated_current
from mtdc_hil.plant.ac_source import AcSource

VOLTAGE_SWING = 0.05  # the scale of a DC voltage, as a share of nominal: about this much moves a droop by its rating


class AcSide(NamedTuple):
    u_ac: float
    p_ac: float
    q_ac: float
    i_d: float
    i_q: float
    flags: int  # the two limit bits of `Flag`


class StationModel(ABC):
    """To the DC network, a station is an emf behind an inductance. `x` holds its own states, in order."""

    states: tuple[str, ...]
    scales: tuple[float, ...]  # a typical swing of each state, against which errors are judged
    inductance = 0.0
    max_step = math.inf

    def __init__(self, station: Station) -> None:
        self.source = AcSource.of(station)
        self._rated = rated_current(station.rating, station.u_ac)
        self.obey(station.command())

    def obey(self, command: Command) -> None:
        """Follow this command from now on. Its control is STOP while the station is stopped or tripped."""
        self._command = command
        self._law = Law.of(command)
        self._stopped = command.control is Control.STOP
        self._holds_u_dc = command.control is Control.VOLTAGE
        self._holds_u_ac = command.reactive_control is ReactiveControl.VOLTAGE
        self._static = bool(command.options & Option.STATIC_LIMITS.value)
        self._capped = command.control in DROOP_CONTROLS and command.margin > 0 and not self._static

    @abstractmethod
    def emf(self, x: Sequence[float], i_dc: float, u_dc: float) -> float:
        """Only a station that has an inductance may use `u_dc`."""

    @abstractmethod
    def derivative(self, x: Sequence[float], i_dc: float, u_dc: float) -> Sequence[float]: ...

    @abstractmethod
    def measure(self, x: Sequence[float], i_dc: float, u_dc: float) -> AcSide: ...

    @abstractmethod
    def guess(self, u_dc: float, p_dc: float) -> Sequence[float]:
        """States near the steady state at this point."""

    def signals(self, x: Sequence[float]) -> Mapping[str, float]:
        """The signals that only this model has."""
        return {}
