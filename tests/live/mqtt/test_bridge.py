"""The bridge against a real Mosquitto."""

import asyncio
import logging
import shutil
import signal
import subprocess
import sys
import time
from contextlib import contextmanager
from types import SimpleNamespace

import pytest

from mtdc_hil.control.decision import Event, Health
from mtdc_hil.control.inbox import RequestInbox
from mtdc_hil.control.snapshot import Requests
from mtdc_hil.files.bench import load_bench
from mtdc_hil.live.mqtt import mqtt_bridge
from mtdc_hil.live.remote.feed import EVENTS_KEPT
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
    monkeypatch.setattr("mtdc_hil.live.mqtt.bridge._TIMEOUT", 2.0)
    with bridged(tmp_path, mqtt_table(broker.port)) as run:
        watcher.wait_for_status("online")
        broker.process.send_signal(signal.SIGSTOP)
        cycle = steady_cycle(run.bench, events=[Event(0, "info", "mode", None, "x")])
        views = dict(cycle.decision.stations)
        holders = sys.getrefcount(views)
        for number in range(5000):
            run.observe(cycle._replace(number=number, decision=cycle.decision._replace(stations=views)))
        assert sys.getrefcount(views) <= holders + 4
        eventually(lambda: run.warnings)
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
