"""The device's side of a profile: a simulated board as named values."""

from firmware_interface.board import ServedBoard
from firmware_interface.codec import decode_command, decode_status, encode_command
from firmware_interface.register_map import COMMAND_BLOCK, STATUS_BLOCK
from mtdc_hil.devices.profile import COMMAND_SEQUENCE, SEQUENCE_END, Profile
from mtdc_hil.devices.profile.commands import built_in, command_in, values_of
from mtdc_hil.devices.profile.signal import Values
from mtdc_hil.grid.bench import Station


class SimulatedDevice:
    """Either call may raise the board's `RegisterError` or `NoAnswer`."""

    def __init__(self, board: ServedBoard, profile: Profile, station: Station) -> None:
        self._board = board
        self._built_in = built_in(profile, station)
        self._awaited = profile.named.keys() & {COMMAND_SEQUENCE, SEQUENCE_END}
        self._staged: dict[str, float] = {}  # written, and waiting for the sequence

    def read(self) -> dict[str, float]:
        status = decode_status(self._board.read_registers(STATUS_BLOCK.address, STATUS_BLOCK.count))
        command = decode_command(self._board.read_registers(COMMAND_BLOCK.address, COMMAND_BLOCK.count))
        return values_of(command) | status._asdict()

    def write(self, values: Values) -> None:
        """Raises CodecError if they complete a torn command."""
        self._staged |= values
        if self._awaited <= self._staged.keys():
            staged, self._staged, held = self._staged, {}, self._board.command
            command = command_in(staged, held._replace(sequence=held.sequence % 0xFFFF + 1, **self._built_in))
            self._board.write_registers(COMMAND_BLOCK.address, encode_command(command))
