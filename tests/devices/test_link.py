import pytest
from hypothesis import given
from hypothesis import strategies as st

from mtdc_hil.devices.link import Link
from mtdc_hil.devices.modbus.link import SerialEndpoint, TcpEndpoint
from mtdc_hil.devices.transports import parse_link
from mtdc_hil.devices.udp.layout import Layout
from mtdc_hil.devices.udp.link import UdpEndpoint
from mtdc_hil.errors import InputError


@pytest.mark.parametrize(
    ("url", "link"),
    [
        ("modbus-tcp://board", Link(TcpEndpoint("board", 502))),
        (" Modbus-TCP://Board:5021/?Unit=255 ", Link(TcpEndpoint("board", 5021), 255)),
        ("modbus-tcp://[::1]:5021?unit=0", Link(TcpEndpoint("::1", 5021), 0)),
        ("modbus-rtu-tcp://127.0.0.1:4001?unit=7", Link(TcpEndpoint("127.0.0.1", 4001, True), 7)),
        ("modbus-rtu:///dev/ttyUSB0?baud=115200&parity=N&unit=2", Link(SerialEndpoint("/dev/ttyUSB0", 115200, "N"), 2)),
        ("modbus-rtu://com7?parity=odd&stop_bits=2", Link(SerialEndpoint("COM7", 19200, "O", 2))),
        ("modbus-rtu:///COM12", Link(SerialEndpoint("COM12"))),
        (r"modbus-rtu://\\.\COM12", Link(SerialEndpoint("COM12"))),
        ("modbus-rtu://./my%20port", Link(SerialEndpoint("./my port"))),
        (
            "udp://rt:1?layout=GTNET&listen=2&lock_step=true&unit=3",
            Link(UdpEndpoint("rt", 1, Layout.GTNET, 2, True), 3),
        ),
    ],
)
def test_a_link_is_read_and_written_back(url, link):
    assert parse_link(url) == link
    assert parse_link(link.url) == link


@pytest.mark.parametrize(
    ("url", "message"),
    [
        ("127.0.0.1:502", "is no link. Write it as modbus-tcp://"),
        ("modbus_tcp://board", 'Did you mean "modbus-tcp"'),
        ("modbus-tcp://board?unti=1", 'Did you mean "unit"'),
        ("modbus-tcp://board?baud=9600", "unknown option"),
        ("modbus-tcp://board?unit=1&unit=2", "twice"),
        ("modbus-tcp://board:70000", "from 1 to 65535"),
        ("modbus-tcp://board/2", "no plain host"),
        ("modbus-tcp://127.0.0.010", "no leading zeros"),
        ("modbus-tcp://127.1", "four numbers"),
        ("modbus-rtu://COM7?unit=0", "from 1 to 247"),
        ("modbus-rtu://dev/ttyUSB0", "names no serial port"),
        ("modbus-rtu://COM7?parity=X", "unknown parity"),
        ("modbus-rtu-tcp://gateway", "no plain host and port"),
        ("udp://rt:1?layout=opal&listen=2", 'Did you mean "opal-rt"'),
        ("udp://rt:1?layout=gtnet", "the port to listen on"),
    ],
)
def test_a_bad_link_says_what_to_write(url, message):
    with pytest.raises(InputError, match=message):
        parse_link(url)


@given(st.sampled_from(["modbus-tcp://", "modbus-rtu:///", "udp://"]), st.text("a1:.?&=%[]/²unit", max_size=16))
def test_any_text_is_a_link_or_is_refused(scheme, rest):
    try:
        link = parse_link(scheme + rest)
    except InputError:
        return
    assert parse_link(link.url) == link
