"""The page's server, over real loopback sockets."""

import asyncio
import http.client
import json
import re
import socket
import threading
from contextlib import ExitStack, contextmanager
from types import SimpleNamespace
from urllib.parse import urlsplit

import aiohttp
import pytest

from mtdc_hil.control.decision import Event
from mtdc_hil.control.snapshot import Requests
from mtdc_hil.errors import InputError
from mtdc_hil.live.remote.feed import EVENTS_KEPT
from mtdc_hil.live.web import dashboard
from mtdc_hil.live.web.server import MAX_CONNECTIONS
from mtdc_hil.live.web.stream import MAX_READERS
from mtdc_hil.runtime.inbox import RequestInbox
from tests.support.benches import FOUR_TERMINAL, bench_from
from tests.support.made_up import steady_cycle

BENCH = bench_from(FOUR_TERMINAL)
STOP = '{"stop": true}'


@contextmanager
def served(control, port=0):
    inbox = RequestInbox(BENCH)
    with dashboard(BENCH, inbox, port=port, control=control) as page:
        url = urlsplit(page.url)
        token = {"Authorization": "Bearer " + url.fragment.removeprefix("token=")}
        stream = f"http://{url.netloc}/stream"
        yield SimpleNamespace(inbox=inbox, url=url, port=url.port, token=token, observe=page.observe, stream=stream)


@pytest.fixture
def server():
    with served(control=True) as server:
        yield server


def fetch(server, path, body=None, headers=None):
    connection = http.client.HTTPConnection("127.0.0.1", server.port, timeout=60)
    try:
        connection.request("GET" if body is None else "POST", path, body, headers or {})
        response = connection.getresponse()
        return SimpleNamespace(status=response.status, text=response.read().decode(), headers=response.headers)
    finally:
        connection.close()


def test_it_is_read_only_and_on_loopback_by_default():
    with served(control=False) as server:
        assert (server.url.hostname, server.url.fragment) == ("127.0.0.1", "")
        assert "default-src 'self'" in fetch(server, "/").headers["Content-Security-Policy"]
        for token in ("", "None"):
            answer = fetch(server, "/request", STOP, {"Authorization": f"Bearer {token}"})
            assert (answer.status, "read-only" in answer.text) == (403, True)
        assert server.inbox.requests == Requests()


def test_requests_with_the_token_reach_the_inbox(server):
    for body in ('{"schedule": {"mmc3": -3e8}}', '{"hold": true}', STOP):
        assert json.loads(fetch(server, "/request", body, server.token).text) == {"accepted": True, "reason": None}
    assert server.inbox.requests == Requests(schedule={"mmc3": -3e8}, hold=True, stop=True)
    assert {request.origin for request in server.inbox.take()[1]} == {"the page"}


def type_in(server, text, **more):
    body = json.dumps({"schedule": {"mmc3": text}, "unit": "MW"} | more)
    return json.loads(fetch(server, "/request", body, server.token).text)


def test_text_is_read_as_in_a_bench_file_and_a_bare_number_in_the_requests_unit(server):
    with_unit = {"-300 MW": -3e8, "-0,3 GW": -3e8, "−300MW": -3e8, "150 000 kW": 1.5e8, "0.6 gw": 6e8, "40 W": 40}
    bare = {"-300": -3e8, "–0,3": -3e5, "1.500": 1.5e6, " +,5 ": 5e5, "600.": 6e8, "0": 0}
    for text, watts in (with_unit | bare).items():
        assert type_in(server, text) == {"accepted": True, "reason": None, "read": {"mmc3": watts}}
        assert server.inbox.requests.schedule == {"mmc3": watts}


@pytest.mark.parametrize(
    ("text", "meanings"),
    [("1,500 kW", [1.5e6, 1.5e3]), ("-1,250 W", [-1250, -1.25]), ("1,250", [None, 1.25e6]), ("1,001", [None, 1.001e6])],
)
def test_following_a_hint_gives_what_was_meant_or_a_refusal_for_the_rating(server, text, meanings):
    hints = re.findall(r'"([^"]*)"', type_in(server, text)["reason"].partition("Write")[2])
    assert [type_in(server, hint).get("read", {}).get("mmc3") for hint in hints] == meanings


def test_text_of_unknown_meaning_is_refused_and_logged_and_no_hint_makes_up_a_value(server):
    for text in ("0,3 GVA", "0.3 G", "300 k", "50 %", "1.5 kA", "half", "", "3-00", "300 mw", "300 mW", "1e999", "nan"):
        reason = type_in(server, text)["reason"]
        (logged,) = server.inbox.take()[1]
        assert (logged.origin, logged.refusal) == ("the page", reason)
        for hint in re.findall(r'"([^"]*)"', reason.partition("Write")[2]):
            assert not type_in(server, hint)["accepted"]
    for odd in ({"unit": ""}, {"unit": 1}, {"unit": "kV"}, {"hold": True}, {"schedule": {"nobody": "1"}}):
        assert not type_in(server, "300", **odd)["accepted"]
    assert not type_in(server, 300)["accepted"], "a number is in watts, whatever the unit says"
    assert server.inbox.requests == Requests()


def test_access_tells_whether_a_token_is_good_and_logs_nothing(server):
    for headers, control in ((server.token, True), ({"Authorization": "Bearer old"}, False)):
        answer = json.loads(fetch(server, "/access", None, headers).text)
        assert answer == {"control": control, "pages": 0, "max_pages": MAX_READERS}
    assert not server.inbox.take()[1]


@pytest.mark.parametrize("headers", [{}, {"Authorization": "Bearer wrong"}, {"Authorization": "Bearer \xfc"}])
def test_a_request_without_the_token_is_refused(server, headers):
    assert fetch(server, "/request", STOP, headers).status == 401
    assert server.inbox.requests == Requests()


@pytest.mark.parametrize(
    "headers",
    [
        {"Origin": "http://other.invalid"},
        {"Origin": "http://127.0.0.1:1"},
        {"Origin": "null"},
        {"Host": "other.invalid", "Origin": "http://other.invalid"},
        {"Host": "127.0.0.1.other.invalid"},
        {"Host": "[bad"},
    ],
)
def test_other_origins_and_host_names_are_refused_even_with_the_token(server, headers):
    assert fetch(server, "/request", STOP, headers | server.token).status == 403
    assert fetch(server, "/", None, headers).status == fetch(server, "/stream", None, headers).status == 403
    assert [request.kind for request in server.inbox.take()[1]] == ["refused"]
    assert server.inbox.requests == Requests()


def test_a_tunnel_may_change_the_port(server):
    assert fetch(server, "/", None, {"Host": "localhost:9000", "Origin": "http://localhost:9000"}).status == 200


def test_only_the_pages_own_files_are_served(server):
    assert fetch(server, "/app.js").headers["Content-Type"].startswith("text/javascript")
    assert fetch(server, "/../server.py").status == fetch(server, "/request").status == 404


@pytest.mark.parametrize(("body", "status"), [(STOP + " " * 20000, 413), ("stop", 400)], ids=["large", "malformed"])
def test_a_bad_body_is_refused(server, body, status):
    assert fetch(server, "/request", body, server.token).status == status
    assert server.inbox.requests == Requests()


def test_too_frequent_requests_are_refused_but_a_stop_is_not(server, monkeypatch):
    monkeypatch.setattr("mtdc_hil.live.web.server.time", SimpleNamespace(monotonic=lambda: 1.0))
    statuses = [fetch(server, "/request", '{"hold": true}', server.token).status for _ in range(22)]
    assert statuses == [200] * 20 + [429] * 2
    assert fetch(server, "/request", STOP, server.token).status == 200


def test_a_port_in_use_is_explained(server):
    with pytest.raises(InputError, match=re.escape("--web-port")), served(control=False, port=server.port):
        pass


def test_leaving_ends_the_thread_and_frees_the_port_even_with_a_client_that_hangs():
    with socket.socket() as hanging:
        with served(control=True) as server:
            hanging.connect(("127.0.0.1", server.port))
            assert fetch(server, "/").status == 200
        assert "dashboard" not in [thread.name for thread in threading.enumerate()]
    with served(control=True, port=server.port) as again:
        assert again.token != server.token


def test_idle_connections_are_dropped_and_do_not_lock_the_operator_out(server):
    with ExitStack() as stack:
        address = ("127.0.0.1", server.port)
        idle = [stack.enter_context(socket.create_connection(address, 60)) for _ in range(MAX_CONNECTIONS)]
        assert fetch(server, "/").status == 200
        assert fetch(server, "/request", STOP, server.token).status == 200
        assert idle[0].recv(1) == b""


async def update(reader):
    await reader.send_str("next")
    return await reader.receive_json()


def test_nothing_queues_for_a_stalled_reader_and_it_resumes_at_the_present(server):
    cycle = steady_cycle(BENCH, events=[Event(0.0, "info", "mode", None, "x")])

    async def scenario():
        async with aiohttp.ClientSession() as session:
            stalled, other = [await session.ws_connect(server.stream) for _ in range(2)]
            assert (await stalled.receive_json())["name"] == (await other.receive_json())["name"] == "bench.toml"
            for last in range(1000, 4000, 1000):
                for number in range(last - 999, last + 1):
                    server.observe(cycle._replace(number=number))
                while ((await update(other))["state"] or {}).get("cycle") != last:
                    pass
            return await update(stalled)

    resumed = asyncio.run(asyncio.wait_for(scenario(), 60))
    assert resumed.keys() == {"age", "state", "trend", "events", "log"}
    assert resumed["state"]["cycle"] == 3000
    assert [event["number"] for event in resumed["events"]] == list(range(3001 - EVENTS_KEPT, 3001))


def test_readers_are_limited_in_number(server):
    async def scenario():
        async with aiohttp.ClientSession() as session:
            readers = [await session.ws_connect(server.stream) for _ in range(MAX_READERS)]
            with pytest.raises(aiohttp.WSServerHandshakeError, match="503"):
                await session.ws_connect(server.stream)
            await readers[0].receive_json()
            assert (await update(readers[0]))["state"] is None

    asyncio.run(asyncio.wait_for(scenario(), 60))
