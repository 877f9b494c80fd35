"""A board under test. Every write to its command block passes here, and says stop."""

import asyncio
import time
from collections.abc import Callable

from firmware_interface.codec import Command, Status, decode_command, decode_status, encode_command
from firmware_interface.register_map import COMMAND_BLOCK, STATUS_BLOCK, Control, Option, State
from mtdc_hil.devices.modbus.bus import RegisterClient
from mtdc_hil.devices.modbus.pdu import ExceptionReply
from mtdc_hil.errors import DeviceError

_POLL = 0.01
# Neither byte of a sequence is a valid control, so a board that mixes up addresses or bytes cannot start on one.
_SEQUENCES = [high << 8 | low for high in (0x40, 0x41) for low in range(0x10, 0x100)]


class NotStoppedError(DeviceError):
    """The board is not ours to test, and nothing more may be written to it."""


class StoppedBoard:
    def __init__(self, registers: RegisterClient, patience: float) -> None:
        self.registers = registers
        self.patience = patience
        self.writes = 0
        self._own_sequences: set[int] = set()

    async def status(self) -> Status:
        status = decode_status(await self.registers.read(STATUS_BLOCK.address, STATUS_BLOCK.count))
        self._own_sequences = self._own_sequences or {status.sequence}
        if status.state is not State.STOPPED:
            state = status.state.name.lower()
            if self.writes:
                raise NotStoppedError(
                    f"the board is now {state.upper()}, though it was sent only stop commands. Look at it at once. "
                    "Nothing more was written."
                )
            raise NotStoppedError(f"the board is {state}, and only a stopped one is tested. Nothing was written.")
        if not self.writes and status.sequence not in self._own_sequences:
            raise NotStoppedError("another program is writing to the board. End it first. Nothing was written.")
        return status

    async def command(self) -> Command:
        return decode_command(await self.registers.read(COMMAND_BLOCK.address, COMMAND_BLOCK.count))

    async def wait_for(self, condition: Callable[[Status], object], seconds: float | None = None) -> bool:
        deadline = time.monotonic() + (self.patience if seconds is None else seconds)
        while True:
            is_last_look = time.monotonic() > deadline
            if condition(await self.status()):
                return True
            if is_last_look:
                return False
            await asyncio.sleep(_POLL)

    def numbered(self, command: Command) -> Command:
        """`command` with a sequence that the board has not seen."""
        sequence = next(number for number in _SEQUENCES if number not in self._own_sequences)
        self._own_sequences.add(sequence)
        return command._replace(sequence=sequence)

    async def send(self, command: Command, spoil: Callable[[bytes], bytes] = bytes) -> bool:
        """Write `command` as a stop, changed by `spoil`. False if the answer was a Modbus exception."""
        block = spoil(encode_command(as_stop(command)))
        await self.status()
        self.writes += 1
        try:
            await self.registers.write(COMMAND_BLOCK.address, block)
        except ExceptionReply:
            return False
        return True

    async def takes(self, command: Command) -> bool:
        await self.send(command)
        return await self.wait_for(lambda status: status.sequence == command.sequence)


def as_stop(command: Command) -> Command:
    return command._replace(control=Control.STOP, options=command.options & ~(Option.CLEAR_TRIP | Option.START).value)
