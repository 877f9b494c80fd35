"""The bridge against a real Mosquitto."""

import asyncio
import logging
import re
import shutil
import signal
import ssl
import subprocess
import sys
import time
from contextlib import contextmanager
from types import SimpleNamespace

import pytest

from mtdc_hil.control.decision import Event, Health
from mtdc_hil.control.snapshot import Requests
from mtdc_hil.files.bench import load_bench
from mtdc_hil.live.mqtt import mqtt_bridge
from mtdc_hil.live.remote.feed import EVENTS_KEPT
from mtdc_hil.runtime.inbox import RequestInbox
from tests.support.benches import FOUR_TERMINAL
from tests.support.made_up import steady_cycle
from tests.support.mosquitto import MOSQUITTO, TOPIC, Broker, Watcher, eventually, mqtt_table, request

pytestmark = pytest.mark.skipif(not MOSQUITTO, reason="Mosquitto is not installed")

PASSWORD = "s3cret pässword"
LOGIN = 'username = "lab"\npassword_env = "LAB_PASSWORD"\n'


@contextmanager
def bridged(folder, table):
    (folder / "bench.toml").write_text(FOUR_TERMINAL + table, encoding="utf-8")
    bench = load_bench(folder / "bench.toml")
    inbox, warnings = RequestInbox(bench), []
    with mqtt_bridge(bench, inbox, warnings.append) as observer:
        yield SimpleNamespace(bench=bench, inbox=inbox, warnings=warnings, observe=observer.observe)


@pytest.fixture
def broker(tmp_path):
    with Broker(tmp_path) as broker:
        yield broker


@pytest.fixture
def watcher(broker):
    with Watcher(broker) as watcher:
        yield watcher


@pytest.fixture
def run(tmp_path, broker, watcher):
    with bridged(tmp_path, mqtt_table(broker.port, "requests = true")) as run:
        watcher.wait_for_status("online")
        yield run


def test_telemetry_is_in_si_units_and_leaves_out_old_measurements(run, watcher):
    cycle = steady_cycle(run.bench, 50, health={"mmc3": Health.LOST})
    run.observe(cycle)
    (telemetry,) = eventually(lambda: watcher.documents("telemetry"))
    assert (telemetry["cycle"], telemetry["time"], telemetry["mode"]) == (50, 1.0, "running")
    assert telemetry["unix_time"] == pytest.approx(time.time(), abs=120)
    assert telemetry["stations"]["mmc2"]["schedule"] == -500e6
    assert telemetry["stations"]["mmc2"]["p_dc"] == cycle.decision.stations["mmc2"].status.p_dc
    assert (telemetry["stations"]["mmc3"]["health"], telemetry["stations"]["mmc3"]["p_dc"]) == ("lost", None)
    assert telemetry["lines"]["mmc1-mmc2"]["current"] == cycle.decision.line_currents["mmc1-mmc2"]


def test_a_clean_exit_sends_every_event_the_last_cycle_and_a_retained_offline(tmp_path, broker, watcher):
    with bridged(tmp_path, mqtt_table(broker.port, 'interval = "1 h"')) as run:
        watcher.wait_for_status("online")
        for number in range(3):
            run.observe(steady_cycle(run.bench, number, events=[Event(number, "error", "health", "a/#", "tripped")]))
    watcher.wait_for_status("offline")
    assert [(e["number"], e["station"]) for e in watcher.documents("event")] == [(1, "a/#"), (2, "a/#"), (3, "a/#")]
    assert watcher.documents("telemetry")[-1]["cycle"] == 2
    assert run.warnings == []
    with Watcher(broker) as late:
        late.wait_for_status("offline")
        assert [message.topic for message in late.messages] == [f"{TOPIC}/status"]


def test_a_long_interval_is_kept(tmp_path, broker, watcher):
    with bridged(tmp_path, mqtt_table(broker.port, 'interval = "1 h"')) as run:
        watcher.wait_for_status("online")
        for number in range(5):
            run.observe(steady_cycle(run.bench, number, events=[Event(number, "info", "mode", None, "x")]))
            eventually(lambda count=number + 1: len(watcher.on("event")) == count)
        assert [telemetry["cycle"] for telemetry in watcher.documents("telemetry")] == [0]


def test_requests_reach_the_inbox_and_each_is_answered(run, watcher):
    assert watcher.ask(request(id="a", schedule={"mmc3": -3e8})) == {"id": "a", "accepted": True, "reason": None}
    assert "repeated" in watcher.ask(request(id="a", schedule={"mmc3": 0}))["reason"]
    assert "expired" in watcher.ask(request(expires=time.time() - 1, stop=True))["reason"]
    assert "not valid JSON" in watcher.ask(b"\x80stop")["reason"]
    assert "larger than" in watcher.ask(request(stop=True) + " " * 1_000_000)["reason"]
    assert watcher.ask(request(hold=True))["accepted"]
    assert run.inbox.requests == Requests(schedule={"mmc3": -3e8}, hold=True)


def test_a_flood_is_answered_and_does_not_keep_out_a_stop(run, watcher):
    watcher.send(*(request(hold=True) for _ in range(200)), request(id="last", stop=True))
    eventually(lambda: len(watcher.on("response")) == 201)
    *flood, last = watcher.documents("response")
    assert any("too frequent" in (answer["reason"] or "") for answer in flood)
    assert (last["id"], last["accepted"], run.inbox.requests.stop) == ("last", True, True)


def test_a_stop_does_not_wait_for_the_answers_to_more_requests_than_the_broker_would_queue(run, watcher):
    watcher.send(*(request(hold=True) for _ in range(5000)), qos=0)
    watcher.send(request(id="last", stop=True))
    answers = eventually(lambda: (all_ := watcher.documents("response")) and all_[-1]["id"] == "last" and all_)
    assert answers[-1]["accepted"] and run.inbox.requests.stop
    assert len(answers) < 2500
    received = run.inbox.take()[1]
    assert [request.origin for request in received if request.kind == "stop"] == ["MQTT"]
    assert sum(1 + request.repeats for request in received) == 5001


@pytest.mark.parametrize(
    ("limits", "remedies"),
    [
        ("retain_available false", ["retain_available true"]),
        ("max_qos 0", ["max_qos 1"]),
        ("max_qos 0\nretain_available false", ["retain_available true", "max_qos 1"]),
    ],
)
def test_a_broker_without_retention_or_qos_1_is_used_and_what_it_lacks_is_named(tmp_path, limits, remedies):
    with (
        Broker(tmp_path, f"allow_anonymous true\n{limits}") as broker,
        Watcher(broker) as watcher,
        bridged(tmp_path, mqtt_table(broker.guarded_port, "requests = true")) as run,
    ):
        watcher.wait_for_status("online")
        run.observe(steady_cycle(run.bench, events=[Event(0, "info", "mode", None, "x")]))
        assert watcher.ask(request(stop=True))["accepted"]
        eventually(lambda: watcher.on("telemetry") and watcher.on("event"))
    assert sorted(warning.rpartition(" set ")[2].rstrip(".") for warning in run.warnings) == sorted(remedies)


@pytest.mark.parametrize("limit", ["max_packet_size", "message_size_limit"])
def test_telemetry_that_is_too_large_is_named_once_the_rest_goes_on_and_the_remedy_works(tmp_path, limit):
    def published(setting):
        with Broker(tmp_path, general=setting) as broker, Watcher(broker) as watcher:
            with bridged(tmp_path, mqtt_table(broker.port, "requests = true")) as run:
                for number in range(3):
                    run.observe(steady_cycle(run.bench, number, events=[Event(0, "info", "mode", None, "x")]))
                    eventually(lambda count=number + 1: len(watcher.on("event")) == count)
                assert watcher.ask(request(stop=True))["accepted"]
            watcher.wait_for_status("offline")
        assert len(watcher.on("status")) == 2
        return watcher.on("telemetry"), run.warnings

    telemetry, (warning,) = published(f"{limit} 1000")
    assert not telemetry and f"{TOPIC}/telemetry are lost" in warning
    telemetry, warnings = published(" ".join(re.search(r"in Mosquitto (\w+), to (\d+)", warning).groups()))
    assert telemetry and not warnings


def test_a_topic_that_the_access_list_closes_is_named(tmp_path):
    (tmp_path / "access").write_text(f"topic {TOPIC}/status\n")
    with (
        Broker(tmp_path, f"allow_anonymous true\nacl_file {tmp_path / 'access'}") as broker,
        bridged(tmp_path, mqtt_table(broker.guarded_port)) as run,
    ):
        run.observe(steady_cycle(run.bench))
        assert f"{TOPIC}/telemetry are lost: we may not publish there" in eventually(lambda: run.warnings)[0]


def test_requests_are_off_unless_the_bench_allows_them(tmp_path, broker, watcher):
    with bridged(tmp_path, mqtt_table(broker.port)) as run:
        watcher.wait_for_status("online")
        assert "requests are off" in watcher.ask(request(stop=True))["reason"]
        assert run.inbox.requests == Requests()


def test_a_retained_request_is_refused_whether_it_comes_before_or_during_the_run(tmp_path, broker, watcher):
    watcher.send(request(stop=True), retain=True)
    with bridged(tmp_path, mqtt_table(broker.port, "requests = true")) as run:
        assert "retained" in eventually(lambda: watcher.documents("response"))[0]["reason"]
        assert "retained" in watcher.ask(request(stop=True), retain=True)["reason"]
        assert run.inbox.requests == Requests()


def test_after_a_restart_of_the_broker_it_subscribes_again(run, broker):
    broker.stop()
    eventually(lambda: run.warnings)
    broker.start()
    with Watcher(broker) as watcher:
        watcher.wait_for_status("online")
        assert watcher.ask(request(hold=True))["accepted"]
    eventually(lambda: run.warnings[-1].endswith("connected"))
    assert len(run.warnings) == len(set(run.warnings))


def test_events_wait_for_a_broker_in_bounded_number(tmp_path):
    passwords = tmp_path / "passwords"
    passwords.touch()
    with (
        Broker(tmp_path, f"password_file {passwords}") as broker,
        Watcher(broker) as watcher,
        bridged(tmp_path, mqtt_table(broker.guarded_port, login_file(tmp_path))) as run,
    ):
        eventually(lambda: run.warnings)
        run.observe(steady_cycle(run.bench, events=[Event(0, "info", "mode", None, "x")] * (EVENTS_KEPT + 500)))
        add_user(passwords)
        broker.reload()
        assert eventually(lambda: watcher.documents("event"))[0]["number"] == 501


def test_a_broker_that_hangs_is_left_and_nothing_piles_up_for_it(tmp_path, broker, watcher, monkeypatch):
    monkeypatch.setattr("mtdc_hil.live.mqtt.connection._TIMEOUT", 2.0)
    with bridged(tmp_path, mqtt_table(broker.port)) as run:
        watcher.wait_for_status("online")
        broker.process.send_signal(signal.SIGSTOP)
        cycle = steady_cycle(run.bench, events=[Event(0, "info", "mode", None, "x")])
        views = dict(cycle.decision.stations)
        holders = sys.getrefcount(views)
        for number in range(5000):
            run.observe(cycle._replace(number=number, decision=cycle.decision._replace(stations=views)))
        assert sys.getrefcount(views) <= holders + 4
        assert "timed out" in eventually(lambda: run.warnings)[0]
        broker.process.send_signal(signal.SIGCONT)
        eventually(lambda: any(telemetry["cycle"] == 4999 for telemetry in watcher.documents("telemetry")))


def test_it_works_where_the_default_event_loop_cannot_watch_sockets(tmp_path, broker, watcher, monkeypatch):
    """So it is on Windows."""
    monkeypatch.setattr(asyncio.events, "new_event_loop", asyncio.BaseEventLoop)
    monkeypatch.setattr(asyncio, "new_event_loop", asyncio.BaseEventLoop)
    with bridged(tmp_path, mqtt_table(broker.port)):
        watcher.wait_for_status("online")


def add_user(passwords):
    passwords.touch()
    subprocess.run(["mosquitto_passwd", "-b", passwords, "lab", PASSWORD], check=True)
    return f"password_file {passwords}\n"


def login_file(folder):
    (folder / "secret.txt").write_text(PASSWORD + "\r\n", encoding="utf-16")
    return 'username = "lab"\npassword_file = "secret.txt"\n'


def test_a_wrong_password_is_named_once_and_never_shown(tmp_path, monkeypatch, caplog, capfd):
    caplog.set_level(logging.DEBUG)
    with Broker(tmp_path, add_user(tmp_path / "passwords")) as broker, Watcher(broker) as watcher:
        monkeypatch.setenv("LAB_PASSWORD", "s3cret but wrong")
        with bridged(tmp_path, mqtt_table(broker.guarded_port, LOGIN)) as run:
            assert "check the username, password" in eventually(lambda: run.warnings)[0]
        assert (len(run.warnings), watcher.messages) == (1, [])
        monkeypatch.setenv("LAB_PASSWORD", PASSWORD)
        with bridged(tmp_path, mqtt_table(broker.guarded_port, LOGIN)) as right:
            watcher.wait_for_status("online")
    assert "s3cret" not in f"{run.warnings} {right.bench} {right.bench.sources} {caplog.text} {capfd.readouterr()}"


def certificate(folder, name, address="127.0.0.1"):
    if not shutil.which("openssl"):
        pytest.skip("OpenSSL is not installed")
    command = (
        f"openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -days 1 -subj /CN={name} "
        f"-addext subjectAltName=IP:{address} -keyout {name}.key -out {name}.pem"
    )
    subprocess.run(command.split(), cwd=folder, check=True, capture_output=True)
    return f"certfile {folder / name}.pem\nkeyfile {folder / name}.key\nallow_anonymous true\n"


def test_tls_with_a_client_certificate_whose_key_stays_out_of_the_record(tmp_path):
    certificate(tmp_path, "client")
    listener = certificate(tmp_path, "broker") + f"cafile {tmp_path / 'client.pem'}\nrequire_certificate true"
    keys = 'requests = true\nca_file = "broker.pem"\ncert_file = "client.pem"\nkey_file = "client.key"'
    with (
        Broker(tmp_path, listener) as broker,
        Watcher(broker) as watcher,
        bridged(tmp_path, mqtt_table(broker.guarded_port, keys, "mqtts")) as run,
    ):
        watcher.wait_for_status("online")
        assert watcher.ask(request(hold=True))["accepted"]
    assert list(run.bench.sources) == ["bench.toml"]


@pytest.mark.parametrize(("named", "trusted"), [("127.0.0.1", ""), ("127.0.0.2", 'ca_file = "broker.pem"')])
def test_a_broker_with_an_unknown_certificate_or_another_name_is_not_trusted(tmp_path, named, trusted):
    with (
        Broker(tmp_path, certificate(tmp_path, "broker", named)) as broker,
        bridged(tmp_path, mqtt_table(broker.guarded_port, trusted, "mqtts")) as run,
    ):
        assert "certificate verify failed" in eventually(lambda: run.warnings)[0]


@pytest.mark.parametrize("version", [ssl.TLSVersion.TLSv1_2, ssl.TLSVersion.TLSv1_3])
@pytest.mark.parametrize(
    ("scheme", "keys", "advice"),
    [
        ("mqtts", 'ca_file = "broker.pem"', "give cert_file and key_file"),
        (
            "mqtts",
            'ca_file = "broker.pem"\ncert_file = "other.pem"\nkey_file = "other.key"',
            "authority that it trusts",
        ),
        ("mqtt", "", "mqtts://"),
    ],
)
def test_a_broker_that_hangs_up_for_want_of_a_certificate(tmp_path, monkeypatch, version, scheme, keys, advice):
    change_default_context(monkeypatch, maximum_version=version)
    certificate(tmp_path, "other")
    listener = certificate(tmp_path, "broker") + f"cafile {tmp_path / 'broker.pem'}\nrequire_certificate true"
    with Broker(tmp_path, listener) as broker, bridged(tmp_path, mqtt_table(broker.guarded_port, keys, scheme)) as run:
        assert advice in eventually(lambda: run.warnings)[0]


def test_an_authority_without_key_usage_is_trusted_where_python_is_strict(tmp_path, monkeypatch):
    """Mosquitto's manual makes such an authority, and Python is strict from 3.13 on."""
    change_default_context(monkeypatch, verify_flags=ssl.VERIFY_X509_STRICT)
    listener = certificate(tmp_path, "broker")
    certificate(tmp_path, "authority")
    (tmp_path / "names").write_text("subjectAltName=IP:127.0.0.1")
    for command in (
        "req -new -key broker.key -subj /CN=broker -out broker.csr",
        "x509 -req -in broker.csr -CA authority.pem -CAkey authority.key -set_serial 1 -extfile names -out broker.pem",
    ):
        subprocess.run(["openssl", *command.split()], cwd=tmp_path, check=True, capture_output=True)
    with (
        Broker(tmp_path, listener) as broker,
        Watcher(broker) as watcher,
        bridged(tmp_path, mqtt_table(broker.guarded_port, 'ca_file = "authority.pem"', "mqtts")) as run,
    ):
        eventually(lambda: run.warnings or watcher.on("status"))
    assert run.warnings == []


def change_default_context(monkeypatch, **settings):
    def create(original=ssl.create_default_context, **arguments):
        context = original(**arguments)
        for key, value in settings.items():
            setattr(context, key, value)
        return context

    monkeypatch.setattr(ssl, "create_default_context", create)
