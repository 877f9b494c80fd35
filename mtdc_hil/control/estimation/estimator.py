"""The state of one DC grid, from whichever stations answer.

When a station is held by its current limit or its margin, the belief is the state that its law asks for. So the
planner sees how far past the limit the references are, and takes them back instead of winding them up.
"""

from collections.abc import Sequence

import numpy as np

from firmware_interface.register_map import Control
from mtdc_hil.control.estimation.belief import Belief, Sample
from mtdc_hil.control.estimation.sensitivity import ReducedGrid, Sensitivity, like_signed
from mtdc_hil.control.station.headroom import Headroom, is_at_limit
from mtdc_hil.control.station.terminal import Terminal
from mtdc_hil.control.stiffness import holds_voltage, leverage
from mtdc_hil.grid.bench import DcGrid
from mtdc_hil.grid.network import Vector
from mtdc_hil.settings.supervisor import SupervisorSettings

# The model is renewed when a power has moved by this share of its rating.
_RENEWAL = 0.05


class Estimator:
    """The belief has three parts, each with a row for every station: power, voltage and headroom."""

    model: Sensitivity

    def __init__(self, grid: DcGrid, terminals: Sequence[Terminal], settings: SupervisorSettings, time: float) -> None:
        self.reduced = ReducedGrid(grid)
        self._terminals = terminals
        self._settings = settings
        self._least_voltage = 0.05 * grid.u_dc
        self._headrooms = [Headroom(terminal.station) for terminal in terminals]
        size, ratings = self.reduced.size, self.reduced.ratings
        self._measured = np.zeros(3 * size)
        self._read(time)
        self.belief = Belief(self._measured, np.concatenate([ratings, np.full(size, grid.u_dc), ratings]), settings)
        self.p, self.u, self.headroom = self.belief.value.reshape(3, size)
        self._was_running = [terminal.running for terminal in terminals]
        self._structure: object = None
        self._renewal = _RENEWAL * ratings
        # The holder, while no station acts on the voltage: it then takes what is left, at any level.
        self.floater: Terminal | None = None
        self.saturated: list[Terminal] = []
        self.denied = np.zeros(size)  # the drive that each one's law asks for and does not get

    def update(self, time: float, elapsed: float, holder: Terminal, *, trust: bool) -> None:
        """Follow one cycle. Without `trust` the measurements are of a passing fault, and are not used."""
        terminals = self._terminals
        self._expect_what_landed()
        self._fill_in_voltages()
        self._renew_model(holder)
        self._expect_who_left()
        if trust:
            self._read(time)
            fresh = [terminal.fresh for terminal in terminals]
            live = [terminal.fresh and terminal.running for terminal in terminals]
            ages = [terminal.age for terminal in terminals]
            late = np.array(3 * ages) if max(ages) > self._settings.period else None
            sample = Sample(self._measured, np.array(fresh + live + live), self._unsaturate(), self._on_the_way(), late)
            self.belief.correct(sample, elapsed)
            self._fill_in_power()

    def currents(self) -> Vector:
        return self.p / np.maximum(self.u, self._least_voltage)

    def _expect_what_landed(self) -> None:
        """By the model that planned it. With another, steps to and fro across a deadband's edge would not cancel."""
        drives = [t.landed if t.running and self._was_running[t.row] else 0.0 for t in self._terminals]
        if any(drives):
            self.belief.expect(self.model.response, np.array(drives))

    def _expect_who_left(self) -> None:
        """A station that has left the grid is a step too, of all its power."""
        size = self.reduced.size
        changed = [t for t in self._terminals if t.running != self._was_running[t.row]]
        if not changed:
            return
        drives = np.zeros(size)
        for terminal in changed:
            self._was_running[terminal.row] = terminal.running
            if terminal.running:
                self.belief.assume(2 * size + terminal.row, terminal.station.rating)
            else:
                drives[terminal.row] = -self.p[terminal.row]
        self.belief.expect(self.model.response, drives)

    def _on_the_way(self) -> tuple[Vector, Vector] | None:
        """How far the writes that healthy stations are about to confirm may have raised and lowered each value."""
        waiting = [t for t in self._terminals if t.ledger.unconfirmed and t.commandable]
        if not waiting:
            return None
        size = self.reduced.size
        bounds = np.zeros((2, size))
        for terminal in waiting:
            held = terminal.ledger.in_force.setpoint.drive
            drives = [0.0, *(write.setpoint.drive - held for write in terminal.ledger.unconfirmed)]
            bounds[:, terminal.row] = min(drives), max(drives)
        rise, fall = like_signed(self.model.response, *bounds)
        return np.append(rise, np.zeros(size)), np.append(fall, np.zeros(size))

    def _read(self, time: float) -> None:
        statuses = [terminal.status for terminal in self._terminals]
        headrooms = [
            headroom.power(terminal.status, terminal.u_ac, terminal.current_limits, time)
            for headroom, terminal in zip(self._headrooms, self._terminals, strict=True)
        ]
        self._measured = np.array([s.p_dc for s in statuses] + [s.u_dc for s in statuses] + headrooms)

    def _renew_model(self, holder: Terminal) -> None:
        laws = [t.ledger.law if t.running else None for t in self._terminals]
        voltages = self.u.tolist()
        shapes = [
            law and (law.control, law.droop, abs(u - law.u_ref) < law.deadband)
            for law, u in zip(laws, voltages, strict=True)
        ]
        if (shapes, holder) == self._structure and (np.abs(self.p - self.model.p) < self._renewal).all():
            return
        self._structure = shapes, holder
        stiff = (
            law
            and holds_voltage(law, t.station)
            and (law.control is Control.VOLTAGE or abs(u - law.u_ref) >= law.deadband)
            for t, law, u in zip(self._terminals, laws, voltages, strict=True)
        )
        self.floater = None if any(stiff) else holder
        slopes = np.array([law.slope(u) if law else 0.0 for law, u in zip(laws, voltages, strict=True)])
        typical = self.reduced.typical_slopes.tolist()
        leverages = np.array([leverage(law, k) if law else 1.0 for law, k in zip(laws, typical, strict=True)])
        fixed = np.array([law is not None and law.control is Control.VOLTAGE for law in laws])
        fixed[holder.row] |= self.floater is holder
        self.model = Sensitivity(
            self.reduced, self.p, np.maximum(self.u, self._least_voltage), slopes, leverages, fixed
        )

    def _unsaturate(self) -> Vector | None:
        self.saturated = [
            t
            for t in self._terminals
            if t.running and t.measured and (is_at_limit(t.status) or t.ledger.law.margin) and self._is_held(t)
        ]
        size = self.reduced.size
        self.denied = denied = np.zeros(size)
        if not self.saturated:
            return None
        for terminal in self.saturated:
            law, status, row = terminal.ledger.law, terminal.status, terminal.row
            if law.control is Control.VOLTAGE:
                denied[row] = self.reduced.typical_slopes[row] * (law.u_ref - status.u_dc)
            elif not self.model.holds_voltage[row]:
                denied[row] = (law.power(status.u_dc) - status.p_dc) / self.model.leverages[row]
        # Currents that do not add up to zero are charging the grid, and its voltage is running away.
        surplus = 0.0
        if all(t.measured or not t.running for t in self._terminals):
            surplus = sum(t.status.i_dc for t in self._terminals if t.running) * float(self.u.mean())
        charging = surplus * self.reduced.ratings / self.reduced.ratings.sum()
        return np.concatenate([self.model.settle(denied, charging), np.zeros(size)])

    def _is_held(self, terminal: Terminal) -> bool:
        status, law = terminal.status, terminal.ledger.law
        if is_at_limit(status):
            return True
        if not law.margin or law.control is Control.VOLTAGE:
            return False
        offset = status.u_dc - law.u_ref
        tolerance = 0.02 * law.margin + 3 * self.belief.noise[self.reduced.size + terminal.row]
        return bool(abs(offset) >= law.margin - tolerance and (law.power(status.u_dc) - status.p_dc) * offset > 0)

    def _fill_in_power(self) -> None:
        """One silent station carries the current that the others leave."""
        silent = [t.row for t in self._terminals if t.running and not t.measured]
        if len(silent) == 1:
            row, currents = silent[0], self.currents()
            self.belief.assume(row, self.p[row] - self._settings.gain * currents.sum() * self.u[row])

    def _fill_in_voltages(self) -> None:
        """A station that is silent or not running has the voltage that the network gives its node."""
        seen = [t.running and t.measured and self._was_running[t.row] for t in self._terminals]
        if any(seen) and not all(seen):
            modelled = self.reduced.resistances @ self.currents()
            modelled += (self.u - modelled)[seen].mean()
            for terminal in self._terminals:
                if not seen[terminal.row]:
                    self.belief.assume(self.reduced.size + terminal.row, modelled[terminal.row])
