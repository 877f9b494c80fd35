"""Stage 1: which data are good, what each status confirms, and how each station is."""

import math
from collections.abc import Mapping, Sequence

from firmware_interface.codec import Command, Status
from firmware_interface.register_map import Flag, Option, State
from mtdc_hil.control.decision import Health
from mtdc_hil.control.history import History
from mtdc_hil.control.screening.health import Phase, diagnose
from mtdc_hil.control.screening.plausibility import CrossCheck
from mtdc_hil.control.screening.refusals import Refusals
from mtdc_hil.control.snapshot import Reading
from mtdc_hil.control.values import Screened, StationState, Tick
from mtdc_hil.grid.bench import DcGrid, Station
from mtdc_hil.grid.laws import Law
from mtdc_hil.grid.limits import circle_remainder
from mtdc_hil.settings.supervisor import SupervisorSettings

# Sequences this far apart show when a gateway has crossed two stations' replies.
_SEQUENCE_SPACING = 2003
# Between two readings lie a write and the next read, so a slow link has this many round trips before it counts as late.
_ROUND_TRIPS = 3
# Looking a member up on its enum is slow, and these are needed for every station in every cycle.
_RUNNING, _STOPPED, _TRIPPED, _GOOD = State.RUNNING, State.STOPPED, State.TRIPPED, Phase.GOOD
_STATIC_LIMITS = Option.STATIC_LIMITS.value


class Screen:
    def __init__(self, grid: DcGrid, settings: SupervisorSettings) -> None:
        self._cross_check = CrossCheck(grid, settings.stale_after)
        self._monitors = [_Monitor(station, row, settings) for row, station in enumerate(grid.stations)]

    def screen(
        self, readings: Mapping[str, Reading], histories: Sequence[History], tick: Tick, announce: bool
    ) -> Screened:
        plausible = self._cross_check.apply(readings, tick.time).values()
        stations = tuple(
            [
                monitor.observe(reading, history, tick, announce)
                for monitor, reading, history in zip(self._monitors, plausible, histories, strict=True)
            ]
        )
        adopted = [s for s in stations if s.adopted and s.running]
        return Screened(stations, tuple([s.running for s in stations]), bool(adopted))


class _Monitor:
    """What is remembered of one station's data."""

    def __init__(self, station: Station, row: int, settings: SupervisorSettings) -> None:
        self._station, self._row, self._settings = station, row, settings
        self._refusals = Refusals(station.limits)
        self._phase = Phase.STALE
        self._status = Status(_STOPPED, 0, 0, 0, *[0.0] * 8)
        self._problem = "it has not answered"
        self._known = self._has_run = False
        self._wants_read_back = True
        self._round_trip = 0.0
        self._measured_at = self._answered_at = self._back_since = -math.inf

    def observe(self, reading: Reading, before: History, tick: Tick, announce: bool) -> StationState:
        status, history, was = reading.status, before, self._phase
        answered = fresh = adopted = False
        landed = 0.0
        self._problem = reading.error or self._problem
        if status is not None:
            if self._known and (confirmed := before.confirmed(status.sequence)):
                # What landed while it was silent has shown in the others' measurements by now.
                landed = confirmed.in_force.setpoint.steps - before.in_force.setpoint.steps if was.measured else 0.0
                history, answered = confirmed, True
            elif reading.command is not None and reading.command.sequence == status.sequence:
                history = self._adopt(reading.command, status, tick.time - reading.age, tick if announce else None)
                answered = adopted = True
            else:
                self._problem = "it holds a command that we did not send, and has not told us which"
            self._wants_read_back = not answered
            if answered:
                fresh = self._take(status, history, tick.time, reading.age)
                if history.starting and (
                    status.state is not _STOPPED or (history.wanted.law.is_stop and not history.outstanding)
                ):
                    history = history._replace(starting=False)
        if self._known and (phase := self._diagnose(history, tick.time)) is not was:
            history = self._enter(phase, history, tick)
        phase, name = self._phase, self._station.name
        complaint = "" if phase is _GOOD else self._complaint()
        if announce and phase.health is not was.health:
            level = "info" if phase.health in (Health.GOOD, Health.STOPPED) else "warning"
            tick.log(level, "health", name, f"{name} is {phase.health}" + (complaint and f": {complaint}"))
        return StationState(
            self._station, self._row, phase.health, complaint, self._status, history, history.in_force.setpoint.law,
            self._known, phase.measured, self._status.state is _RUNNING, phase.obeys and not history.wanted.law.is_stop,
            phase.in_link_trouble, self._has_run, answered, fresh, adopted, landed,
            self._measured_at, self._round_trip, self._refusals.limits, self._wants_read_back,
            _present_limits(history.in_force.command, self._status.i_q),
        )  # fmt: skip

    def _adopt(self, held: Command, status: Status, time: float, tick: Tick | None) -> History:
        law, name = Law.of(held), self._station.name
        if status.state is _RUNNING and (law.is_stop or law.u_ref <= 0):
            # It runs on something that its command block does not show, so we take it from where it is.
            law = Law.at_power(status.p_dc, self._station.law.u_ref)
        if tick:
            cause = "was reset and forgot its command" if held.sequence == 0 else "took a command from another client"
            tick.log("warning", "health", name, f"{name} {cause}")
        return History.found(held, law, time, self._row * _SEQUENCE_SPACING)

    def _take(self, status: Status, history: History, time: float, age: float) -> bool:
        """Whether the status holds a new measurement."""
        if time - self._answered_at > self._settings.stale_after + _ROUND_TRIPS * max(age, self._round_trip):
            self._back_since = time  # we may have stalled ourselves, and dropped the write
        self._answered_at = time - age
        fresh = self._known and (status.sample != self._status.sample or not self._station.capabilities.counts_samples)
        if fresh:
            self._measured_at, self._round_trip = self._answered_at, age
            self._problem = self._problem if history.unconfirmed else ""
        else:
            self._problem = "its sample counter stands still"
            if not self._known:
                # It is stale until a second reading shows that it measures.
                self._measured_at = self._answered_at - 1.01 * self._settings.stale_after
        self._known, self._status = True, status
        self._has_run |= status.state is _RUNNING
        return fresh

    def _diagnose(self, history: History, time: float) -> Phase:
        state, refusals, unconfirmed_for = self._status.state, self._refusals, 0.0
        if not self._phase.measured:
            self._back_since = time  # what was sent before or during a silence may simply have been lost
        elif history.unconfirmed and (state is _RUNNING or history.in_force.setpoint.law.is_stop):
            unconfirmed_for = self._answered_at - max(history.unconfirmed[0].time, self._back_since)
        data_age = time - self._measured_at - _ROUND_TRIPS * self._round_trip
        settings, resting = self._settings, time < refusals.resting_until and self._phase is Phase.REFUSING
        return diagnose(
            lost=data_age > settings.lost_after,
            stale=data_age > settings.stale_after,
            tripped=state is _TRIPPED,
            refusing=unconfirmed_for > settings.stale_after or resting,
            stopped=state is _STOPPED,
            unproven=refusals.is_unproven(history.in_force.command),
        )

    def _enter(self, phase: Phase, history: History, tick: Tick) -> History:
        self._phase, name, circle = phase, self._station.name, self._refusals.limits.circle
        if phase is Phase.REFUSING:
            self._refusals.begin(history, tick.time)
            if self._refusals.limits.circle < (1 - 1e-6) * circle:
                tick.log("warning", "health", name, f"{name} keeps its own current limits, below the file's")
        history = history if phase.obeys else history.withdrawn()
        if phase is Phase.TRIPPED and self._has_run:
            # If someone clears the trip, the board comes back at zero power and not at its old reference.
            return history._replace(wanted=history.wanted.reshaped(Law.at_power(0.0, self._station.law.u_ref)))
        return history

    def _complaint(self) -> str:
        if not self._phase.measured:
            return self._problem or "its answer is overdue"
        if self._phase.health is Health.REFUSING:
            refused = self._refusals.refused or "a command"
            return f"it answers, but did not take {refused}" + (self._problem and f" ({self._problem})")
        expired = self._phase is Phase.STOPPED and self._status.flags & Flag.WATCHDOG_EXPIRED
        return "its watchdog expired" if expired else ""


def _present_limits(command: Command, i_q: float) -> tuple[float, float]:
    """The active and reactive current that a board allows under `command`."""
    if command.options & _STATIC_LIMITS:
        return command.i_d_max, command.i_q_max
    circle = math.hypot(command.i_d_max, command.i_q_max)
    return min(command.i_d_max, circle_remainder(circle, i_q)), circle
