"""The fewest requests that carry a profile's signals, and the way between their bytes and values."""

import contextlib
import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import pairwise

from firmware_interface.codec import CodecError
from firmware_interface.register_map import Control
from mtdc_hil.devices.modbus.pdu import READ_HOLDING, READ_INPUT, Request, read_request, write_request
from mtdc_hil.devices.profile import FILL, SETPOINT_SIGNALS, Profile, runs_of
from mtdc_hil.devices.profile.signal import Signal, Values


def readable(profile: Profile, is_input: bool) -> set[int]:
    """The addresses that the device is known to answer for: those defined, and the gaps that it allows."""
    signals = (*profile.signals, *profile.scale_registers)
    defined = sorted({address for s in signals if s.is_input == is_input for address in s.span})
    gaps = (range(low + 1, high) for low, high in pairwise(defined))
    return set(defined).union(*(gap for gap in gaps if len(gap) <= profile.longest_gap))


class ReadPlan:
    def __init__(self, profile: Profile, signals: Sequence[Signal]) -> None:
        # Scale registers come first, because the others need them.
        wanted = (*profile.scale_registers, *(signal for signal in signals if signal.name != FILL))
        self.requests: list[Request] = []
        offsets: dict[Signal, int] = {}
        size = 0
        for is_input, function in ((False, READ_HOLDING), (True, READ_INPUT)):
            in_table = (signal for signal in wanted if signal.is_input == is_input)
            for run in runs_of(in_table, profile.longest_read, readable(profile, is_input)):
                start, count = run[0].address, run[-1].span.stop - run[0].address
                self.requests.append(read_request(function, start, count))
                offsets |= {signal: size + 2 * (signal.address - start) for signal in run}
                size += 2 * count
        self._offsets = [(signal, offsets[signal]) for signal in wanted]
        self._offsets_when_stopped = [
            (replace(s, low=-math.inf, high=math.inf) if s.name in SETPOINT_SIGNALS else s, offsets[s]) for s in wanted
        ]

    def decode(self, data: bytes) -> dict[str, float]:
        """The values in the registers of all the replies, joined. Raises CodecError if any is bad."""
        try:
            return _decode(data, self._offsets)
        except CodecError:
            # A device that has just been switched on holds zeros, whatever range it has for a new setpoint.
            with contextlib.suppress(CodecError):
                if (values := _decode(data, self._offsets_when_stopped)).get("control") is Control.STOP:
                    return values
            raise


def _decode(data: bytes, offsets: Iterable[tuple[Signal, int]]) -> dict[str, float]:
    values: dict[str, float] = {}
    for signal, offset in offsets:
        values[signal.name] = signal.decode(data, offset, signal.exponent_in(values))
    return values


def write_requests(profile: Profile, values: Values) -> list[Request]:
    """Raises CodecError if any value does not fit, so that no part of such a command is sent."""
    return [write_request(run[0].address, b"".join(encode(s, values) for s in run)) for run in profile.writes]


def encode(signal: Signal, values: Values) -> bytes:
    if signal.constant is not None:
        return signal.encode(signal.constant)
    return signal.encode(values[signal.name], signal.exponent_in(values))
