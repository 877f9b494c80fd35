"""Stage 5: each station's whole command, past the guard and into its history."""

from dataclasses import replace

from firmware_interface.codec import Command
from firmware_interface.register_map import Control, Flag, Option, ReactiveControl
from mtdc_hil.control.decision import Commands, Health
from mtdc_hil.control.guard import AC_VOLTAGE_RATE, REACTIVE_STEP, Guard
from mtdc_hil.control.history import History, Write
from mtdc_hil.control.values import GridState, Screened, StationState, Tick
from mtdc_hil.grid.bench import DcGrid
from mtdc_hil.grid.laws import Law, Reactive
from mtdc_hil.grid.limits import Limiter, circle_remainder
from mtdc_hil.settings.supervisor import SupervisorSettings

_WRITES_WHEN_TRIPPED = 8
# Shares of the current circle: the reactive limit's lead on the current, and how fast it is released in a second.
_REACTIVE_LEAD = 0.02
_RELEASE_RATE = 1.0
_OPTIONS = {limiter: 0 if limiter is Limiter.BOARD else Option.STATIC_LIMITS.value for limiter in Limiter}


class Committer:
    """It alone keeps the command histories."""

    def __init__(self, grid: DcGrid, settings: SupervisorSettings) -> None:
        self._on_timeout, self._watchdog_ms = settings.on_timeout, round(1000 * settings.watchdog)
        self._guards = [Guard(station, grid, settings) for station in grid.stations]
        self._objected_to: set[str] = set()
        self.histories = [History.found(Command(), Law.of(Command()), 0.0, 0)] * len(grid.stations)

    def keep(self, screened: Screened) -> None:
        self.histories = [state.history for state in screened.stations]

    def withdraw(self) -> None:
        self.histories = [history.withdrawn() for history in self.histories]

    def commit(self, grid: GridState, tick: Tick, *, leaving: bool) -> tuple[Commands, list[str]]:
        """The commands, and the stations to which the guard objected. With `leaving` the watchdogs are switched off.

        A step is safe whichever of its writes land, so an objection keeps back only that station's.
        """
        move, watchdog_ms = grid.move, 0 if leaving else self._watchdog_ms
        commands, objections, histories = {}, [], []
        for state, guard in zip(grid.screened.stations, self._guards, strict=True):
            history, name = state.history, state.station.name
            wanted, starting = move.setpoints.get(state.row, history.wanted), move.is_starting(state)
            if not _is_writable(state, wanted.law, starting):
                histories.append(history._replace(wanted=wanted, starting=starting))
                continue
            reactive = move.reactive.get(state.row, state.station.reactive)
            command = self._compose(state, wanted.law, reactive, watchdog_ms, tick.elapsed)
            if starting and state.has_latch:
                command = _past_latch(command, state)
            if reason := guard.objection(command, state, grid):
                if name not in self._objected_to:
                    tick.log("error", "guard", name, f"a command to {name} was kept back: {reason}")
                self._objected_to.add(name)
                objections.append(name)
                wanted, starting = history.in_force.setpoint, False
                command = self._compose(state, wanted.law, reactive, watchdog_ms, 0.0)
                if not state.running or guard.objection(command, state, grid):
                    histories.append(history.withdrawn())
                    continue
            readies_latch = starting and command.control is Control.STOP and not wanted.law.is_stop
            sent = wanted._replace(law=Law.of(command), shape=wanted.shape - 1) if readies_latch else wanted
            histories.append(history.after(Write(command, sent, tick.time), wanted, starting))
            commands[name] = command
        self.histories = histories
        return commands, objections

    def _compose(
        self, state: StationState, law: Law, reactive: Reactive | None, watchdog_ms: int, elapsed: float
    ) -> Command:
        station, is_stop = state.station, law.is_stop
        if state.running and (is_stop or not state.commandable):
            reactive = None
        limits = state.limits.i_d_max, state.limits.i_q_max
        if station.limiter is Limiter.SUPERVISOR and state.running:
            limits = _slide_corner(state, elapsed)
        if not law.droop and "droop" not in station.capabilities.settable:
            law = replace(law, droop=station.law.droop)  # it is idle under this control, and the device keeps it
        reactive_control, reactive_ref = _ramped(state, reactive, elapsed)
        return Command(
            state.history.next_sequence, law.control, reactive_control,
            0 if is_stop or not (state.running or state.stopped) else watchdog_ms, self._on_timeout,
            _OPTIONS[station.limiter],
            law.p_ref, law.u_ref, law.droop, law.deadband, law.margin, reactive_ref, *limits,
        )  # fmt: skip


def _is_writable(state: StationState, law: Law, starting: bool) -> bool:
    """A write follows only a good read, and goes to a stopped board only to start it."""
    if not (state.answered and state.measured):
        return False
    if state.running:
        return True
    if state.health is Health.TRIPPED:
        return state.history.outstanding and len(state.history.unconfirmed) < _WRITES_WHEN_TRIPPED
    return starting or (state.in_link_trouble and law.is_stop)


def _past_latch(start: Command, state: StationState) -> Command:
    """A board with the latch starts only straight after a stop, whose watchdog bounds how late the start may come."""
    held = state.history.in_force.command
    is_ready = held.control is Control.STOP and held.sequence and held.watchdog_ms == start.watchdog_ms
    if start.control is Control.STOP or not is_ready or state.watchdog_expired:
        return start._replace(control=Control.STOP)
    return start._replace(options=start.options | Option.START.value)


def _ramped(state: StationState, wanted: Reactive | None, elapsed: float) -> tuple[ReactiveControl, float]:
    """From what the board holds toward what is wanted. Where nothing is, the board is left alone."""
    station, status, held = state.station, state.status, state.history.in_force.command
    if wanted is None and (state.running or held.reactive_control is ReactiveControl.VOLTAGE):
        return held.reactive_control, held.reactive_ref
    if wanted is None or not state.running:
        return ReactiveControl.POWER, 0.0
    if wanted.control is ReactiveControl.VOLTAGE:
        measured, most = status.u_ac, AC_VOLTAGE_RATE * station.u_ac * elapsed
    else:
        measured, most = status.q_ac, station.ramp * elapsed
    start = held.reactive_ref if held.reactive_control is wanted.control else measured
    return wanted.control, min(max(wanted.reference, start - most), start + most)


def _slide_corner(state: StationState, elapsed: float) -> tuple[float, float]:
    """Static limits that give reactive current priority (Zeng 2017), for a board that can only clamp.

    A limit rises only into room that the other has left in every command that the board may hold, and in the
    measured current too. So no order of writes, and no lag of the current, takes it out of the circle.
    """
    limits, status, history = state.limits, state.status, state.history
    circle = limits.circle * (1 - 1e-6)  # room for a register's rounding
    held = history.in_force.command
    if status.flags & Flag.REACTIVE_LIMIT.value:
        wanted_q = max(held.i_q_max, abs(status.i_q)) + REACTIVE_STEP * circle
    else:
        wanted_q = max(abs(status.i_q) + _REACTIVE_LEAD * circle, held.i_q_max - _RELEASE_RATE * circle * elapsed)
    wanted_q = min(max(wanted_q, limits.i_q_max), limits.circle)
    wanted_d = min(limits.i_d_max, circle_remainder(limits.circle, wanted_q))
    possible = [held, *(write.command for write in history.unconfirmed)]
    most_d = max(abs(status.i_d), *(command.i_d_max for command in possible))
    most_q = max(abs(status.i_q), *(command.i_q_max for command in possible))
    least_d, least_q = min(command.i_d_max for command in possible), min(command.i_q_max for command in possible)
    i_d_max = min(wanted_d, max(least_d, circle_remainder(circle, max(most_q, wanted_q))))
    i_q_max = min(wanted_q, max(least_q, circle_remainder(circle, max(most_d, i_d_max))))
    return i_d_max, i_q_max
