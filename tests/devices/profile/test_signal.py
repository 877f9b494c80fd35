import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from firmware_interface.codec import CodecError
from mtdc_hil.devices.profile.signal import ByteOrder, RegisterType, Signal


@pytest.mark.parametrize(
    ("order", "wire"), [("ABCD", "0A0B0C0D"), ("CDAB", "0C0D0A0B"), ("BADC", "0B0A0D0C"), ("DCBA", "0D0C0B0A")]
)
def test_byte_orders_are_as_their_names_say(order, wire):
    signal = Signal("x", 0, RegisterType.U32, order=ByteOrder(order))
    assert signal.encode(0x0A0B0C0D) == bytes.fromhex(wire)
    assert signal.decode(bytes.fromhex(wire)) == 0x0A0B0C0D


def test_low_word_first_holds_for_every_width():
    order = ByteOrder.CDAB
    assert order.rearrange(bytes.fromhex("0102")) == bytes.fromhex("0102")
    assert order.rearrange(bytes.fromhex("0102 0304 0506 0708")) == bytes.fromhex("0708 0506 0304 0102")


@given(st.sampled_from(RegisterType), st.sampled_from(ByteOrder), st.sampled_from([0.1, -10.0]), st.floats())
def test_a_value_is_carried_to_half_a_count_or_refused(kind, order, factor, value):
    signal = Signal("x", 0, kind, order=order, factor=factor)
    if signal.holds(value):
        assert signal.decode(signal.encode(value)) == pytest.approx(value, rel=1e-6, abs=0.5001 * abs(factor))
    else:
        assert not 0 <= value / factor < 32767


@pytest.mark.parametrize("value", [32767.6, -32769, 65535, math.inf, math.nan, -32768])
def test_a_value_is_never_wrapped_or_sent_as_no_value(value):
    with pytest.raises(CodecError):
        Signal("x", 0, RegisterType.I16, no_value=(-32768,)).encode(value)
