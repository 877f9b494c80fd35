import re

import pytest

from mtdc_hil.devices.connect import open_links
from mtdc_hil.errors import InputError
from tests.support.benches import LAB_BENCH, bench_from, edited

UDP = "udp://127.0.0.1:25000?layout=villas&listen=25001"


def with_links(*urls):
    remaining = iter(urls)
    return re.sub(r"link = .*", lambda _: f'link = "{url}"' if (url := next(remaining, None)) else "", LAB_BENCH)


@pytest.mark.parametrize(
    ("urls", "message"),
    [
        (["modbus://x"], 'station "source": link = "modbus://x" has the unknown kind'),
        (["modbus-tcp://localhost", "modbus-tcp://127.0.0.1:502?unit=1"], '"load": .* same device as "source"'),
        (["modbus-rtu://COM7", "modbus-rtu:///com7"], "same device"),
        (["modbus-rtu://COM7?baud=9600", "modbus-rtu://COM7?unit=2"], "agree in all but unit"),
        (["modbus-tcp://gateway:1", "modbus-rtu-tcp://gateway:1?unit=2"], "agree in all but unit"),
        ([UDP, f"{UDP}&unit=3"], "from 1 to 2"),
        ([UDP, UDP.replace("25000", "25002")], "listens on port 25001"),
        ([UDP.replace("25001", "25000")], "would hear itself"),
        ([f"{UDP}&lock_step=true", "modbus-tcp://board"], "every station on this one link"),
    ],
)
def test_links_that_cannot_work_together_are_refused(urls, message):
    with pytest.raises(InputError, match=message):
        bench_from(with_links(*urls))


def test_two_spellings_of_one_address_share_a_connection():
    bench = bench_from(with_links("modbus-tcp://localhost", "modbus-tcp://127.0.0.1?unit=2"))
    assert bench.stations["source"].link.endpoint == bench.stations["load"].link.endpoint


def test_a_link_is_needed_only_to_connect():
    bench = bench_from(with_links("modbus-tcp://board"))
    with pytest.raises(InputError, match='station "load": link is missing'):
        open_links(bench)


@pytest.mark.parametrize(
    ("urls", "message"), [([UDP], "profile is for a Modbus link"), (["modbus-tcp://board"], 'profile = "none.csv"')]
)
def test_a_profile_needs_its_file_and_a_modbus_link(urls, message):
    with pytest.raises(InputError, match=f'station "source": {message}'):
        bench_from(edited(with_links(*urls), "link =", 'profile = "none.csv"\nlink ='))
