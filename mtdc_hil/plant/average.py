"""The average-value station: a DC capacitor, two current loops, their limiter and the outer loops."""

from collections.abc import Sequence

from firmware_interface.codec import Command
from firmware_interface.register_map import Flag
from mtdc_hil.grid.bench import Station
from mtdc_hil.grid.laws import Law
from mtdc_hil.grid.limits import DQ_POWER
from mtdc_hil.plant.limiter import capped_reference, limit_currents
from mtdc_hil.plant.station import VOLTAGE_SWING, AcSide, StationModel
from mtdc_hil.plant.tuning import Tuning

_AT_LIMIT = 1e-3  # how near its limit a current order counts as on it, as a share of the rated current
_PRESSING = 1e-7  # the least excess of demand over limit that is not rounding, likewise


class AverageStation(StationModel):
    """With p the power that the converter passes, and P the power that its active current order stands for:

        C du/dt = p / u - i_dc
        dP/dt   = (law(u) - p) / T - k du/dt

    k is the droop's slope, up to the voltage loop's gain, and T grows with any slope beyond that. The station's
    admittance is then passive for every slope, and an endless slope gives the PI voltage controller. The loops
    are in velocity form, so a new command causes no jump and a limit no wind-up.
    """

    states = ("u_dc", "i_d", "i_q", "i_d_order", "i_q_order")

    def __init__(self, station: Station, u_dc: float, tuning: Tuning) -> None:
        self._tuning = tuning
        self._watts_per_ampere = DQ_POWER * station.u_ac
        self._least_voltage = 0.1 * u_dc  # keeps p / u finite on a collapsed grid
        super().__init__(station)
        self.scales = (VOLTAGE_SWING * u_dc, *[self._rated] * 4)

    def obey(self, command: Command) -> None:
        super().obey(command)
        tuning = self._tuning
        self._lower_droop = Law(command.control, 0.0, command.u_ref - command.deadband, command.droop)
        self._upper_droop = Law(command.control, 0.0, command.u_ref + command.deadband, command.droop)
        slope = Law.of(command).droop_slope
        self._damping = min(slope, tuning.voltage_gain)
        self._droop_time = max(tuning.response_time, tuning.voltage_time * slope / tuning.voltage_gain)

    def emf(self, x: Sequence[float], i_dc: float, u_dc: float) -> float:
        return x[0]

    def derivative(self, x: Sequence[float], i_dc: float, u_dc: float) -> Sequence[float]:
        _, i_d, i_q, d_order, q_order = x
        command, lag = self._command, self._tuning.current_time
        _, du_dc, d_demand, q_demand = self._outer_loops(x, i_dc)
        d_allowed, q_allowed = limit_currents(d_demand, q_demand, command.i_d_max, command.i_q_max, self._static)
        return (
            du_dc,
            (d_order - i_d) / lag,
            (q_order - i_q) / lag,
            (d_allowed - d_order) / lag,
            (q_allowed - q_order) / lag,
        )

    def measure(self, x: Sequence[float], i_dc: float, u_dc: float) -> AcSide:
        _, i_d, i_q, d_order, q_order = x
        command = self._command
        u_ac, _, d_demand, q_demand = self._outer_loops(x, i_dc)
        d_allowed, q_allowed = limit_currents(d_demand, q_demand, command.i_d_max, command.i_q_max, self._static)
        flags = 0
        if self._is_limited(d_order, d_demand, d_allowed):
            flags |= Flag.ACTIVE_LIMIT.value
        if self._is_limited(q_order, q_demand, q_allowed):
            flags |= Flag.REACTIVE_LIMIT.value
        return AcSide(u_ac, DQ_POWER * u_ac * i_d, DQ_POWER * u_ac * i_q, i_d, i_q, flags)

    def guess(self, u_dc: float, p_dc: float) -> Sequence[float]:
        i_d = p_dc / self._watts_per_ampere
        return u_dc, i_d, 0.0, i_d, 0.0

    def _is_limited(self, order: float, demand: float, allowed: float) -> bool:
        return abs(demand - allowed) > _PRESSING * self._rated and abs(order) > abs(allowed) - _AT_LIMIT * self._rated

    def _outer_loops(self, x: Sequence[float], i_dc: float) -> tuple[float, float, float, float]:
        """u_ac, du_dc/dt, and where the two current orders would be one current lag from now, without limits."""
        u_dc, i_d, i_q, d_order, q_order = x
        tuning, command = self._tuning, self._command
        u_ac = self.source.voltage(i_d, i_q)
        power = DQ_POWER * u_ac * i_d - 1.5 * tuning.ac_resistance * (i_d * i_d + i_q * i_q)
        du_dc = (power / (u_dc if u_dc > self._least_voltage else self._least_voltage) - i_dc) / tuning.capacitance
        if self._stopped:
            return u_ac, du_dc, 0.0, 0.0

        if self._holds_u_dc:
            rise = self._voltage_loop(command.u_ref - u_dc, du_dc)
        else:
            p_ref = command.p_ref
            if self._capped:
                p_ref = capped_reference(p_ref, u_ac, i_q, command.i_d_max, command.i_q_max)
            rise = self._power_loop(p_ref * self._law.reference_gain(u_dc) - power, u_dc, du_dc)

        if self._holds_u_ac:
            q_error = (u_ac - command.reactive_ref) / (DQ_POWER * self.source.reactance)
        else:
            q_error = (command.reactive_ref - DQ_POWER * u_ac * i_q) / self._watts_per_ampere
        lag = tuning.current_time
        return (
            u_ac,
            du_dc,
            d_order + lag * rise / self._watts_per_ampere,
            q_order + lag * q_error / tuning.response_time,
        )

    def _power_loop(self, error: float, u_dc: float, du_dc: float) -> float:
        """dP/dt, bounded by the droop lines from the deadband's edges, and then by voltage loops at the margins."""
        command = self._command
        rise = (error + self._lower_droop.power(u_dc)) / self._droop_time - self._damping * du_dc
        if command.deadband:
            most = (error + self._upper_droop.power(u_dc)) / self._droop_time - self._damping * du_dc
            rise = min(max(error / self._tuning.response_time, rise), most)
        if command.margin:
            least = self._voltage_loop(command.u_ref - command.margin - u_dc, du_dc)
            most = self._voltage_loop(command.u_ref + command.margin - u_dc, du_dc)
            rise = min(max(rise, least), most)
        return rise

    def _voltage_loop(self, error: float, du_dc: float) -> float:
        return self._tuning.voltage_gain * (error / self._tuning.voltage_time - du_dc)
