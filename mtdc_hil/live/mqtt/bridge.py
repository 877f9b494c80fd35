"""The connection to the broker: it is kept up, or tried again, for as long as the run lasts."""

import asyncio
import hashlib
import logging
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

import aiomqtt
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode
from paho.mqtt.subscribeoptions import SubscribeOptions

from mtdc_hil.control.decision import Observer
from mtdc_hil.control.inbox import RequestInbox
from mtdc_hil.errors import InputError
from mtdc_hil.grid.bench import Bench
from mtdc_hil.grid.mqtt import MqttSettings
from mtdc_hil.live.mqtt.answers import Answerer
from mtdc_hil.live.mqtt.credentials import read_password, tls_context
from mtdc_hil.live.remote.background import in_background
from mtdc_hil.live.remote.feed import Feed
from mtdc_hil.live.remote.telemetry import cycle_document, encode, event_document

_KEEPALIVE = 10  # seconds; the broker sends the will after one and a half of these in silence
_TIMEOUT = 10.0  # for each answer of the broker
_RETRY_AFTER = 0.5
_SETTLED_AFTER = 2.0  # a connection that breaks sooner is the same trouble, and is not announced again
_WAITING_REFUSALS = 1000
_MAX_PACKET_BYTES = 4 * 1024 * 1024  # the broker drops a larger one in place of sending it
_BAD_LOGIN = (134, 135)  # MQTT 5.0, section 3.2.2.2

# Outside the logging tree: the library would write a line to the terminal for each message of a flood.
_SILENT = logging.Logger("mqtt", logging.CRITICAL)


@contextmanager
def mqtt_bridge(bench: Bench, inbox: RequestInbox, warn: Callable[[str], None]) -> Iterator[Observer]:
    """Publish the observed cycles to the bench's broker, and take its requests to `inbox`.

    `warn` is called from another thread, once for each change in the connection.
    """
    if bench.mqtt is None:
        raise InputError(f"{bench.name} has no [mqtt] table")
    bridge = _Bridge(bench.mqtt, inbox, warn)
    with in_background("mqtt", bridge.run(), bridge.feed):
        yield bridge.feed


def _answer_queue(answerer: Answerer) -> type[asyncio.Queue[aiomqtt.Message]]:
    """A queue for the client's messages that judges each as it arrives, and keeps the answer in its place.

    So a stop does not wait while a flood before it is answered, and no large payload is kept.
    """

    class Answers(asyncio.Queue[aiomqtt.Message]):
        def put_nowait(self, item: aiomqtt.Message) -> None:
            answer = answerer.answer(item.payload, retained=item.retain, unix_time=time.time(), now=time.monotonic())
            item.payload, item.properties = encode(answer).encode(), None
            if answer["accepted"] or self.qsize() < _WAITING_REFUSALS:
                super().put_nowait(item)

    return Answers


class _Bridge:
    def __init__(self, settings: MqttSettings, inbox: RequestInbox, warn: Callable[[str], None]) -> None:
        self.feed = Feed(settings.interval)
        self._settings = settings
        self._password = read_password(settings)
        self._tls = tls_context(settings)
        self._answers = _answer_queue(Answerer(inbox, allowed=settings.requests))
        self._warn = warn
        self._trouble: str | None = None
        self._events_sent = 0

    async def run(self) -> None:
        while not self.feed.closing.is_set():
            try:
                async with self._client() as client:
                    await self._serve(client)
            except* aiomqtt.MqttError as errors:
                self._report(_explain(errors.exceptions[0]))
            with suppress(TimeoutError):
                await asyncio.wait_for(self.feed.closing.wait(), _RETRY_AFTER)

    def _client(self) -> aiomqtt.Client:
        settings = self._settings
        properties = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
        properties.MaximumPacketSize = _MAX_PACKET_BYTES
        return aiomqtt.Client(
            settings.host,
            settings.port,
            username=settings.username,
            password=self._password,
            tls_context=self._tls,
            # Always the same, so a dead connection's will goes out before the new "online", never after it.
            identifier="mtdchil" + hashlib.sha256(settings.topic.encode()).hexdigest()[:16],
            protocol=aiomqtt.ProtocolVersion.V5,
            clean_start=True,
            will=aiomqtt.Will(self._topic("status"), "offline", qos=1, retain=True),
            keepalive=_KEEPALIVE,
            timeout=_TIMEOUT,
            properties=properties,
            queue_type=self._answers,
            max_queued_incoming_messages=2 * _WAITING_REFUSALS,
            logger=_SILENT,
        )

    async def _serve(self, client: aiomqtt.Client) -> None:
        # Without this option a request published as retained arrives unmarked, unless it was there before us.
        options = SubscribeOptions(qos=1, retainAsPublished=True)
        (granted,) = await client.subscribe(self._topic("request"), options=options)
        deaf = self._settings.requests and isinstance(granted, ReasonCode) and granted.is_failure
        trouble = f"the broker does not let us read {self._topic('request')} ({granted})" if deaf else None
        await client.publish(self._topic("status"), "online", qos=1, retain=True)
        settled = asyncio.get_running_loop().call_later(_SETTLED_AFTER, self._report, trouble)
        try:
            async with asyncio.TaskGroup() as tasks:
                answering = tasks.create_task(self._publish_answers(client))
                await self._publish_cycles(client)
                for _ in range(len(client.messages)):  # a stop's own answer may still be waiting
                    await asyncio.sleep(0.01)
                answering.cancel()
        finally:
            settled.cancel()
            # A broker discards the will of a client that says goodbye, which leaving the client always does.
            with suppress(aiomqtt.MqttError):
                await client.publish(self._topic("status"), "offline", qos=1, retain=True, timeout=1)

    async def _publish_cycles(self, client: aiomqtt.Client) -> None:
        published, last = None, False
        while not last:
            await self.feed.tick()
            last = self.feed.closing.is_set()
            arrival = self.feed.sample
            if arrival is not None and arrival is not published:
                await client.publish(self._topic("telemetry"), encode(cycle_document(arrival)))
                published = arrival
            for number, event in self.feed.events.after(self._events_sent):
                await client.publish(self._topic("event"), encode(event_document(number, event)), qos=1)
                self._events_sent = number

    async def _publish_answers(self, client: aiomqtt.Client) -> None:
        async for message in client.messages:
            await client.publish(self._topic("response"), message.payload, qos=1)

    def _topic(self, leaf: str) -> str:
        return f"{self._settings.topic}/{leaf}"

    def _report(self, trouble: str | None) -> None:
        if trouble != self._trouble:
            self._trouble = trouble
            news = "connected" if trouble is None else f"{trouble}. Control goes on without it."
            self._warn(f"MQTT broker {self._settings.host}:{self._settings.port}: {news}")


def _explain(error: BaseException) -> str:
    code = getattr(error, "rc", None)
    if isinstance(error, aiomqtt.exceptions.MqttConnectError) and isinstance(code, ReasonCode):
        advice = "check the username, password and certificate" if code.value in _BAD_LOGIN else "it must speak MQTT 5"
        return f"it refused the connection ({code}); {advice}"
    if code is not None or error.__cause__ is not None or "Disconnected" in str(error):
        return "the connection broke; if this goes on, look for another run with the same topic"
    return f"no connection ({error})"
