"""Cutting a stream of bytes into Modbus frames, with no I/O.

pymodbus builds the frames and computes the checksum. Finding their edges is done here, because its decoders wait
for any length that a TCP header claims, and drop good RTU frames that follow noise.
"""

import struct
from collections.abc import Callable
from typing import NamedTuple

from pymodbus.framer import FramerRTU, FramerSocket
from pymodbus.pdu import DecodePDU

from mtdc_hil.devices.modbus.pdu import EXCEPTION_BIT, READ_HOLDING, READ_INPUT, WRITE_MANY

_MBAP = struct.Struct(">HHHB")  # transaction, protocol, length, unit
_LONGEST_PDU = 253
_LONGEST_RTU_FRAME = 256
_SHORTEST_RTU_FRAME = 4
RTU_OVERHEAD = 3  # the unit and the checksum

_SOCKET = FramerSocket(DecodePDU(is_server=False))
_REQUESTS = DecodePDU(is_server=True)
_RTU = FramerRTU(_REQUESTS)


class Frame(NamedTuple):
    transaction: int  # 0 on RTU, which has none
    unit: int
    pdu: bytes


class FramingError(ValueError):
    """The stream is not Modbus TCP, and there is no way to find the next frame in it."""


class TcpFraming:
    def __init__(self) -> None:
        self.unread = b""

    @staticmethod
    def encode(frame: Frame) -> bytes:
        return _SOCKET.encode(frame.pdu, frame.unit, frame.transaction)

    def feed(self, data: bytes) -> list[Frame]:
        data = self.unread + data
        frames, start = [], 0
        while len(data) - start >= _MBAP.size:
            transaction, protocol, length, unit = _MBAP.unpack_from(data, start)
            if protocol or not 1 < length <= _LONGEST_PDU + 1:
                raise FramingError
            end = start + _MBAP.size - 1 + length
            if end > len(data):
                break
            frames.append(Frame(transaction, unit, data[start + _MBAP.size : end]))
            start = end
        self.unread = data[start:]
        return frames


def reply_size(data: bytes) -> int:
    """The size of the RTU reply that `data` would begin, or 0 if it begins no reply to a request of ours."""
    function = data[1]
    if function in (READ_HOLDING, READ_INPUT):
        return 5 + data[2]
    if function == WRITE_MANY:
        return 8
    return 5 if function ^ EXCEPTION_BIT in (READ_HOLDING, READ_INPUT, WRITE_MANY) else 0


def request_size(data: bytes) -> int:
    """The same for a request with any function that pymodbus knows."""
    try:
        return 0 if data[1] & EXCEPTION_BIT else _REQUESTS.calculateRtuFrameSize(data)
    except (IndexError, struct.error):
        return 0


class RtuFraming:
    """Finds frames by their size and checksum: USB adapters and TCP do not keep the silences between them."""

    def __init__(self, frame_size: Callable[[bytes], int]) -> None:
        self._frame_size = frame_size
        self.awaited: bytes | None = None  # the start of a frame whose data is not searched while the rest is coming
        self.unread = b""

    @staticmethod
    def encode(frame: Frame) -> bytes:
        return _RTU.encode(frame.pdu, frame.unit, 0)

    def feed(self, data: bytes) -> list[Frame]:
        data = self.unread + data
        frames = []
        start = used = 0
        while start <= len(data) - _SHORTEST_RTU_FRAME:
            size = self._frame_size(data[start : start + _LONGEST_RTU_FRAME])
            frame = data[start : start + size]
            if len(frame) == size >= _SHORTEST_RTU_FRAME and _RTU.check_CRC(frame[:-2], int.from_bytes(frame[-2:])):
                frames.append(Frame(0, frame[0], frame[1:-2]))
                start = used = start + size
            elif len(frame) < size and self.awaited and frame.startswith(self.awaited):
                break
            else:
                start += 1
        self.unread = data[used:][-_LONGEST_RTU_FRAME:]
        return frames
