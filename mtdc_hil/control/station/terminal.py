"""What the controller knows of one station: its last good data, its commands and its health."""

import math

from firmware_interface.codec import Command, Status
from firmware_interface.register_map import Control, Flag, State
from mtdc_hil.control.decision import Health
from mtdc_hil.control.journal import Journal
from mtdc_hil.control.snapshot import Reading
from mtdc_hil.control.station.headroom import present_limits
from mtdc_hil.control.station.health import SILENT, Symptoms, diagnose
from mtdc_hil.control.station.ledger import Ledger
from mtdc_hil.control.station.refusals import Refusals
from mtdc_hil.grid.bench import Station
from mtdc_hil.grid.laws import Law
from mtdc_hil.settings.supervisor import SupervisorSettings

# Sequences this far apart show when a gateway has crossed two stations' replies.
_SEQUENCE_SPACING = 2003
_WRITES_WHEN_TRIPPED = 8
# Between two readings lie a write and the next read, so a slow link has this many round trips before it counts as late.
_ROUND_TRIPS = 3


class Terminal:
    status: Status  # these exist once `known` is true
    u_ac: float  # nominal, for a board that measures no AC side
    current_limits: tuple[float, float]  # active and reactive, at present
    ledger: Ledger

    def __init__(self, station: Station, row: int, settings: SupervisorSettings) -> None:
        self.station = station
        self.name = station.name
        self.row = row
        self._settings = settings
        self.known = False
        self.health = Health.STALE
        self.shown_health = Health.STALE  # the same, but it stays refusing while it is tried again
        self.problem = "it has not answered"
        self.measured = False  # its data are current
        self.commandable = False  # and it runs and takes commands
        self.wants_read_back = True
        self.running = False  # as last seen: a silent station goes on following its law
        self.answered = False  # a valid status came in this cycle
        self.fresh = False  # and it holds a new measurement
        self.adopted = False  # and it holds a command that is not ours
        self.landed = 0.0  # the drive that it confirmed
        self.age = 0.0  # of its last new measurement when it came, which is its link's round trip
        self.starting = False  # stopped, and being sent a command that starts it
        self.refusals = Refusals(station.limits)
        self.has_run = False
        self._back_since = -math.inf
        self._measured_at = -math.inf
        self._answered_at = -math.inf

    def data_age(self, time: float) -> float:
        return time - self._measured_at

    @property
    def writable(self) -> bool:
        """A write follows only a good read, and goes to a stopped board only to start it."""
        if self.commandable or not self.answered or not self.measured:
            return self.commandable and self.answered
        if self.health is Health.TRIPPED:
            return self.ledger.outstanding and len(self.ledger.unconfirmed) < _WRITES_WHEN_TRIPPED
        if self.health is Health.REFUSING and self.ledger.wanted.law.control is Control.STOP:
            return True
        return self.running or self.starting

    def update(self, reading: Reading, time: float, journal: Journal) -> None:
        self.answered = self.fresh = self.adopted = False
        self.landed = 0.0
        if reading.error:
            self.problem = reading.error
        if reading.status is not None:
            self._take(reading.status, reading.command, time - reading.age, journal)
        if not self.known:
            return
        if self.fresh:
            self.age = reading.age
        health = diagnose(self._symptoms(time), self._settings)
        if health is not self.health:
            self._enter(health, time, journal)
        on_trial = health is Health.GOOD and self.refusals.is_unproven(self.ledger.in_force.command)
        if (shown := Health.REFUSING if on_trial else health) is not self.shown_health:
            self.shown_health = shown
            if journal.supervising:
                level = "info" if shown in (Health.GOOD, Health.STOPPED) else "warning"
                journal.add(level, "health", self.name, f"{self.name} is {shown}{_colon(self.complaint)}")
        self.commandable = health is Health.GOOD and self.ledger.wanted.law.control is not Control.STOP
        if self.answered:
            status = self.status
            self.current_limits = present_limits(self.ledger.in_force.command, status.i_q)
            self.u_ac = status.u_ac if status.u_ac or status.i_d or status.i_q else self.station.u_ac

    def _symptoms(self, time: float) -> Symptoms:
        unconfirmed, unconfirmed_for = self.ledger.unconfirmed, 0.0
        if not self.measured:
            self._back_since = time  # what was sent before or during a silence may simply have been lost
        elif self.health is Health.REFUSING and self.refusals.is_resting(time):
            unconfirmed_for = math.inf
        elif unconfirmed and (self.running or self.ledger.law.control is Control.STOP):
            unconfirmed_for = self._answered_at - max(unconfirmed[0].time, self._back_since)
        data_age = self.data_age(time) - _ROUND_TRIPS * self.age
        return Symptoms(data_age, self.status.state, unconfirmed_for)

    def _enter(self, health: Health, time: float, journal: Journal) -> None:
        self.health, self.measured = health, health not in SILENT
        limits = self.refusals.limits
        if health is Health.REFUSING:
            self.refusals.begin(self.ledger, time)
        if health is not Health.GOOD:
            self.ledger.withdraw()
            self.starting = False
        if health is Health.TRIPPED and self.has_run:
            # If someone clears the trip, the board comes back at zero power and not at its old reference.
            self.ledger.replace(Law(Control.POWER, 0.0, self.station.law.u_ref))
        if self.refusals.limits.circle < (1 - 1e-6) * limits.circle:
            journal.add("warning", "health", self.name, f"{self.name} keeps its own current limits, below the file's")

    @property
    def is_watched(self) -> bool:
        return self.running and self.ledger.in_force.command.watchdog_ms > 0

    def is_overdue(self, time: float) -> bool:
        """Whether a write has waited for longer than its link explains."""
        waiting = self.ledger.unconfirmed
        return bool(waiting) and time - waiting[0].time > _ROUND_TRIPS * (self.age + self._settings.period) - 1e-9

    def stop(self) -> None:
        self.ledger.replace(Law(Control.STOP, 0.0, self.ledger.wanted.law.u_ref))
        self.commandable = False

    @property
    def complaint(self) -> str:
        if self.health in SILENT:
            return self.problem or "its answer is overdue"
        if self.shown_health is Health.REFUSING:
            return f"it answers, but did not take {self.refusals.refused or 'a command'}" + _in_brackets(self.problem)
        if self.health is Health.STOPPED and self.status.flags & Flag.WATCHDOG_EXPIRED:
            return "its watchdog expired"
        return ""

    def _take(self, status: Status, held: Command | None, time: float, journal: Journal) -> None:
        landed = self.ledger.confirm(status.sequence) if self.known else None
        if landed is not None:
            # What landed while it was silent has shown in the others' measurements by now.
            self.landed = landed if self.measured else 0.0
        elif held is not None and held.sequence == status.sequence:
            self._adopt(held, status, time, journal)
        else:
            self.problem = "it holds a command that we did not send, and has not told us which"
            self.wants_read_back = True
            return
        self.wants_read_back = False
        self.answered = True
        self._answered_at = time
        self.fresh = self.known and status.sample != self.status.sample
        if self.fresh:
            self._measured_at = time
            if not self.ledger.unconfirmed:
                self.problem = ""
        else:
            self.problem = "its sample counter stands still"
            if not self.known:
                # It is stale until a second reading shows that it measures.
                self._measured_at = time - 1.01 * self._settings.stale_after
        self.known = True
        self.status = status
        self.running = status.state is State.RUNNING
        self.has_run |= self.running
        if status.state is not State.STOPPED or (
            self.ledger.law.control is Control.STOP and not self.ledger.outstanding
        ):
            self.starting = False

    def _adopt(self, held: Command, status: Status, time: float, journal: Journal) -> None:
        law = Law.of(held)
        if status.state is State.RUNNING and (law.control is Control.STOP or law.u_ref <= 0):
            # It runs on something that its command block does not show, so we take it from where it is.
            law = Law(Control.POWER, status.p_dc, self.station.law.u_ref)
        if self.known and journal.supervising:
            cause = "was reset and forgot its command" if held.sequence == 0 else "took a command from another client"
            journal.add("warning", "health", self.name, f"{self.name} {cause}")
        self.ledger = Ledger(held, law, time, self.row * _SEQUENCE_SPACING)
        self.adopted = True
        self.starting = False


def _in_brackets(text: str) -> str:
    return f" ({text})" if text else ""


def _colon(text: str) -> str:
    return f": {text}" if text else ""
