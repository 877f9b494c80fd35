"""One value in a device's registers, and the way between its bytes and SI."""

import math
import struct
from collections.abc import Mapping
from dataclasses import dataclass
from enum import Enum, StrEnum
from functools import cached_property

from firmware_interface.codec import CodecError

_LARGEST_EXPONENT = 10

Values = Mapping[str, float]  # by the names of signals


class RegisterType(Enum):
    """Each value is the type's code in `struct`."""

    U16 = "H"
    I16 = "h"
    U32 = "I"
    I32 = "i"
    U64 = "Q"
    I64 = "q"
    F32 = "f"
    F64 = "d"

    @cached_property
    def layout(self) -> struct.Struct:
        return struct.Struct(">" + self.value)

    @cached_property
    def is_float(self) -> bool:
        return self.value in "fd"

    def __str__(self) -> str:
        return self.name.lower()


class ByteOrder(StrEnum):
    """Where the bytes of a 32-bit value go on the wire, A being the highest."""

    ABCD = "ABCD"
    CDAB = "CDAB"  # the low word first
    BADC = "BADC"  # the low byte first in each word
    DCBA = "DCBA"

    def rearrange(self, data: bytes) -> bytes:
        """From this order to big-endian, or back."""
        if self in (ByteOrder.CDAB, ByteOrder.BADC):
            data = bytes(data[index ^ 1] for index in range(len(data)))
        return data[::-1] if self in (ByteOrder.CDAB, ByteOrder.DCBA) else data


@dataclass(frozen=True)
class Signal:
    name: str
    address: int  # zero-based, as on the wire
    type: RegisterType
    is_input: bool = False  # an input register, not a holding register
    order: ByteOrder = ByteOrder.ABCD
    factor: float = 1.0  # SI per count, with the sign
    scale_register: "Signal | None" = None  # holds a power of ten that multiplies the factor
    unit: str = ""  # the SI unit
    no_value: tuple[float, ...] = ()  # in counts
    low: float = -math.inf  # in SI
    high: float = math.inf
    codes: tuple[tuple[int, int], ...] = ()  # for a state or a mode: the device's code, and ours
    constant: float | None = None
    row: int = 0  # of the profile, for messages

    @property
    def count(self) -> int:
        return self.type.layout.size // 2

    @property
    def span(self) -> range:
        return range(self.address, self.address + self.count)

    def decode(self, data: bytes, offset: int = 0, exponent: float = 0) -> float:
        layout = self.type.layout
        if self.order is not ByteOrder.ABCD:
            data, offset = self.order.rearrange(data[offset : offset + layout.size]), 0
        raw: float = layout.unpack_from(data, offset)[0]
        if self.constant is not None and raw != self.constant:
            raise CodecError(f"{self.name} reads {self._show(raw)}, not {self._show(self.constant)}")
        if raw in self.no_value:
            raise CodecError(f'{self.name} reads {self._show(raw)}, which stands for "no value"')
        if self.codes:
            for code, meaning in self.codes:
                if code == raw:
                    return meaning
            raise CodecError(f"{self.name} reads the unknown code {raw}")
        value = raw * self.step(exponent) if exponent else raw * self.factor
        if not self.low <= value <= self.high or value - value:
            raise self._impossible(value)
        return value

    def encode(self, value: float, exponent: float = 0) -> bytes:
        """A value that does not fit raises CodecError. It is never wrapped or clipped."""
        if not self.low <= value <= self.high or value - value:
            raise self._impossible(value)
        if self.codes:
            raw: float | None = next((code for code, meaning in self.codes if meaning == value), None)
        else:
            raw = value / (self.step(exponent) if exponent else self.factor)
        try:
            if raw is not None and (counts := raw if self.type.is_float else round(raw)) not in self.no_value:
                data = self.type.layout.pack(counts)
                return data if self.order is ByteOrder.ABCD else self.order.rearrange(data)
        except (struct.error, OverflowError):
            pass
        if self.codes:
            raise CodecError(f'{self.name} has no code for "{getattr(value, "name", value)}"'.lower())
        raise CodecError(f"{self.name} = {self._quantity(value)} does not fit its {self.type} register")

    def holds(self, value: float, exponent: float = 0) -> bool:
        try:
            self.encode(value, exponent)
        except CodecError:
            return False
        return True

    def exponent_in(self, values: Values) -> float:
        return values[self.scale_register.name] if self.scale_register else 0

    def step(self, exponent: float) -> float:
        """SI per count."""
        if abs(exponent) > _LARGEST_EXPONENT:
            raise CodecError(f"the scale register of {self.name} reads {exponent:g}, which is no likely power of ten")
        return self.factor * math.pow(10, exponent)

    def _impossible(self, value: float) -> CodecError:
        if not math.isfinite(value):
            return CodecError(f"{self.name} is not a finite number")
        bounds = f"{self._quantity(self.low)} to {self._quantity(self.high)}"
        return CodecError(f"{self.name} = {self._quantity(value)} is outside its range, {bounds}")

    def _quantity(self, value: float) -> str:
        return f"{value:g} {self.unit}".rstrip()

    def _show(self, raw: float) -> str:
        return f"0x{self.type.layout.pack(raw if self.type.is_float else int(raw)).hex().upper()}"
