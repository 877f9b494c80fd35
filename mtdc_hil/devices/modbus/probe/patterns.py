"""Recognising our own register map in bytes that are shifted or out of order. No I/O."""

import itertools
import math
import struct
from collections import Counter
from collections.abc import Iterable, Mapping

from firmware_interface.register_map import PROBE_BYTES, STATUS_BLOCK
from mtdc_hil.devices.probe_result import is_absurd
from mtdc_hil.devices.profile import STATUS_SIGNALS
from mtdc_hil.devices.profile.signal import ByteOrder
from mtdc_hil.grid.limits import DQ_POWER

_ADDRESSES = {register.name: register.address for register in STATUS_BLOCK.registers}
# Each power is this factor times a voltage and a current.
_PRODUCTS = {("p_dc", "u_dc", "i_dc"): 1.0, ("p_ac", "u_ac", "i_d"): DQ_POWER, ("q_ac", "u_ac", "i_q"): DQ_POWER}
_OTHER_ORDERS = [order for order in ByteOrder if order is not ByteOrder.ABCD]
_CLOSE = 1.03
_GROSS = 30.0  # noise can make a small power and its product differ, but seldom by this much
# No converter has values beyond these, but floats with their bytes out of order mostly are.
_SMALLEST = 1e-6
_TINY = 1e-20
_HIGHEST_VOLTAGE = 5e6


def find_probe(data: bytes, start: int) -> tuple[int, ByteOrder] | None:
    """Where the map begins and its byte order, going by the probe value in registers read from `start`."""
    for offset, order in itertools.product(range(0, len(data), 2), ByteOrder):
        if data[offset : offset + len(PROBE_BYTES)] == order.rearrange(PROBE_BYTES):
            return start + offset // 2 - _ADDRESSES["probe"], order
    return None


def misordered(statuses: Iterable[bytes]) -> dict[str, ByteOrder]:
    """The measurements that make sense only in another byte order than the probe value's.

    Noise near zero can fit another order by chance, so most of the status blocks must say the same.
    """
    verdicts = [_misordered_in(status) for status in statuses]
    votes = Counter(item for verdict in verdicts for item in verdict.items())
    return dict(item for item, count in votes.items() if 2 * count > len(verdicts))


def _misordered_in(status: bytes) -> dict[str, ByteOrder]:
    found: dict[str, ByteOrder] = {}
    for names, factor in _PRODUCTS.items():
        if _disagreement(status, names, factor, found) < _GROSS:
            continue
        power, voltage, current = names
        # With a noisy current near zero, some order of a sound voltage would fit by chance.
        suspects = (power, current) if 1 <= _value(status, voltage, ByteOrder.ABCD) <= _HIGHEST_VOLTAGE else names
        subsets = (subset for size in (1, 2, 3) for subset in itertools.combinations(suspects, size))
        guesses = (dict.fromkeys(subset, order) for subset in subsets for order in _OTHER_ORDERS)
        found |= next((guess for guess in guesses if _disagreement(status, names, factor, found | guess) < _CLOSE), {})
    return found


def absurdity(values: Mapping[str, float]) -> str | None:
    """Which value no converter has, if any. A round voltage with its bytes out of order is tiny."""
    for name, value in values.items():
        is_odd_voltage = name in ("u_dc", "u_ac") and (0 < abs(value) < _TINY or abs(value) > _HIGHEST_VOLTAGE)
        if is_odd_voltage or (name in STATUS_SIGNALS and is_absurd(value)):
            return f"{name} reads {value:g}, which no converter has"
    return None


def _disagreement(status: bytes, names: tuple[str, ...], factor: float, orders: Mapping[str, ByteOrder]) -> float:
    """The ratio of a power to its product, or the other way round: 1 if they agree."""
    values = {name: _value(status, name, orders.get(name, ByteOrder.ABCD)) for name in names}
    power, voltage, current = values.values()
    if any(is_absurd(value) or (name in orders and abs(value) < _SMALLEST) for name, value in values.items()):
        return math.inf
    if 0 < abs(voltage) < _SMALLEST or abs(voltage) > _HIGHEST_VOLTAGE:
        return math.inf
    low, high = sorted(abs(value) + _SMALLEST for value in (power, factor * voltage * current))
    return high / low


def _value(status: bytes, name: str, order: ByteOrder) -> float:
    offset = 2 * _ADDRESSES[name]
    value: float = struct.unpack(">f", order.rearrange(status[offset : offset + 4]))[0]
    return value
