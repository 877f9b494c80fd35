"""One connection to the broker, within what that broker allows, and why it ended."""

import asyncio
import hashlib
import logging
import socket
import ssl
from collections.abc import Callable
from dataclasses import dataclass

import aiomqtt
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode
from paho.mqtt.subscribeoptions import SubscribeOptions

from mtdc_hil.live.mqtt.intake import Delivery, Intake
from mtdc_hil.settings.mqtt import MqttSettings

_KEEPALIVE = 10  # seconds; the broker sends the will after one and a half of these in silence
_TIMEOUT = 10.0  # for each answer of the broker
_MAX_PACKET_BYTES = 4 * 1024 * 1024  # the broker drops a larger one in place of sending it
_PUBLISH_OVERHEAD = 10  # bytes at most, beside the topic and the payload

# Reason codes of MQTT 5.0, section 2.4.
_OLD_PROTOCOL, _BAD_LOGIN, _NOT_AUTHORIZED = 132, 134, 135
_TAKEN_OVER, _TOO_LARGE, _NO_RETAIN, _NO_QOS = 142, 149, 154, 155

# Outside the logging tree: the library's lines would go to the terminal.
_SILENT = logging.Logger("mqtt", logging.CRITICAL)


@dataclass
class Broker:
    """What outlasts a connection. `notify` takes a subject and a text, for what the broker does not allow."""

    settings: MqttSettings
    password: str | None
    tls: ssl.SSLContext | None
    notify: Callable[[str, str], None]
    retains: bool = True
    qos: int = 1


class Connection:
    def __init__(self, broker: Broker, deliver: Callable[[list[Delivery]], None]) -> None:
        self._broker, self._settings = broker, broker.settings
        properties = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
        properties.MaximumPacketSize = _MAX_PACKET_BYTES
        self.client = aiomqtt.Client(
            self._settings.host,
            self._settings.port,
            username=self._settings.username,
            password=broker.password,
            tls_context=broker.tls,
            # Always the same, so a dead connection's will goes out before the new "online", never after it.
            identifier="mtdchil" + hashlib.sha256(self._settings.topic.encode()).hexdigest()[:16],
            protocol=aiomqtt.ProtocolVersion.V5,
            clean_start=True,
            will=aiomqtt.Will(self._topic("status"), "offline", broker.qos, broker.retains),
            keepalive=_KEEPALIVE,
            timeout=_TIMEOUT,
            properties=properties,
            logger=_SILENT,
            socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
        )
        self.intake = Intake(self.client, deliver)
        self._one_topic_at_a_time = asyncio.Lock()  # so that it is known which one the broker refuses
        self._largest_telemetry = 0  # that the broker has taken

    async def subscribe(self) -> None:
        # At QoS 1 the broker would queue a stop behind the unacknowledged part of a flood, or drop it.
        # Without retainAsPublished, a retained request arrives unmarked unless it was there before us.
        options = SubscribeOptions(qos=0, retainAsPublished=True)
        (granted,) = await self.client.subscribe(self._topic("request"), options=options)
        if self._settings.requests and isinstance(granted, ReasonCode) and granted.is_failure:
            self._broker.notify("request", f"it does not let us read {self._topic('request')} ({granted}).")

    async def publish(self, leaf: str, *texts: str) -> None:
        """Several messages go out together, without waiting for each other's acknowledgement."""
        topic, accepted = self._topic(leaf), self.intake.acceptance
        payloads, size = [], 0
        for payload in map(str.encode, texts):
            packet = len(topic.encode()) + len(payload) + _PUBLISH_OVERHEAD
            if accepted and packet > (accepted.largest_packet or packet):
                self._note_refusal(topic, packet, _TOO_LARGE, "max_packet_size")
            else:
                payloads.append(payload)
                size = max(size, packet)
        # A broker drops a message of QoS 0 in silence, so telemetry of a new size asks for an acknowledgement.
        qos = 0 if leaf == "telemetry" and size <= self._largest_telemetry else self._broker.qos
        retain = leaf == "status" and self._broker.retains
        async with self._one_topic_at_a_time:
            self.intake.refusal = 0
            await asyncio.gather(*(self.client.publish(topic, payload, qos, retain) for payload in payloads))
            if self.intake.refusal:
                self._note_refusal(topic, size, self.intake.refusal, "message_size_limit")
            elif qos and leaf == "telemetry":
                self._largest_telemetry = size

    def _note_refusal(self, topic: str, size: int, reason: int, limit: str) -> None:
        if reason == _TOO_LARGE:
            enough = 1000 * (2 * size // 1000 + 1)  # a message grows with the stations' notes
            why = f"{size} bytes are too many for it. Raise its limit, in Mosquitto {limit}, to {enough}"
        elif reason == _NOT_AUTHORIZED:
            why = "we may not publish there. Allow that in its access list"
        else:
            why = f"it answers with the reason code {reason}. See its log"
        self._broker.notify(f"{topic} {reason} {limit}", f"messages on {topic} are lost: {why}.")

    def ask_for_less(self) -> bool:
        """After a refusal of the will's retain flag or QoS, do without it from now on."""
        broker, reason = self._broker, self.intake.acceptance and self.intake.acceptance.reason
        if reason == _NO_RETAIN and broker.retains:
            broker.retains = False
            loss = f"it retains nothing, so a client that comes later gets no {self._topic('status')}"
            remedy = "retain_available true"
        elif reason == _NO_QOS and broker.qos:
            broker.qos = 0
            loss, remedy = "it allows only QoS 0, so events and answers can be lost unnoticed", "max_qos 1"
        else:
            return False
        broker.notify(remedy, f"{loss}. To change that in Mosquitto, set {remedy}.")
        return True

    def explain(self, error: BaseException) -> str:
        while isinstance(error, BaseExceptionGroup):
            error = error.exceptions[0]
        intake = self.intake
        if (
            isinstance(code := getattr(error, "rc", None), ReasonCode)
            and intake.acceptance
            and intake.acceptance.reason
        ):
            login = "check the username, password and certificate"
            advice = {_BAD_LOGIN: login, _NOT_AUTHORIZED: login, _OLD_PROTOCOL: "it must speak MQTT 5"}
            return f"it refused the connection ({code}); {advice.get(code.value, 'see its log')}"
        if intake.farewell not in (None, _TAKEN_OVER):
            return f"it closed the connection with the reason code {intake.farewell}; see its log"
        if intake.acceptance and (intake.broken.is_set() or code is not None):
            return "the connection broke; if this goes on, look for another run with the same topic"
        # TLS 1.2 refuses a client's certificate during the handshake, and 1.3 after it.
        if intake.broken.is_set() or "alert" in str(error):
            if not self._settings.tls:
                return 'it hung up before the login; if this port has TLS, start the address with "mqtts://"'
            if self._settings.cert_file:
                return (
                    "it hung up before the login; check that cert_file is valid, and from an authority that it trusts"
                )
            return "it hung up before the login; if it wants a client certificate, give cert_file and key_file"
        return f"no connection ({error})"

    def _topic(self, leaf: str) -> str:
        return f"{self._settings.topic}/{leaf}"
