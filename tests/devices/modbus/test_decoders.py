"""Random and truncated bytes give an error, never a crash or a command."""

import contextlib
import math
import random

import pytest
from hypothesis import given
from hypothesis import strategies as st

from firmware_interface.codec import CodecError, Command, Status, decode_status, encode_command, encode_status
from firmware_interface.register_map import Control, State
from mtdc_hil.devices.modbus.framing import Frame, FramingError, RtuFraming, TcpFraming, reply_size, request_size
from mtdc_hil.devices.modbus.pdu import read_request, write_request
from mtdc_hil.devices.modbus.plan import ReadPlan, write_requests
from mtdc_hil.devices.modbus.served import respond
from mtdc_hil.devices.profile import OWN_MAP, STATUS_SIGNALS
from mtdc_hil.files.profile import parse_profile
from tests.support.program import CONFIG
from tests.support.wire import Memory

STATUS = encode_status(Status(State.RUNNING, 0, 1, 2, 400.0, 5.0, 2e3, 208.0, 2e3, 0.0, 8.0, 0.0))
WRITE = write_request(100, bytes(range(48))).pdu
FRAMINGS = {"tcp": TcpFraming, "replies": lambda: RtuFraming(reply_size), "requests": lambda: RtuFraming(request_size)}


def test_frames_are_those_of_the_specifications():
    # The CRC example of the serial line specification, and the two requests of the application protocol's 6.3 and 6.12.
    assert RtuFraming.encode(Frame(0, 2, b"\x07")) == bytes.fromhex("02 07 41 12")
    assert read_request(3, 107, 3).pdu == bytes.fromhex("03 006B 0003")
    assert write_request(1, bytes.fromhex("000A 0102")).pdu == bytes.fromhex("10 0001 0002 04 000A 0102")


@pytest.mark.parametrize("name", FRAMINGS)
@given(size=st.integers(1, 70))
def test_frames_are_found_however_the_stream_is_cut(name, size):
    pdu = b"\x03\x30" + STATUS if name == "replies" else WRITE
    frames = [Frame(7 * (name == "tcp"), unit, pdu) for unit in (1, 2, 3)]
    framing = FRAMINGS[name]()
    stream = b"".join(map(framing.encode, frames))
    assert [f for start in range(0, len(stream), size) for f in framing.feed(stream[start : start + size])] == frames


@pytest.mark.parametrize("name", FRAMINGS)
def test_noise_is_no_command_and_does_not_pile_up(name):
    generator, memory, framing = random.Random(1), Memory({100: bytes(48)}), FRAMINGS[name]()
    for _ in range(300):
        try:
            for frame in framing.feed(generator.randbytes(generator.randrange(100))):
                respond(memory, frame.pdu)
        except FramingError:
            framing = FRAMINGS[name]()
        assert len(framing.unread) <= 260
    assert not memory.writes


def test_no_truncated_or_flipped_rtu_write_is_taken():
    whole = RtuFraming.encode(Frame(0, 1, WRITE))
    flipped = (int.from_bytes(whole) ^ 1 << bit for bit in range(8 * len(whole)))
    for data in [*(whole[:end] for end in range(len(whole))), *(number.to_bytes(len(whole)) for number in flipped)]:
        assert RtuFraming(request_size).feed(data) == []


def test_a_write_of_the_wrong_length_is_refused():
    memory = Memory({100: bytes(48)})
    for pdu in [*(WRITE[:end] for end in range(1, len(WRITE))), WRITE + b"\0", WRITE[:5] + b"\x2e" + WRITE[6:]]:
        assert respond(memory, pdu) == b"\x90\x03"
    assert not memory.writes


@pytest.mark.parametrize("count", [0, 126])
def test_a_read_of_an_impossible_count_is_refused(count):
    assert respond(Memory(), b"\x03\x00\x00" + count.to_bytes(2)) == b"\x83\x03"


@given(st.sampled_from([1, 3, 4, 6, 16, 23, 131]), st.binary(max_size=12))
def test_any_request_gets_a_reply_to_its_function(function, rest):
    assert respond(Memory({0: bytes(48)}), bytes([function]) + rest)[0] & 0x7F == function & 0x7F


def test_our_own_map_as_a_profile_reads_as_the_firmware_codec_does():
    generator, plan = random.Random(2), ReadPlan(OWN_MAP, OWN_MAP.status)
    outcomes = set()
    for _ in range(2000):
        data = bytearray(STATUS)
        place = 2 * generator.randrange(24)
        data[place : place + 2] = generator.choice([generator.randbytes(2), b"\xff\xff", b"\x7f\x80", b"\0\2"])
        ours = theirs = None
        with contextlib.suppress(CodecError):
            ours = tuple(map(plan.decode(bytes(data)).get, STATUS_SIGNALS))
        with contextlib.suppress(CodecError):
            theirs = decode_status(bytes(data))
        assert ours == theirs
        outcomes.add(ours is None)
    assert outcomes == {True, False}


@given(st.integers(1, 65535), st.sampled_from(Control), st.lists(st.floats(-1e30, 1e30), min_size=8, max_size=8))
def test_our_own_map_as_a_profile_writes_as_the_firmware_codec_does(sequence, control, reals):
    command = Command(sequence, control, 1, 500, 1, 3, *reals)
    values = command._asdict() | {"command_sequence": sequence, "sequence_end": sequence}
    assert write_requests(OWN_MAP, values) == [write_request(100, encode_command(command))]


@pytest.mark.parametrize("change", [{"p_ref": 1e39}, {"u_ref": math.nan}, {"watchdog_ms": 65536}, {"control": 9}])
def test_our_own_map_wraps_no_value(change):
    with pytest.raises(CodecError, match=next(iter(change))):
        write_requests(OWN_MAP, Command()._asdict() | {"command_sequence": 1, "sequence_end": 1} | change)


def test_random_registers_under_a_profile_are_bad_or_in_range():
    profile = parse_profile("p.csv", (CONFIG / "profiles" / "lab-inverter.csv").read_bytes())
    generator, plan = random.Random(3), ReadPlan(profile, [profile.named["u_dc"], profile.named["p_dc"]])
    good = []
    for _ in range(500):
        with contextlib.suppress(CodecError):
            good.append(plan.decode(generator.randbytes(4) + generator.randrange(-30, 30).to_bytes(2, signed=True)))
    assert 0 < len(good) < 500
    assert all(0 <= values["u_dc"] <= 650 for values in good)
