"""A simulated board: the register map in front of one converter."""

from collections.abc import Callable

from firmware_interface.board import NoAnswer, RegisterError
from firmware_interface.codec import Command, Status, encode_command, encode_status
from firmware_interface.register_map import COMMAND_BLOCK, STATUS_BLOCK, Flag, State
from mtdc_hil.plant.board_rules import (
    HardLimits,
    accept_command,
    latch_allows,
    state_after_command,
    state_after_timeout,
    watchdog_expired,
)
from mtdc_hil.plant.events import Fault
from mtdc_hil.plant.sensors import Sample

ILLEGAL_ADDRESS = 2
DEVICE_FAILURE = 4

_STATUS = range(STATUS_BLOCK.address, STATUS_BLOCK.address + STATUS_BLOCK.count)
_COMMAND = range(COMMAND_BLOCK.address, COMMAND_BLOCK.address + COMMAND_BLOCK.count)


class Board:
    """`drive` hands the converter what it must follow, and `sense` gives its latest measurements."""

    def __init__(
        self,
        hard: HardLimits,
        command: Command,
        drive: Callable[[Command], None],
        sense: Callable[[], Sample],
        *,
        has_latch: bool = False,
    ) -> None:
        self._hard = hard
        self._has_latch = has_latch
        self._drive = drive
        self._sense = sense
        self._fault: Fault | None = None
        self._frozen: Sample | None = None
        self.state = State.STOPPED
        self._take(command)

    def read_registers(self, address: int, count: int) -> bytes:
        if self._fault is Fault.SILENT:
            raise NoAnswer
        for block, encode in ((_STATUS, self._status_block), (_COMMAND, self._command_block)):
            if count > 0 and address in block and address + count <= block.stop:
                start = 2 * (address - block.start)
                return encode()[start : start + 2 * count]
        raise RegisterError(ILLEGAL_ADDRESS)

    def write_registers(self, address: int, data: bytes) -> None:
        """A bad command is acknowledged like any other: only the status block tells that it was refused."""
        if self._fault is Fault.SILENT:
            raise NoAnswer
        if address != _COMMAND.start or len(data) != 2 * len(_COMMAND):
            raise RegisterError(ILLEGAL_ADDRESS)
        if self._fault is Fault.IGNORES_WRITES:
            return
        if self._fault is Fault.REFUSES_WRITES:
            self._flags |= Flag.COMMAND_REFUSED.value
            raise RegisterError(DEVICE_FAILURE)
        command = accept_command(data, self._hard, self._has_latch)
        if command is None or (self._has_latch and not latch_allows(command, self.state, self.command, self._flags)):
            self._flags |= Flag.COMMAND_REFUSED.value
        else:
            self._take(command)
        if self._fault is Fault.UNANSWERED_WRITES:
            raise NoAnswer

    def wait(self, seconds: float) -> None:
        """Let time pass for the watchdog."""
        self._silence += seconds
        if watchdog_expired(self.command.watchdog_ms, round(1000 * self._silence)):
            self._flags |= Flag.WATCHDOG_EXPIRED.value
            if (state := state_after_timeout(self.state, self.command)) is not self.state:
                self._enter(state)

    def trip(self) -> None:
        self._enter(State.TRIPPED)

    def reset(self) -> None:
        self.state = State.STOPPED
        self._take(Command())

    def set_fault(self, fault: Fault | None) -> None:
        self._fault = fault
        self._frozen = (self._frozen or self._sense()) if fault is Fault.FROZEN else None

    def _take(self, command: Command) -> None:
        self.command = command
        self._flags: int = Flag.HAS_LATCH.value if self._has_latch else 0
        self._silence = 0.0
        self._enter(state_after_command(self.state, command))

    def _enter(self, state: State) -> None:
        self.state = state
        self._drive(self.command if state is State.RUNNING else Command())

    def _status_block(self) -> bytes:
        sample = self._frozen or self._sense()
        flags = self._flags | sample.flags
        return encode_status(Status(self.state, flags, sample.number % 0x10000, self.command.sequence, *sample.values))

    def _command_block(self) -> bytes:
        return encode_command(self.command)
