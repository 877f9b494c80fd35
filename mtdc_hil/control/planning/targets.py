"""What a grid is steered to: its schedule, its voltage level, and the bound on how far feedback may go for them."""

from collections.abc import Mapping, Sequence

from firmware_interface.register_map import Control
from mtdc_hil.control.estimation.estimator import Estimator
from mtdc_hil.control.journal import Journal
from mtdc_hil.control.planning.planner import Goal
from mtdc_hil.control.station.terminal import Terminal
from mtdc_hil.errors import NoSolutionError
from mtdc_hil.grid.bench import DcGrid
from mtdc_hil.grid.network import Vector
from mtdc_hil.powerflow.dc import solve_dc_flow
from mtdc_hil.reading.prefixes import with_prefix
from mtdc_hil.settings.supervisor import SupervisorSettings, VoltageLevel

# On a stiff droop, voltage sensors that are off by this share need a large trim, which is no sign of a wrong file.
_SENSOR_TOLERANCE = 0.005
WITHOUT_REFERENCE = frozenset({Control.VOLTAGE, Control.STOP})


class Targets:
    def __init__(
        self, grid: DcGrid, terminals: Sequence[Terminal], estimator: Estimator, settings: SupervisorSettings
    ) -> None:
        self._grid = grid
        self._terminals = terminals
        self._estimator = estimator
        self._settings = settings
        self._requested: Mapping[str, float] | None = None
        self._levels: list[float] = []
        self._levelled = dict(grid.schedule)  # the schedule that the levels are for
        self._level_moves = False
        self._announced: set[Terminal] = set()
        self._trim_limits = [
            settings.trim_limit * s.rating + abs(s.law.slope(grid.band[1])) * _SENSOR_TOLERANCE * grid.u_dc
            for s in grid.stations
        ]
        self.schedule: dict[str, float] = {}
        self.trims = [0.0] * len(terminals)
        self.pinned: set[Terminal] = set()  # those whose trim is at its limit, and would have to go on

    def update(self, requested: Mapping[str, float], holder: Terminal) -> None:
        if requested is not self._requested:
            self._requested = requested
            stations = self._grid.stations
            self.schedule = {s.name: requested.get(s.name, s.schedule) for s in stations if s.schedule is not None}
        if self.schedule != self._levelled or not self._levels:
            # The schedule of a station that does not run has no say in the level, so that it moves nobody.
            running = {t.name for t in self._terminals if t.running}
            levelled = self._levelled | {name: power for name, power in self.schedule.items() if name in running}
            if levelled != self._levelled or not self._levels:
                self._levelled = levelled
                self._levels = self._uncorrected_voltages()
                self._level_moves = True
        estimator = self._estimator
        voltages = estimator.reduced.resistances @ estimator.currents()
        voltages += estimator.u[holder.row] - voltages[holder.row]
        self.trims = [
            law.p_ref - law.reference_for(p, u)
            if t.running and (law := t.ledger.law).control not in WITHOUT_REFERENCE and u > 0
            else 0.0
            for t, p, u in zip(self._terminals, estimator.p.tolist(), voltages.tolist(), strict=True)
        ]
        self.pinned = set()

    def goal(self, holder: Terminal, p: Vector, u: Vector, band_top: float) -> Goal:
        """`p` and `u` are the state once every write has landed."""
        powers, present = {}, p.tolist()
        for terminal in self._terminals:
            if terminal.commandable and terminal is not holder:
                row = terminal.row
                wanted = self.schedule.get(terminal.name, present[row])
                powers[row] = present[row] if self.would_wind_up(terminal, wanted - present[row]) else wanted
        return Goal(powers, holder, self._level_change(holder, u, band_top), {t.row for t in self.pinned})

    def announce_pinned(self, journal: Journal) -> None:
        self._announced = {t for t in self._announced if abs(self.trims[t.row]) > 0.8 * self._trim_limits[t.row]}
        for terminal in sorted(self.pinned - self._announced, key=lambda t: t.row):
            self._announced.add(terminal)
            trim = with_prefix(self.trims[terminal.row], "W", terminal.station.rating)
            message = f"the trim of {terminal.name} is at its limit, {trim}: check the file's lines and its sensors"
            journal.add("warning", "cut", terminal.name, message)

    def _level_change(self, holder: Terminal, u: Vector, band_top: float) -> float | None:
        running = [t for t in self._terminals if t.running]
        if self._estimator.floater:
            return None
        if not all(t.commandable for t in running):
            # A station that cannot be commanded would follow the level along its droop.
            return 0.0
        if self._settings.voltage_level is VoltageLevel.LEAST_LOSS:
            change = band_top - max(u[t.row] for t in running)
        else:
            change = self._levels[holder.row] - u[holder.row]
        # A noisy voltage must not shake every reference, so the level rests until it is clearly off.
        noise = self._estimator.belief.noise[len(u) + holder.row]
        self._level_moves = abs(change) > (0.1 if self._level_moves else 3.0) * noise
        return float(change) if self._level_moves else 0.0

    def would_wind_up(self, terminal: Terminal, change: float) -> bool:
        trim = self.trims[terminal.row]
        if abs(trim) < self._trim_limits[terminal.row] or trim * change <= 0:
            return False
        self.pinned.add(terminal)
        return True

    def _uncorrected_voltages(self) -> list[float]:
        """The paper keeps the balancing station at the voltage that plain droop gives it."""
        grid = self._grid
        ratings = {s.name: s.rating for s in grid.stations}
        within = {name: min(max(power, -ratings[name]), ratings[name]) for name, power in self._levelled.items()}
        try:
            voltages = solve_dc_flow(grid.with_schedule(within)).u[: len(ratings)].tolist()
        except NoSolutionError:
            voltages = [station.law.u_ref for station in grid.stations]
        return [min(max(voltage, grid.band[0]), grid.band[1]) for voltage in voltages]
