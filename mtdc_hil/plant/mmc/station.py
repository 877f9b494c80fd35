"""The converter and its controller, as a station model."""

import math
from collections.abc import Mapping, Sequence

from firmware_interface.codec import Command
from firmware_interface.register_map import Flag
from mtdc_hil.grid.bench import Station
from mtdc_hil.grid.dynamics import MmcData
from mtdc_hil.grid.laws import Law
from mtdc_hil.grid.limits import DQ_POWER
from mtdc_hil.plant.limiter import capped_reference, limit_currents
from mtdc_hil.plant.mmc.arm import Wave, harmonics_of_product, mean_of_product, third_harmonic_share
from mtdc_hil.plant.mmc.design import Design
from mtdc_hil.plant.station import VOLTAGE_SWING, AcSide, StationModel

_FORGET = 100.0  # 1/s: how fast the integrators of a suppressor that is off return to zero

# The insertion index, u_ac, the errors of the outer and the current loops, and what the limiter cut from the order.
_Action = tuple[Wave, float, complex, complex, complex]


class MmcStation(StationModel):
    """The arm's equations (see `arm`) under the controller of Fan 2021, eqs. 7 to 13.

    The tenth state of the circuit is i_dc, which the network holds as the sum of the currents of the station's lines.
    The u_sm states are one submodule's voltage. i_d and i_q are at the AC bus, so the phasor is i_d - j i_q.
    The x states are the integrators' outputs, per unit.
    """

    states = (
        *("u_sm", "u_sm_1d", "u_sm_1q", "u_sm_2d", "u_sm_2q", "i_d", "i_q", "i_circ_d", "i_circ_q"),
        *("x_outer", "x_reactive", "x_current_d", "x_current_q", "x_suppressor_d", "x_suppressor_q"),
    )

    def __init__(self, station: Station, given: MmcData, u_dc: float, slowness: float) -> None:
        self._design = design = Design.of(station, given, u_dc, slowness)
        self._rating, self._u_dc = station.rating, u_dc
        super().__init__(station)
        self._ratio = design.u_valve / station.u_ac
        self._u_base, self._i_base = design.u_valve / DQ_POWER, self._rated / self._ratio
        ripple = VOLTAGE_SWING * u_dc / design.submodules
        self.scales = (*[ripple] * 5, *[self._rated] * 2, *[self._i_base] * 2, *[1.0] * 6)
        self.inductance = 2 / 3 * design.arm_inductance
        self.max_step = math.tau / (40 * design.omega)
        self.suppressing = given.suppressor
        self._last: tuple[object, _Action] | None = None

    def obey(self, command: Command) -> None:
        super().obey(command)
        # A droop weighs the power error so that it adds to the voltage error: the slope k of eq. 7.
        slope = Law.of(command).droop_slope
        self._error_per_watt = 1 / (slope * self._u_dc if slope else self._rating)

    def emf(self, x: Sequence[float], i_dc: float, u_dc: float) -> float:
        design = self._design
        n = self._action(x, i_dc, u_dc)[0]
        u_sm = x[0], complex(x[1], x[2]), complex(x[3], x[4])
        return 2 * design.submodules * mean_of_product(n, u_sm) - 2 / 3 * design.arm_resistance * i_dc

    def derivative(self, x: Sequence[float], i_dc: float, u_dc: float) -> Sequence[float]:
        design, ratio = self._design, self._ratio
        n, u_ac, outer_error, current_error, cut = self._action(x, i_dc, u_dc)
        u_sm = x[0], complex(x[1], x[2]), complex(x[3], x[4])
        i_ac, i_circ = complex(x[5], -x[6]) / ratio, complex(x[7], x[8])
        i_arm = i_dc / 3, i_ac / 2, i_circ
        count, turn = design.submodules, 1j * design.omega
        capacitance = count * design.arm_capacitance

        i_1, i_2 = harmonics_of_product(n, i_arm)
        du_1 = -i_1 / capacitance - turn * u_sm[1]
        du_2 = -i_2 / capacitance - 2 * turn * u_sm[2]
        u_1, u_2 = harmonics_of_product(n, u_sm)
        more_1, more_2 = third_harmonic_share(n, i_arm, design.omega * capacitance)
        u_1, u_2 = count * (u_1 + more_1), count * (u_2 + more_2)
        across = ratio * u_ac / DQ_POWER + u_1 - design.ac_resistance * i_ac
        di_ac = ratio * (across / design.ac_inductance - turn * i_ac)
        di_circ = (u_2 - design.arm_resistance * i_circ) / design.arm_inductance - 2 * turn * i_circ

        dx_current = design.current.ki * current_error
        if self.suppressing:
            dx_suppressor = -design.suppressor.ki * i_circ / self._i_base
        else:
            dx_suppressor = -_FORGET * complex(x[13], x[14])
        return (
            -mean_of_product(n, i_arm) / capacitance,
            du_1.real,
            du_1.imag,
            du_2.real,
            du_2.imag,
            di_ac.real,
            -di_ac.imag,
            di_circ.real,
            di_circ.imag,
            design.outer.rate(outer_error.real, cut.real),
            design.reactive.rate(outer_error.imag, cut.imag),
            dx_current.real,
            dx_current.imag,
            dx_suppressor.real,
            dx_suppressor.imag,
        )

    def measure(self, x: Sequence[float], i_dc: float, u_dc: float) -> AcSide:
        i_d, i_q = x[5], x[6]
        _, u_ac, _, _, cut = self._action(x, i_dc, u_dc)
        flags = 0
        if cut and not self._stopped:
            flags = (Flag.ACTIVE_LIMIT.value if cut.real else 0) | (Flag.REACTIVE_LIMIT.value if cut.imag else 0)
        return AcSide(u_ac, DQ_POWER * u_ac * i_d, DQ_POWER * u_ac * i_q, i_d, i_q, flags)

    def signals(self, x: Sequence[float]) -> Mapping[str, float]:
        return {"i_circ": math.hypot(x[7], x[8]), "u_sm": x[0]}

    def guess(self, u_dc: float, p_dc: float) -> Sequence[float]:
        load = p_dc / self._rating
        return u_dc / self._design.submodules, *[0.0] * 4, load * self._rated, *[0.0] * 3, load, *[0.0] * 5

    def _action(self, x: Sequence[float], i_dc: float, u_dc: float) -> _Action:
        """`emf` and `derivative` ask for the same one in turn, and it is half of their work. It ignores u_sm."""
        key = u_dc, i_dc, x[5:], self._command, self.source, self.suppressing
        if self._last is None or key != self._last[0]:
            self._last = key, self._control(x, i_dc, u_dc)
        return self._last[1]

    def _control(self, x: Sequence[float], i_dc: float, u_dc: float) -> _Action:
        u_ac = self.source.voltage(x[5], x[6])
        design, command, rated = self._design, self._command, self._rated
        i_ac, i_circ = complex(x[5], -x[6]) / self._ratio, complex(x[7], x[8])
        if self._stopped:
            error, order, cut = 0j, 0j, complex(x[9], x[10])
        else:
            # The law is on the DC power. The AC power less the losses equals it at rest, and answers without its lag.
            losses = 1.5 * design.ac_resistance * abs(i_ac) ** 2
            losses += design.arm_resistance * (2 / 3 * i_dc * i_dc + 3 * abs(i_circ) ** 2)
            power = DQ_POWER * u_ac * x[5] - losses
            error = complex(self._active_error(power, u_dc, u_ac, x[6]), self._reactive_error(u_ac, x[6]))
            d_demand = rated * (design.outer.kp * error.real + x[9])
            q_demand = rated * (design.reactive.kp * error.imag + x[10])
            i_d, i_q = limit_currents(d_demand, q_demand, command.i_d_max, command.i_q_max, self._static)
            order, cut = complex(i_d, -i_q) / rated, complex(d_demand - i_d, q_demand - i_q) / rated

        turn = 1j * design.omega
        current_error = order - i_ac / self._i_base
        drive = self._u_base * (design.current.kp * current_error + complex(x[11], x[12]))
        e = self._ratio * u_ac / DQ_POWER - turn * design.ac_inductance * i_ac - drive
        u_circ = 0j
        if self.suppressing:
            u_circ = self._u_base * (complex(x[13], x[14]) - design.suppressor.kp * i_circ / self._i_base)
            u_circ += 2 * turn * design.arm_inductance * i_circ
        divisor = max(u_dc, 0.1 * self._u_dc)  # finite on a collapsed grid
        return (0.5, -e / divisor, u_circ / divisor), u_ac, error, current_error, cut

    def _active_error(self, power: float, u_dc: float, u_ac: float, i_q: float) -> float:
        command = self._command
        shortfall = (command.u_ref - u_dc) / self._u_dc
        if self._holds_u_dc:
            return shortfall
        wanted = self._law.power(u_dc)
        if self._capped:
            capped = capped_reference(command.p_ref, u_ac, i_q, command.i_d_max, command.i_q_max)
            wanted += (capped - command.p_ref) * self._law.reference_gain(u_dc)
        error = (wanted - power) * self._error_per_watt
        if not command.margin:
            return error
        margin = command.margin / self._u_dc
        return min(max(error, shortfall - margin), shortfall + margin)

    def _reactive_error(self, u_ac: float, i_q: float) -> float:
        """Under AC voltage control, this is the current that would remove the voltage error."""
        command = self._command
        if self._holds_u_ac:
            return (u_ac - command.reactive_ref) / (DQ_POWER * self.source.reactance * self._rated)
        return (command.reactive_ref - DQ_POWER * u_ac * i_q) / self._rating
