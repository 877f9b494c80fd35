"""The time from publishing an MQTT stop until the inbox has it, while another client floods the same topic.

The broker is Mosquitto on loopback, and the flood comes from a process of its own. The stop follows 3 s of it, by when
a backlog would show. The figure is the slowest of five.
"""

import tempfile
import time
from collections.abc import Iterator
from multiprocessing import get_context
from multiprocessing.sharedctypes import Synchronized
from pathlib import Path

from paho.mqtt import client as paho

from benchmarks.support.comparison import Comparison, Unavailable
from mtdc_hil.live.mqtt import mqtt_bridge
from mtdc_hil.runtime.inbox import RequestInbox
from tests.support.benches import FOUR_TERMINAL, bench_from
from tests.support.mosquitto import MOSQUITTO, TOPIC, Broker, mqtt_table, request

_LEAD, _PATIENCE = 3.0, 10.0


def measure(quick: bool) -> Iterator[Comparison]:
    if not MOSQUITTO:
        raise Unavailable("install mosquitto")
    with tempfile.TemporaryDirectory() as folder, Broker(Path(folder)) as broker:
        for rate in (2000, 9000):
            waits, rates = zip(*(_wait(broker.port, rate) for _ in range(1 if quick else 5)), strict=True)
            note = f"the flood reached {min(rates):.0f} a second"
            yield Comparison(f"A stop among {rate} requests a second", max(waits), "a limit", 0.1, 1, note=note)


def _wait(port: int, rate: int) -> tuple[float, float]:
    bench, context = bench_from(FOUR_TERMINAL + mqtt_table(port, "requests = true")), get_context("spawn")
    inbox, sent, operator = RequestInbox(bench), context.Value("i"), _client(port)
    flood = context.Process(target=_flood, args=(port, rate, sent))
    with mqtt_bridge(bench, inbox, print):
        flood.start()
        while not sent.value and flood.is_alive():
            time.sleep(0.001)
        time.sleep(_LEAD)
        reached, began = sent.value / _LEAD, time.perf_counter()
        operator.publish(f"{TOPIC}/request", request(stop=True))
        while (waited := time.perf_counter() - began) < _PATIENCE and not inbox.requests.stop:
            time.sleep(0.001)
        flood.terminate()
        flood.join()
    operator.disconnect()
    return waited, reached


def _flood(port: int, rate: int, sent: Synchronized) -> None:
    """The packets are written by hand, because paho needs most of a core for this rate."""
    topic, payload = f"{TOPIC}/request".encode(), request(id="flood", schedule={"mmc3": 1e8}).encode()
    packet = bytes([0x30, 2 + len(topic) + len(payload), 0, len(topic)]) + topic + payload
    client, began = _client(port), time.perf_counter()
    client.socket().setblocking(True)
    while (elapsed := time.perf_counter() - began) < _LEAD + _PATIENCE:
        due = int(elapsed * rate) - sent.value
        client.socket().sendall(due * packet)
        sent.value += due
        time.sleep(0.002)


def _client(port: int) -> paho.Client:
    client = paho.Client(paho.CallbackAPIVersion.VERSION2)
    client.connect("127.0.0.1", port)
    client.loop(1)
    return client
