import socket
from types import SimpleNamespace

import pytest

from mtdc_hil.live.web.access import Access


@pytest.mark.parametrize(
    ("listening", "host", "allowed"),
    [
        ("127.0.0.1", "[::1]:8050", True),
        ("127.0.0.1", "192.0.2.7:8050", False),
        ("127.0.0.1", "", False),
        ("0.0.0.0", "192.0.2.7:8050", True),
        pytest.param("0.0.0.0", socket.gethostname().upper(), True, id="own name"),
        ("0.0.0.0", "other.invalid", False),
    ],
)
def test_which_hosts_are_the_pages_own(listening, host, allowed):
    refusal = Access(listening, listening, control=False).foreign(SimpleNamespace(headers={"Host": host}))
    assert (refusal is None) == allowed
