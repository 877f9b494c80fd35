"""The connection to the broker: it is kept up, or tried again, for as long as the run lasts."""

import asyncio
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

import aiomqtt

from mtdc_hil.control.decision import Observer
from mtdc_hil.errors import InputError
from mtdc_hil.grid.bench import Bench
from mtdc_hil.live.mqtt.answers import Answerer
from mtdc_hil.live.mqtt.connection import Broker, Connection
from mtdc_hil.live.mqtt.credentials import read_password, tls_context
from mtdc_hil.live.mqtt.intake import Delivery
from mtdc_hil.live.remote.background import in_background
from mtdc_hil.live.remote.feed import Feed
from mtdc_hil.live.remote.telemetry import cycle_document, encode, event_document
from mtdc_hil.runtime.inbox import RequestInbox
from mtdc_hil.settings.mqtt import MqttSettings

_RETRY_AFTER = 0.5
_SETTLED_AFTER = 2.0  # a connection that breaks sooner is the same trouble, and is not announced again
_LAST_ANSWERS, _LAST_STATUS = 2.0, 1.0  # seconds for each, at the end
_ANSWERS_AT_ONCE = 20  # as many as Mosquitto takes unacknowledged
_WAITING_ANSWERS = 1000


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


class _Bridge:
    def __init__(self, settings: MqttSettings, inbox: RequestInbox, warn: Callable[[str], None]) -> None:
        self.feed = Feed(settings.interval)
        self._broker = Broker(settings, read_password(settings), tls_context(settings), self._notify)
        self._answerer = Answerer(inbox, allowed=settings.requests)
        self._answers: asyncio.Queue[str] = asyncio.Queue()
        self._warn: Callable[[str], None] = lambda news: warn(f"MQTT broker {settings.host}:{settings.port}: {news}")
        self._trouble: str | None = None
        self._notified: set[str] = set()
        self._events_sent = 0

    async def run(self) -> None:
        while not self.feed.closing.is_set():
            connection, pause = Connection(self._broker, self._answer), _RETRY_AFTER
            try:
                async with asyncio.TaskGroup() as tasks:
                    watching = tasks.create_task(connection.intake.watch())
                    async with connection.client:
                        await self._serve(connection)
                    watching.cancel()
            except* aiomqtt.MqttError as errors:
                if connection.ask_for_less():
                    pause = 0
                else:
                    self._report(connection.explain(errors))
            with suppress(TimeoutError):
                await asyncio.wait_for(self.feed.closing.wait(), pause)

    def _answer(self, deliveries: list[Delivery]) -> None:
        """Each request is acted on as it arrives. Only its answer waits."""
        for answer in self._answerer.answer_all(deliveries, unix_time=time.time(), now=time.monotonic()):
            if answer["accepted"] or self._answers.qsize() < _WAITING_ANSWERS:
                self._answers.put_nowait(encode(answer))

    async def _serve(self, connection: Connection) -> None:
        await connection.subscribe()
        await connection.publish("status", "online")
        settled = asyncio.get_running_loop().call_later(_SETTLED_AFTER, self._report, None)
        try:
            async with asyncio.TaskGroup() as tasks:
                answering = tasks.create_task(self._publish_answers(connection))
                await self._publish_cycles(connection)
                with suppress(TimeoutError):  # a stop's own answer may still be waiting
                    await asyncio.wait_for(self._answers.join(), _LAST_ANSWERS)
                answering.cancel()
        finally:
            settled.cancel()
            # A broker discards the will of a client that says goodbye, which leaving the client always does.
            with suppress(aiomqtt.MqttError, TimeoutError):
                await asyncio.wait_for(connection.publish("status", "offline"), _LAST_STATUS)

    async def _publish_cycles(self, connection: Connection) -> None:
        published, last = None, False
        while not last:
            await self.feed.tick()
            last = self.feed.closing.is_set()
            arrival = self.feed.sample
            if arrival is not None and arrival is not published:
                await connection.publish("telemetry", encode(cycle_document(arrival)))
                published = arrival
            for number, event in self.feed.events.after(self._events_sent):
                await connection.publish("event", encode(event_document(number, event)))
                self._events_sent = number

    async def _publish_answers(self, connection: Connection) -> None:
        while True:
            answers = [await self._answers.get()]
            answers += [self._answers.get_nowait() for _ in range(min(self._answers.qsize(), _ANSWERS_AT_ONCE - 1))]
            try:
                await connection.publish("response", *answers)
            finally:
                for _ in answers:
                    self._answers.task_done()

    def _report(self, trouble: str | None) -> None:
        if trouble != self._trouble:
            self._trouble = trouble
            self._warn("connected" if trouble is None else f"{trouble}. Control goes on without it.")

    def _notify(self, subject: str, text: str) -> None:
        if subject not in self._notified:
            self._notified.add(subject)
            self._warn(text)
