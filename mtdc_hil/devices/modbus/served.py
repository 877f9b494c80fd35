"""What a simulated device answers to each request. No I/O."""

from typing import Protocol

from pymodbus.constants import ExcCodes

from firmware_interface.board import NoAnswer, RegisterError, ServedBoard
from firmware_interface.codec import CodecError
from mtdc_hil.devices.modbus.pdu import EXCEPTION_BIT, HEAD, READ_HOLDING, READ_INPUT, WRITE_MANY, WRITE_ONE
from mtdc_hil.devices.modbus.plan import encode, readable
from mtdc_hil.devices.profile import LONGEST_READ, LONGEST_WRITE, OWN_MAP, UNUSED, Profile
from mtdc_hil.devices.profile.full_scale import full_scales
from mtdc_hil.devices.profile.signal import Signal
from mtdc_hil.devices.profile.simulated import SimulatedDevice
from mtdc_hil.grid.bench import Station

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
        self._device = SimulatedDevice(board, profile, station)
        self._profile = profile
        self._readable = {is_input: readable(profile, is_input) for is_input in (False, True)}
        self._exponents = {scale.name: _exponent(scale, profile, station) for scale in profile.scale_registers}

    def read(self, function: int, address: int, count: int) -> bytes:
        is_input, asked = function == READ_INPUT, range(address, address + count)
        if count > self._profile.longest_read:
            raise RegisterError(ExcCodes.ILLEGAL_VALUE)
        if not self._readable[is_input].issuperset(asked):
            raise RegisterError(ExcCodes.ILLEGAL_ADDRESS)
        values = self._device.read() | self._exponents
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
            self._device.write(
                {s.name: s.decode(data, 2 * (s.address - address), s.exponent_in(self._exponents)) for s in written}
            )
        except CodecError:
            raise RegisterError(ExcCodes.ILLEGAL_VALUE) from None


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
