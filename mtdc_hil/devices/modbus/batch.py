"""Signals that need no scaling or reordering, packed and unpacked in one call, which is much faster.

Whenever anything is out of the ordinary the answer is None, and the signals' own methods find and name it.
"""

import math
import struct
from collections.abc import Mapping, Sequence
from dataclasses import replace

from mtdc_hil.devices.profile.signal import Signal


class Batch:
    def __init__(self, signals: Sequence[Signal], layout: str) -> None:
        self._layout = struct.Struct(layout)
        self._names = [signal.name for signal in signals]
        self._constants = [(index, s.constant) for index, s in enumerate(signals) if s.constant is not None]
        self._coded = [(s.name, dict(s.codes)) for s in signals if s.codes]
        self._fill = {s.name: s.constant for s in signals if s.constant is not None}

    @classmethod
    def of(cls, signals: Sequence[Signal]) -> "Batch | None":
        """For the registers from the first signal to the last, which are in the order of their addresses."""
        if not all(map(_is_plain, signals)) or len({signal.name for signal in signals}) < len(signals):
            return None
        layout, end = ">", signals[0].address
        for signal in signals:
            layout += f"{2 * (signal.address - end)}x{signal.type.value}"
            end = signal.span.stop
        return cls(signals, layout)

    def unpack(self, data: bytes) -> dict[str, float] | None:
        numbers = self._layout.unpack(data)
        if not math.isfinite(sum(numbers)):
            return None
        for index, constant in self._constants:
            if numbers[index] != constant:
                return None
        values = dict(zip(self._names, numbers, strict=False))
        for name, meanings in self._coded:
            if values[name] not in meanings:
                return None
            values[name] = meanings[values[name]]
        return values

    def pack(self, values: Mapping[str, float]) -> bytes | None:
        numbers = list(map({**values, **self._fill}.__getitem__, self._names))
        for name, meanings in self._coded:
            if values[name] not in meanings:
                return None
        try:
            return self._layout.pack(*numbers) if math.isfinite(sum(numbers)) else None
        except (struct.error, OverflowError):
            return None


def _is_plain(signal: Signal) -> bool:
    bare = Signal(signal.name, signal.address, signal.type, signal.is_input)
    return bare == replace(signal, unit="", row=0, constant=None, codes=()) and all(a == b for a, b in signal.codes)
