"""A station's command history: which command it holds, which others it may yet take, and what it is to get next."""

from typing import NamedTuple

from firmware_interface.codec import Command
from mtdc_hil.grid.laws import Law

# A station may be this many cycles of its ramp behind in confirming before it gets no further step.
MOST_OUTSTANDING = 3
_KEPT_WRITES = 64


class Setpoint(NamedTuple):
    law: Law
    steps: float = 0.0  # the sum of all steps so far; `sensitivity` defines a step
    shifts: float = 0.0  # the same for p_ref alone, over its leverage
    shape: int = 0  # counts the changes of the kind of law
    through: tuple[float, float] | None = None  # the power and the voltage to which a new kind of law was fitted

    def stepped(self, law: Law, step: float = 0.0, shift: float = 0.0) -> "Setpoint":
        return Setpoint(law, self.steps + step, self.shifts + shift, self.shape)

    def reshaped(self, law: Law, through: tuple[float, float] | None = None) -> "Setpoint":
        """With another kind of law, after which no step is taken until the board has confirmed it."""
        return Setpoint(law, self.steps, self.shifts, self.shape + 1, through)


class Write(NamedTuple):
    command: Command
    setpoint: Setpoint
    time: float


class History(NamedTuple):
    """Only the sequence in a status confirms a write. Until then it may land at any time, or never."""

    in_force: Write
    wanted: Setpoint
    unconfirmed: tuple[Write, ...]
    sequence: int  # the last that was used
    has_confirmed: bool = False
    starting: bool = False  # the station is stopped, and is being sent a command that starts it

    @classmethod
    def found(cls, command: Command, law: Law, time: float, sequence_offset: int) -> "History":
        setpoint = Setpoint(law)
        return cls(Write(command, setpoint, time), setpoint, (), command.sequence + sequence_offset)

    @property
    def outstanding(self) -> bool:
        return self.wanted is not self.in_force.setpoint

    @property
    def next_sequence(self) -> int:
        sequence = self.sequence % 0xFFFF + 1
        return sequence if sequence != self.in_force.command.sequence else sequence % 0xFFFF + 1

    def is_behind(self, by: float) -> bool:
        """Whether a change of law, or steps of this many watts, are still to be confirmed."""
        wanted, held = self.wanted, self.in_force.setpoint
        return wanted is not held and (
            wanted.shape != held.shape or max(abs(wanted.steps - held.steps), abs(wanted.shifts - held.shifts)) >= by
        )

    def confirmed(self, sequence: int) -> "History | None":
        """After a status with this sequence. None if it is not ours."""
        for later, write in enumerate(self.unconfirmed, 1):
            if write.command.sequence == sequence:
                # A withdrawn write that has landed after all is left in force.
                wanted = self.wanted if self.wanted is not self.in_force.setpoint else write.setpoint
                return History(write, wanted, self.unconfirmed[later:], self.sequence, True, self.starting)
        return self if sequence == self.in_force.command.sequence else None

    def withdrawn(self) -> "History":
        """Asking for no more than the board holds, so that it takes no jump when it listens again."""
        return self._replace(wanted=self.in_force.setpoint, starting=False)

    def after(self, write: Write, wanted: Setpoint, starting: bool) -> "History":
        writes = (*self.unconfirmed, write)
        if len(writes) > _KEPT_WRITES:
            # The oldest hold the unconfirmed steps; those after them only repeat the command in force.
            writes = writes[: _KEPT_WRITES // 2] + writes[_KEPT_WRITES // 2 + 1 :]
        return History(self.in_force, wanted, writes, write.command.sequence, self.has_confirmed, starting)
