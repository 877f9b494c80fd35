"""What a board measures, with its sensors' gain error and noise."""

import random
from typing import NamedTuple

from firmware_interface.codec import Command
from firmware_interface.register_map import Control
from mtdc_hil.grid.bench import Station
from mtdc_hil.grid.limits import rated_current
from mtdc_hil.plant.events import Deviations
from mtdc_hil.plant.station import AcSide


class Sample(NamedTuple):
    number: int
    flags: int
    values: tuple[float, ...]  # the measurements of the status block, in order


class Sensors:
    def __init__(self, station: Station, u_dc: float, deviations: Deviations, seed: int) -> None:
        self._gain = deviations.voltage_gain.get(station.name, 1.0)
        power, current = station.rating, rated_current(station.rating, station.u_ac)
        rated = (u_dc, power / u_dc, power, station.u_ac, power, power, current, current)
        self._noise = [deviations.noise * value for value in rated] if deviations.noise else None
        self._random = random.Random(f"{seed} {station.name}")

    def sample(self, number: int, u_dc: float, i_dc: float, ac: AcSide) -> Sample:
        values: tuple[float, ...] = (self._gain * u_dc, i_dc, u_dc * i_dc, *ac[:-1])
        if self._noise:
            values = tuple(map(self._random.gauss, values, self._noise))
        return Sample(number, ac.flags, values)

    def in_true_volts(self, command: Command) -> Command:
        """The command that does with a perfect voltage sensor what `command` does with this one."""
        gain = self._gain
        if gain == 1:
            return command
        return command._replace(
            p_ref=command.p_ref / (gain if command.control is Control.CURRENT_DROOP else 1),
            u_ref=command.u_ref / gain,
            droop=command.droop * (gain * gain if command.control is Control.DROOP_SQUARED else gain),
            deadband=command.deadband / gain,
            margin=command.margin / gain,
        )
