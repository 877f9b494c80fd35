"""What a simulated device answers to each request. No I/O."""

from typing import Any, Protocol

from pymodbus.constants import ExcCodes

from firmware_interface.board import NoAnswer, RegisterError, ServedBoard
from firmware_interface.codec import CodecError, decode_command, decode_status, encode_command
from firmware_interface.register_map import COMMAND_BLOCK, STATUS_BLOCK
from mtdc_hil.devices.modbus.pdu import EXCEPTION_BIT, HEAD, READ_HOLDING, READ_INPUT, WRITE_MANY, WRITE_ONE
from mtdc_hil.devices.modbus.plan import encode, exponent_of, readable
from mtdc_hil.grid.bench import Station
from mtdc_hil.grid.full_scale import full_scales
from mtdc_hil.grid.profile import (
    COMMAND_SEQUENCE,
    LONGEST_READ,
    LONGEST_WRITE,
    OWN_MAP,
    SEQUENCE_END,
    SETPOINT_SIGNALS,
    UNUSED,
    Profile,
)
from mtdc_hil.grid.signal import Signal

_EXPONENTS = range(-10, 11)
_HEADROOM = 2.5


class ServedUnit(Protocol):
    """Registers as big-endian bytes. Either call may raise `RegisterError` or `NoAnswer`."""

    def read(self, function: int, address: int, count: int) -> bytes: ...

    def write(self, address: int, data: bytes) -> None: ...


class BoardUnit:
    """A simulated board under our own register map."""

    def __init__(self, board: ServedBoard) -> None:
        self._board = board

    def read(self, function: int, address: int, count: int) -> bytes:
        if function != READ_HOLDING:
            raise RegisterError(ExcCodes.ILLEGAL_FUNCTION)
        return self._board.read_registers(address, count)

    def write(self, address: int, data: bytes) -> None:
        self._board.write_registers(address, data)


class ProfileUnit:
    """A simulated board dressed in a profile, so that the profile can be tried before the device is at hand."""

    def __init__(self, board: ServedBoard, profile: Profile, station: Station) -> None:
        self._board = board
        self._profile = profile
        self._readable = {is_input: readable(profile, is_input) for is_input in (False, True)}
        self._exponents = {scale.name: _exponent(scale, profile, station) for scale in profile.scale_registers}
        # What has no register is set on the device itself.
        command = station.command()
        self._built_in = {name: getattr(command, name) for name in SETPOINT_SIGNALS if name not in profile.named}
        self._staged: dict[str, Any] = {}  # written, and waiting for the sequence

    def read(self, function: int, address: int, count: int) -> bytes:
        is_input, asked = function == READ_INPUT, range(address, address + count)
        if count > self._profile.longest_read:
            raise RegisterError(ExcCodes.ILLEGAL_VALUE)
        if not self._readable[is_input].issuperset(asked):
            raise RegisterError(ExcCodes.ILLEGAL_ADDRESS)
        values = self._values()
        words: dict[int, bytes] = {}
        for signal in (*self._profile.signals, *self._profile.scale_registers):
            overlaps = signal.address < asked.stop and address < signal.span.stop
            if overlaps and signal.is_input == is_input and signal.name != UNUSED:
                data = _served(signal, values)
                words |= {place: data[2 * index : 2 * index + 2] for index, place in enumerate(signal.span)}
        return b"".join(words.get(place, b"\0\0") for place in asked)

    def write(self, address: int, data: bytes) -> None:
        end = address + len(data) // 2
        written = [signal for signal in self._profile.command if address <= signal.address and signal.span.stop <= end]
        if sum(signal.count for signal in written) != end - address:
            raise RegisterError(ExcCodes.ILLEGAL_ADDRESS)
        if end - address > self._profile.longest_write:
            raise RegisterError(ExcCodes.ILLEGAL_VALUE)
        try:
            self._staged |= {
                s.name: s.decode(data, 2 * (s.address - address), exponent_of(s, self._exponents)) for s in written
            }
            if self._is_complete():
                self._apply()
        except CodecError:
            raise RegisterError(ExcCodes.ILLEGAL_VALUE) from None

    def _is_complete(self) -> bool:
        return all(name in self._staged for name in (COMMAND_SEQUENCE, SEQUENCE_END) if name in self._profile.named)

    def _apply(self) -> None:
        staged, self._staged = self._staged, {}
        sequence = round(staged.get(COMMAND_SEQUENCE, self._board.command.sequence % 0xFFFF + 1))
        if staged.get(SEQUENCE_END, sequence) != sequence:
            raise CodecError("torn")
        changes = {name: staged[name] for name in SETPOINT_SIGNALS if name in staged}
        changes |= {name: round(changes[name]) for name in ("watchdog_ms", "options") if name in changes}
        command = self._board.command._replace(sequence=sequence, **self._built_in, **changes)
        self._board.write_registers(COMMAND_BLOCK.address, encode_command(command))

    def _values(self) -> dict[str, float]:
        status = decode_status(self._board.read_registers(STATUS_BLOCK.address, STATUS_BLOCK.count))
        command = decode_command(self._board.read_registers(COMMAND_BLOCK.address, COMMAND_BLOCK.count))
        sequences = dict.fromkeys((COMMAND_SEQUENCE, SEQUENCE_END), command.sequence)
        return command._asdict() | status._asdict() | sequences | self._exponents


def served_unit(board: ServedBoard, profile: Profile, station: Station) -> ServedUnit:
    return BoardUnit(board) if profile is OWN_MAP else ProfileUnit(board, profile, station)


def respond(unit: ServedUnit, request: bytes) -> bytes | None:
    """The reply to a request, with the checks in the order of the Modbus application protocol, section 6."""
    try:
        return _carry_out(unit, request)
    except RegisterError as refusal:
        return bytes((request[0] | EXCEPTION_BIT, refusal.code))
    except NoAnswer:
        return None


def _carry_out(unit: ServedUnit, request: bytes) -> bytes:
    if request[0] not in (READ_HOLDING, READ_INPUT, WRITE_ONE, WRITE_MANY):
        raise RegisterError(ExcCodes.ILLEGAL_FUNCTION)
    if len(request) < HEAD.size:
        raise RegisterError(ExcCodes.ILLEGAL_VALUE)
    function, address, count = HEAD.unpack_from(request)
    rest = request[HEAD.size :]
    if function in (READ_HOLDING, READ_INPUT) and not rest and 1 <= count <= LONGEST_READ:
        return bytes((function, 2 * count)) + unit.read(function, address, count)
    if function == WRITE_ONE and not rest:
        unit.write(address, request[3:])
    elif function == WRITE_MANY and 1 <= count <= LONGEST_WRITE and len(rest) - 1 == 2 * count == rest[0]:
        unit.write(address, rest[1:])
    else:
        raise RegisterError(ExcCodes.ILLEGAL_VALUE)
    return request[: HEAD.size]


def _served(signal: Signal, values: dict[str, float]) -> bytes:
    """A value that the register cannot show becomes "no value", or else a device failure."""
    try:
        return encode(signal, values)
    except CodecError:
        if not signal.no_value:
            raise RegisterError(ExcCodes.DEVICE_FAILURE) from None
        return signal.order.rearrange(signal.type.layout.pack(signal.no_value[0]))


def _exponent(scale: Signal, profile: Profile, station: Station) -> float:
    """The finest power of ten at which the signals under a scale register fit."""
    sizes = full_scales(station)
    needs = [(s, min(_HEADROOM * sizes.get(s.name, 0), s.high)) for s in profile.signals if s.scale_register == scale]
    return next((power for power in _EXPONENTS if all(s.holds(size, power) for s, size in needs)), 0)
