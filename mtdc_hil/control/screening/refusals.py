"""What to make of a board that answers, but does not take its commands."""

import math

from firmware_interface.codec import Command
from firmware_interface.register_map import COMMAND_BLOCK
from mtdc_hil.control.history import History
from mtdc_hil.grid.limits import CurrentLimits

_UNITS = {register.name: register.unit for register in COMMAND_BLOCK.registers}
# A board that refuses again within this many seconds is left alone for a while, so that it is not tried at every cycle.
_RELAPSE = 3.0
_REST = 1.0


class Refusals:
    def __init__(self, limits: CurrentLimits) -> None:
        self.limits = limits  # those that the board is sent
        self.refused = ""  # what was new in the first command that it did not take
        self._stuck_on: Command | None = None  # what it held when it refused a change, until it has taken one
        self._last = -math.inf
        self.resting_until = -math.inf

    def is_unproven(self, held: Command) -> bool:
        """A command that repeats the one in force proves nothing: a read-back matches it even if it is dropped."""
        if self._stuck_on and _differences(self._stuck_on, held):
            self._stuck_on = None
        return self._stuck_on is not None

    def begin(self, history: History, time: float) -> None:
        held = history.in_force.command
        changes = (_differences(held, write.command) for write in history.unconfirmed)
        if refused := next(filter(None, changes), ""):
            self.refused, self._stuck_on = refused, held
        elif not self._stuck_on:
            self.refused = ""
        self.resting_until = time + _REST if time - self._last < _RELAPSE else -math.inf
        self._last = time
        if not history.has_confirmed and held.i_d_max > 0:
            # The limits that it came with may be the most that it accepts.
            self.limits = CurrentLimits(min(self.limits.i_d_max, held.i_d_max), min(self.limits.i_q_max, held.i_q_max))


def _differences(held: Command, sent: Command) -> str:
    changed = (
        f"{name} = {new:.4g} {_UNITS[name]}".rstrip()
        for name, old, new in zip(Command._fields[1:], held[1:], sent[1:], strict=True)
        if not math.isclose(old, new, rel_tol=1e-4)
    )
    return ", ".join(changed)
