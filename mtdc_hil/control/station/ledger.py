"""Which command a board holds, and which others it may yet take."""

from typing import NamedTuple

from firmware_interface.codec import Command
from firmware_interface.register_map import Control
from mtdc_hil.grid.laws import Law

# A station may be this many cycles of its ramp behind before the whole grid waits for it.
MOST_OUTSTANDING = 3
_KEPT_WRITES = 64


class Setpoint(NamedTuple):
    law: Law
    drive: float  # the sum of all steps so far, in watts at constant voltage
    shift: float  # the sum of the steps of p_ref, over its leverage
    shape: int  # counts the changes of the kind of law


class Write(NamedTuple):
    command: Command
    setpoint: Setpoint
    time: float


class Ledger:
    """Only the sequence in a status confirms a write. Until then it may land at any time, or never."""

    def __init__(self, command: Command, law: Law, time: float, sequence_offset: int) -> None:
        self.in_force = Write(command, Setpoint(law, 0.0, 0.0, 0), time)
        self.law = law  # the one in force
        self.wanted = self.in_force.setpoint
        self.unconfirmed: list[Write] = []
        self.has_confirmed = False
        self._sequence = command.sequence + sequence_offset

    @property
    def outstanding(self) -> bool:
        return self.wanted is not self.in_force.setpoint

    def is_behind(self, by: float) -> bool:
        """Whether a change of law, or steps of this many watts, are still to be confirmed."""
        wanted, held = self.wanted, self.in_force.setpoint
        return wanted is not held and (
            wanted.shape != held.shape or max(abs(wanted.drive - held.drive), abs(wanted.shift - held.shift)) >= by
        )

    def confirm(self, sequence: int) -> float | None:
        """Take note of the sequence in a status, and give the drive that has landed with it; None if it is not ours."""
        for position, write in enumerate(self.unconfirmed):
            if write.command.sequence == sequence:
                landed = write.setpoint.drive - self.in_force.setpoint.drive
                if self.wanted is self.in_force.setpoint:
                    self.wanted = write.setpoint  # a withdrawn write has landed after all, and is left in force
                self.in_force, self.law, self.has_confirmed = write, write.setpoint.law, True
                del self.unconfirmed[: position + 1]
                return landed
        return 0.0 if sequence == self.in_force.command.sequence else None

    def step(self, law: Law, drive: float, shift: float) -> None:
        self.wanted = Setpoint(law, self.wanted.drive + drive, self.wanted.shift + shift, self.wanted.shape)

    def replace(self, law: Law) -> None:
        """Change the kind of law. No step is taken until the board has confirmed it."""
        self.wanted = self.wanted._replace(law=law, shape=self.wanted.shape + 1)

    def withdraw(self) -> None:
        """Ask for no more than the board holds, so that it takes no jump when it listens again."""
        self.wanted = self.in_force.setpoint

    def possible_setpoints(self) -> list[Setpoint]:
        return [self.wanted, *(write.setpoint for write in self.unconfirmed)]

    def next_sequence(self) -> int:
        while True:
            self._sequence = self._sequence % 0xFFFF + 1
            if self._sequence != self.in_force.command.sequence:
                return self._sequence

    def record(self, command: Command, time: float) -> None:
        setpoint = self.wanted
        if command.control is Control.STOP and setpoint.law.control is not Control.STOP:  # it readies a start latch
            setpoint = setpoint._replace(law=Law.of(command), shape=setpoint.shape - 1)
        self.unconfirmed.append(Write(command, setpoint, time))
        if len(self.unconfirmed) > _KEPT_WRITES:
            # The oldest hold the steps that are in doubt; those after them only repeat the command in force.
            del self.unconfirmed[_KEPT_WRITES // 2]
