"""Stage 2: what the grid is doing, from whichever stations answer.

When a station is held by its current limit or its margin, the estimate is the state that its law asks for. So
`protect` sees how far past the limit the references are, and takes them back instead of winding them up.
"""

import numpy as np

from mtdc_hil.control.estimation.ac_faults import AcFaults
from mtdc_hil.control.estimation.balance import Balance
from mtdc_hil.control.estimation.headroom import Headroom, is_at_limit
from mtdc_hil.control.estimation.tracker import Sample, Tracker
from mtdc_hil.control.sensitivity import ReducedGrid, Sensitivity, like_signed
from mtdc_hil.control.stiffness import holds_voltage, leverage
from mtdc_hil.control.values import Estimate, Move, Screened, StationState, Tick, frozen
from mtdc_hil.grid.bench import DcGrid
from mtdc_hil.grid.laws import WITHOUT_P_REF
from mtdc_hil.grid.network import Vector
from mtdc_hil.settings.supervisor import SupervisorSettings

# The model is renewed when a power has moved by this share of its rating.
_RENEWAL = 0.05


class Estimator:
    """The tracker follows three parts, each with a row for every station: power, voltage and headroom."""

    _model: Sensitivity

    def __init__(self, grid: DcGrid, settings: SupervisorSettings, screened: Screened, time: float) -> None:
        self._network, self._settings = ReducedGrid(grid), settings
        self._size, ratings = self._network.size, self._network.ratings
        self._least_voltage, self._renewal = 0.05 * grid.u_dc, _RENEWAL * ratings
        self._headrooms = [Headroom(station) for station in grid.stations]
        self._faults, self._balance = AcFaults(settings.response_time), Balance(grid, settings.imbalance_limit)
        scales = np.concatenate([ratings, np.full(self._size, grid.u_dc), ratings])
        self._tracker = Tracker(self._measurements(screened, time), scales, settings)
        self._p, self._u, _ = self._tracker.value.reshape(3, self._size)
        self._holder = self._balancing = grid.stations.index(grid.balancing)
        self._was_running = screened.running
        self._structure: object = None
        self._floating = False
        self._unsaturated = frozen(np.zeros(self._size, dtype=bool)), frozen(np.zeros(self._size))
        self._saturation = self._unsaturated

    def estimate(self, screened: Screened, last: Move, ending: bool, tick: Tick) -> Estimate:
        stations, tracker, size = screened.stations, self._tracker, self._size
        self._choose_holder(stations, ending, tick)
        if last.stands_in or (last.start.charging is not None and not ending) or screened.took_over_a_law:
            tracker.forget()
        riding_through = self._faults.is_riding_through(stations, tick)
        self._expect_what_landed(stations)
        self._fill_in_voltages(stations)
        self._renew_model(stations)
        self._expect_who_left(screened)
        if not riding_through:
            tracker.correct(self._sample(screened, tick.time), tick.elapsed)
            self._fill_in_power(stations)
        self._balance.check(stations, tick.time, tracker.noise[:size])
        currents = frozen(self._currents())
        kept = frozen(np.array([tracker.value, tracker.lowest, tracker.highest, tracker.noise]))
        return Estimate(
            kept[0, :size], kept[0, size : 2 * size], currents, kept[1:3, : 2 * size], kept[0, 2 * size :],
            kept[3, size : 2 * size], self._trims(stations, currents), *self._saturation, self._model,
            self._holder, self._floating, riding_through, self._balance.is_off, self._balance.reason,
        )  # fmt: skip

    def _choose_holder(self, stations: tuple[StationState, ...], ending: bool, tick: Tick) -> None:
        """In place of the file's station, one that acts on the voltage and whose cut matters least."""
        old = new = stations[self._holder]
        if stations[self._balancing].commandable:
            new = stations[self._balancing]
        elif not old.running and not old.history.starting:
            new = max((s for s in stations if s.running), default=old, key=_fitness_to_hold)
        if new is not old and not ending:
            level = "info" if new.station.balancing else "warning"
            tick.log(level, "balancing", new.name, f"{new.name} takes over balancing from {old.name}")
        self._holder = new.row

    def _currents(self) -> Vector:
        return self._p / np.maximum(self._u, self._least_voltage)

    def _expect_what_landed(self, stations: tuple[StationState, ...]) -> None:
        """By the model that planned it. With another, steps to and fro across a deadband's edge would not cancel."""
        steps = [s.landed if s.running and ran else 0.0 for s, ran in zip(stations, self._was_running, strict=True)]
        if any(steps):
            self._tracker.expect(self._model.response, np.array(steps))

    def _fill_in_voltages(self, stations: tuple[StationState, ...]) -> None:
        """A station that is silent, not running or has just started has the voltage that the network gives its node."""
        seen = [s.running and s.measured and ran for s, ran in zip(stations, self._was_running, strict=True)]
        if any(seen) and not all(seen):
            modelled = self._network.resistances @ self._currents()
            modelled += (self._u - modelled)[seen].mean()
            for row in np.flatnonzero(np.logical_not(seen)).tolist():
                self._tracker.assume(self._size + row, modelled[row])

    def _renew_model(self, stations: tuple[StationState, ...]) -> None:
        points = list(zip(stations, self._u.tolist(), strict=True))
        shapes = [s.running and (s.law.control, s.law.droop, abs(u - s.law.u_ref) < s.law.deadband) for s, u in points]
        if (shapes, self._holder) == self._structure and not np.count_nonzero(
            np.abs(self._p - self._model.p) >= self._renewal
        ):
            return
        self._structure = shapes, self._holder
        self._floating = not any(
            s.running
            and holds_voltage(s.law, s.station)
            and (s.law.fixes_voltage or abs(u - s.law.u_ref) >= s.law.deadband)
            for s, u in points
        )
        typical = self._network.typical_slopes.tolist()
        slopes = np.array([s.law.slope(u) if s.running else 0.0 for s, u in points])
        leverages = np.array([leverage(s.law, typical[s.row]) if s.running else 1.0 for s in stations])
        fixed = np.array([s.running and s.law.fixes_voltage for s in stations])
        fixed[self._holder] |= self._floating
        self._model = Sensitivity(
            self._network, self._p, np.maximum(self._u, self._least_voltage), slopes, leverages, fixed
        )

    def _expect_who_left(self, screened: Screened) -> None:
        """A station that has left the grid is a step too, of all its power."""
        if screened.running != self._was_running:
            joined, self._was_running = np.subtract(screened.running, self._was_running, dtype=int), screened.running
            for row in np.flatnonzero(joined > 0).tolist():
                self._tracker.assume(2 * self._size + row, self._network.ratings[row])
            self._tracker.expect(self._model.response, np.where(joined < 0, -self._p, 0.0))

    def _measurements(self, screened: Screened, time: float) -> Vector:
        stations = screened.stations
        headrooms = [each.power(state, time) for each, state in zip(self._headrooms, stations, strict=True)]
        return np.array([s.status.p_dc for s in stations] + [s.status.u_dc for s in stations] + headrooms)

    def _sample(self, screened: Screened, time: float) -> Sample:
        stations = screened.stations
        ages = [state.round_trip for state in stations]
        late = np.array(3 * ages) if max(ages) > self._settings.period else None
        fresh = np.array([s.fresh for s in stations] + 2 * [s.fresh and s.running for s in stations])
        return Sample(
            self._measurements(screened, time), fresh, self._unsaturate(stations), self._on_the_way(stations), late
        )

    def _on_the_way(self, stations: tuple[StationState, ...]) -> tuple[Vector, Vector] | None:
        """How far the writes that healthy stations are about to confirm may have raised and lowered each value."""
        waiting = [state for state in stations if state.history.unconfirmed and state.commandable]
        if not waiting:
            return None
        bounds = np.zeros((2, self._size))
        for state in waiting:
            held = state.history.in_force.setpoint.steps
            steps = [0.0, *(write.setpoint.steps - held for write in state.history.unconfirmed)]
            bounds[:, state.row] = min(steps), max(steps)
        rise, fall = like_signed(self._model.response, *bounds)
        return np.append(rise, np.zeros(self._size)), np.append(fall, np.zeros(self._size))

    def _unsaturate(self, stations: tuple[StationState, ...]) -> Vector | None:
        held = [
            s
            for s in stations
            if s.running and s.measured and (is_at_limit(s) or (s.law.margin and self._is_at_margin(s)))
        ]
        self._saturation = self._unsaturated
        if not held:
            return None
        saturated, denied, network = np.zeros(self._size, dtype=bool), np.zeros(self._size), self._network
        for state in held:
            law, status, row = state.law, state.status, state.row
            saturated[row] = True
            if law.fixes_voltage:
                denied[row] = network.typical_slopes[row] * (law.u_ref - status.u_dc)
            elif not self._model.holds_voltage[row]:
                denied[row] = (law.power(status.u_dc) - status.p_dc) / self._model.leverages[row]
        self._saturation = frozen(saturated), frozen(denied)
        # Currents that do not add up to zero are charging the grid, and its voltage is running away.
        surplus = 0.0
        if all(state.measured or not state.running for state in stations):
            surplus = sum(state.status.i_dc for state in stations if state.running) * float(self._u.mean())
        charging = surplus * network.ratings / network.ratings.sum()
        return np.concatenate([self._model.settle(denied, charging), np.zeros(self._size)])

    def _is_at_margin(self, state: StationState) -> bool:
        status, law = state.status, state.law
        offset = status.u_dc - law.u_ref
        tolerance = 0.02 * law.margin + 3 * self._tracker.noise[self._size + state.row]
        pushes_back = (law.power(status.u_dc) - status.p_dc) * offset > 0
        return not law.fixes_voltage and bool(abs(offset) >= law.margin - tolerance) and pushes_back

    def _fill_in_power(self, stations: tuple[StationState, ...]) -> None:
        """One silent station carries the current that the others leave."""
        silent = [state.row for state in stations if state.running and not state.measured]
        if len(silent) == 1:
            row = silent[0]
            self._tracker.assume(row, self._p[row] - self._settings.gain * self._currents().sum() * self._u[row])

    def _trims(self, stations: tuple[StationState, ...], currents: Vector) -> list[float]:
        voltages = self._network.resistances.dot(currents)
        voltages += self._u[self._holder] - voltages[self._holder]
        return [
            s.law.p_ref - s.law.reference_for(p, u)
            if s.running and s.law.control not in WITHOUT_P_REF and u > 0
            else 0.0
            for s, p, u in zip(stations, self._p.tolist(), voltages.tolist(), strict=True)
        ]


def _fitness_to_hold(state: StationState) -> tuple[bool, bool, int, float]:
    station = state.station
    return state.commandable, holds_voltage(station.law, station), -station.priority, station.rating
