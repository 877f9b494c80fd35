"""How much of a step is safe, whichever of its writes land, and whichever earlier ones still do.

The worst that any subset of writes can do to a quantity is the sum of their like-signed effects on it.
"""

from collections.abc import Collection, Mapping, Sequence

import numpy as np

from mtdc_hil.control.history import MOST_OUTSTANDING, Setpoint
from mtdc_hil.control.protection.envelope import ALLOWANCE, Envelope
from mtdc_hil.control.sensitivity import like_signed
from mtdc_hil.control.stiffness import leverage
from mtdc_hil.control.values import StationState
from mtdc_hil.grid.laws import Law
from mtdc_hil.grid.network import Vector

# A smaller share of a step is not taken.
LEAST_SHARE = 1e-3


def is_behind(state: StationState, period: float) -> bool:
    return state.commandable and state.history.is_behind(0.99 * MOST_OUTSTANDING * period * state.station.ramp)


class SafeSteps:
    """`expected` is what the wanted setpoints will do once they are all in force. `rise` and `fall` bound what the
    unconfirmed ones may do meanwhile. Those of the `overdue` rows are not counted on, and only take up room.
    """

    def __init__(self, envelope: Envelope, elapsed: float, overdue: Collection[int] = ()) -> None:
        self.envelope, self.elapsed = envelope, elapsed
        size = len(envelope.stations)
        # For each station, the least and the most by which its steps and its p_ref may still change.
        steps, self._shifts = np.zeros((2, size)), np.zeros((2, size))
        self.outstanding = np.zeros(size)
        self.expected = self.rise = self.fall = self._stuck_rise = self._stuck_fall = np.zeros(len(envelope.value))
        waiting = [s for s in envelope.stations if s.running and (s.history.unconfirmed or s.history.outstanding)]
        if not waiting:
            return
        for state in waiting:
            history = state.history
            held, setpoints = history.in_force.setpoint, [history.wanted, *(w.setpoint for w in history.unconfirmed)]
            sums, shifts = [s.steps - held.steps for s in setpoints], [s.shifts - held.shifts for s in setpoints]
            steps[:, state.row] = min(0.0, *sums), max(0.0, *sums)
            self._shifts[:, state.row] = min(0.0, *shifts), max(0.0, *shifts)
            self.outstanding[state.row] = sums[0]
        if overdue:
            stuck = np.isin(np.arange(size), list(overdue))
            self._stuck_rise, self._stuck_fall = like_signed(envelope.response, *(steps * stuck))
            self.outstanding[stuck], steps[:, stuck] = 0.0, 0.0
        self.expected = envelope.response @ self.outstanding
        self.rise, self.fall = like_signed(envelope.response, *steps)

    def expected_state(self) -> tuple[Vector, Vector]:
        """The powers and the voltages once every write has landed."""
        size, state = len(self.envelope.stations), (self.envelope.value + self.expected) * self.envelope.limits.scale
        return state[:size], state[size : 2 * size]

    def take(
        self, steps: Vector, stations: Sequence[StationState], laws: Mapping[int, Law], least_room: float | None = 0.0
    ) -> tuple[dict[int, Setpoint], float, int]:
        """As much of `steps` as is safe: the setpoints, the share, and the row of the limit that bounds it.

        The steps are taken from `laws`, or else from the wanted ones. With no `least_room` they are taken whole.
        """
        estimate, whole = self.envelope.estimate, steps.tolist()
        movers = [(s.row, s.history.wanted, laws.get(s.row) or s.history.wanted.law) for s in stations]
        shifts, voltages = [0.0] * len(whole), estimate.u.tolist()
        for row, _, law in movers:
            shifts[row] = 0.0 if law.fixes_voltage else whole[row] / max(law.reference_gain(voltages[row]), 0.5)
        share, binding = 1.0, 0
        if least_room is not None:
            if estimate.floating:
                shifts[estimate.holder] = self._floating_shift(steps)
            share, binding = self._safe_share(steps, shifts, least_room)
        setpoints, typical_slopes = {}, self.envelope.limits.typical_slopes
        for row, wanted, law in movers if share > LEAST_SHARE else ():
            step, shift, typical = share * whole[row], share * shifts[row], typical_slopes[row]
            p_ref, u_ref = law.p_ref + shift * leverage(law, typical), law.u_ref + law.fixes_voltage * step / typical
            setpoints[row] = wanted.stepped(
                Law(law.control, p_ref, u_ref, law.droop, law.deadband, law.margin), step, shift
            )
        return setpoints, share, binding

    def _floating_shift(self, steps: Vector) -> float:
        """With no stiff station, the holder's reference has to match what the others leave it."""
        estimate = self.envelope.estimate
        holder, row = self.envelope.stations[estimate.holder], estimate.holder
        law, most = holder.history.wanted.law, holder.station.ramp * self.elapsed
        if law.is_stop:
            return 0.0
        p, u = self.expected_state()
        wanted = law.reference_for(p[row] + estimate.model.response[row] @ steps, u[row])
        return float(min(max(wanted - law.p_ref, -most), most))

    def _safe_share(self, steps: Vector, shifts: Sequence[float], least_room: float) -> tuple[float, int]:
        envelope, size = self.envelope, len(steps)
        lowest, highest = envelope.range()
        above = np.maximum(envelope.high + ALLOWANCE - highest - self._stuck_rise, least_room)
        below = np.maximum(lowest - envelope.low + ALLOWANCE - self._stuck_fall, least_room)
        rise, fall = like_signed(envelope.response, np.minimum(steps, 0.0), np.maximum(steps, 0.0))
        shares = np.minimum(_share(above - self.rise, rise), _share(below - self.fall, fall))
        if any(s.law.deadband + s.law.margin and s.running and not s.law.fixes_voltage for s in envelope.stations):
            # Past a deadband or a margin the model does not hold, and any one station may have to take it all.
            crude = (2 * np.eye(size) - 1) / envelope.limits.ratings[:, None]
            old_rise, old_fall = like_signed(crude, *self._shifts)
            rise, fall = like_signed(crude, np.minimum(shifts, 0.0), np.maximum(shifts, 0.0))
            bound = np.minimum(_share(above[:size] - old_rise, rise), _share(below[:size] - old_fall, fall))
            shares[:size] = np.minimum(shares[:size], bound)
        row = int(shares.argmin())
        return min(float(shares[row]), 1.0), row


def share_within(values: Vector, most: Vector) -> float:
    """The largest share of `values`, up to all, in which none is larger than its entry of `most`."""
    return 1 / float((np.abs(values) / most).max(initial=1.0))


def _share(room: Vector, need: Vector) -> Vector:
    # The small terms let a step pass a limit that it does not touch, even one that is already exceeded.
    return (np.maximum(room, 0.0) + 1e-9) / (need + 1e-12)
