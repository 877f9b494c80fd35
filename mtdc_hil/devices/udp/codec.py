"""One codec for every layout: an optional header, two leading values, then a record for each station."""

import math
import struct
import time
from collections.abc import Sequence
from enum import StrEnum
from typing import Generic, NamedTuple, TypeVar

from firmware_interface.codec import CodecError, Command
from mtdc_hil.devices.udp.layout import LEADING_VALUES, PRESETS, Layout, Report

COUNTER_WRAP = 0x10000  # counters and sequences stay exact in a 32-bit float
_VILLAS_VERSION = 0x20
_CHECKED_FIELDS = ("version", "bytes", "values")

Record = TypeVar("Record", Report, Command)


class Drop(StrEnum):
    """Why a datagram was not used."""

    LATE = "late"
    REPEATED = "repeated"
    SHORT = "short"
    FOREIGN = "foreign"


class BadDatagram(ValueError):
    def __init__(self, drop: Drop, reason: str) -> None:
        super().__init__(reason)
        self.drop = drop


class Datagram(NamedTuple):
    counter: int
    mark: float  # the simulator's time, or the counter that the supervisor answers
    values: tuple[float, ...]


class DatagramCodec(Generic[Record]):
    def __init__(self, layout: Layout, record: type[Record], stations: int) -> None:
        preset = PRESETS[layout]
        self._layout = layout
        self._record: type[Record] = record
        self._kinds = [record.__annotations__[name] for name in record._fields]
        station = "".join(preset.real if kind is float else preset.whole for kind in self._kinds)
        codes = preset.whole + (preset.real if record is Report else preset.whole) + station * stations
        self._header_fields = [meaning for _, meaning in preset.header]
        self._header = struct.Struct(preset.byte_order + "".join(code for code, _ in preset.header))
        self._payload = struct.Struct(preset.byte_order + codes)
        self._constants = {"version": _VILLAS_VERSION, "bytes": self._payload.size, "values": len(codes)}
        self.size = self._header.size + self._payload.size

    def encode(self, number: int, mark: float, records: Sequence[Record]) -> bytes:
        """`number` counts the datagrams sent."""
        seconds, nanoseconds = divmod(time.time_ns(), 10**9)
        fields = {"device": 1, "source": 0, "number": number % 2**31, "s": seconds, "ns": nanoseconds}
        header = self._header.pack(*map((fields | self._constants).__getitem__, self._header_fields))
        try:
            return header + self._payload.pack(number % COUNTER_WRAP, mark, *(v for record in records for v in record))
        except (struct.error, OverflowError) as error:
            raise CodecError(f"a value does not fit the {self._layout} layout: {error}") from None

    def decode(self, data: bytes) -> Datagram:
        if len(data) != self.size:
            drop = Drop.SHORT if len(data) < self.size else Drop.FOREIGN
            raise BadDatagram(drop, f"it has {len(data)} bytes, where the {self._layout} layout has {self.size}")
        for field, value in zip(self._header_fields, self._header.unpack_from(data), strict=True):
            if field in _CHECKED_FIELDS and value != self._constants[field]:
                raise BadDatagram(Drop.FOREIGN, f"its header is not that of the {self._layout} layout")
        values = self._payload.unpack_from(data, self._header.size)
        counter, mark = values[:LEADING_VALUES]
        if not (_is_whole(counter) and math.isfinite(mark)):
            raise BadDatagram(Drop.FOREIGN, "it does not begin with a counter. Check the layout and the byte order")
        return Datagram(int(counter) % COUNTER_WRAP, mark, values[LEADING_VALUES:])

    def record(self, datagram: Datagram, unit: int) -> Record:
        """One station's part. A bad value there raises CodecError, and does not spoil the others."""
        size = len(self._kinds)
        fields = []
        values = datagram.values[(unit - 1) * size : unit * size]
        for name, kind, value in zip(self._record._fields, self._kinds, values, strict=True):
            if not math.isfinite(value):
                raise CodecError(f"{name} is not a finite number")
            try:
                if kind is not float and not (_is_whole(value) and value < COUNTER_WRAP):
                    raise ValueError
                fields.append(value if kind is float else kind(int(value)))
            except ValueError:
                raise CodecError(f"{name} has the impossible value {value:g}") from None
        return self._record._make(fields)

    def stations_in(self, size: int) -> int | None:
        """How many stations a datagram of this size holds, given that this codec is for one."""
        value_size = self._payload.size // (LEADING_VALUES + len(self._kinds))
        more, rest = divmod(size - self.size, value_size * len(self._kinds))
        return more + 1 if more >= 0 and not rest else None


def _is_whole(value: float) -> bool:
    return math.isfinite(value) and value >= 0 and value == int(value)
