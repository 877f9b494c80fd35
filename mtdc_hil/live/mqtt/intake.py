"""Reads the broker's packets ahead of the client library. Sections are those of MQTT 5.0.

paho makes three system calls for each packet, which is too slow to find a stop in a flood. So requests are taken out of
the stream here, in bulk. And aiomqtt drops what a broker says of its limits and refusals, so that is noted on the way.
"""

import asyncio
from collections.abc import Callable
from typing import Any, NamedTuple

import aiomqtt
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties

_CONNACK, _PUBLISH, _PUBACK, _DISCONNECT = 0x20, 0x30, 0x40, 0xE0  # first bytes; a PUBLISH at QoS 0
_RETAIN = 0x01
_FIRST_FAILURE = 0x80  # of the reason codes
_CHUNK = 64 * 1024
_CHUNKS_AT_ONCE = 256  # over TLS a read gives only one packet

Delivery = tuple[bytes, bool]  # a payload, and whether it was retained


class Acceptance(NamedTuple):
    reason: int  # 0 if the broker has accepted the connection
    largest_packet: int | None


class Intake:
    """Takes over the reading of a client that is not yet connected, and that subscribes at QoS 0."""

    def __init__(self, client: aiomqtt.Client, deliver: Callable[[list[Delivery]], None]) -> None:
        self.acceptance: Acceptance | None = None
        self.refusal = 0  # the reason code of the last message that the broker refused
        self.farewell: int | None = None  # the reason code with which the broker disconnected
        self.broken = asyncio.Event()
        self._deliver = deliver
        self._unsplit, self._for_paho = bytearray(), bytearray()
        self._ended = False
        paho: Any = client._client
        self._receive, paho._sock_recv = paho._sock_recv, self._hand_on
        self._paho_read, paho.loop_read = paho.loop_read, self._read
        self._on_goodbye, paho.on_disconnect = paho.on_disconnect, self._on_disconnect

    async def watch(self) -> None:
        """Raise as soon as the connection breaks. aiomqtt would wait for its time-out."""
        await self.broken.wait()
        raise aiomqtt.MqttError("the connection broke")

    def _on_disconnect(self, paho: Any, userdata: Any, flags: Any, reason: Any, properties: Any) -> None:
        if not (reason.is_failure or flags.is_disconnect_packet_from_server):
            self._on_goodbye(paho, userdata, flags, reason, properties)
        elif not (self.acceptance and self.acceptance.reason):  # aiomqtt raises for a refusal itself
            self.broken.set()

    def _read(self) -> None:
        try:
            for _ in range(_CHUNKS_AT_ONCE):
                if not (chunk := self._receive(_CHUNK)):
                    self._ended = True
                    break
                self._unsplit += chunk
        except BlockingIOError:
            pass
        except OSError:
            self._ended = True
        self._deliver(self._split())
        while (self._for_paho or self._ended) and not self._paho_read():
            pass

    def _hand_on(self, size: int) -> bytes:
        if not (self._for_paho or self._ended):
            raise BlockingIOError
        part = bytes(self._for_paho[:size])
        del self._for_paho[:size]
        return part

    def _split(self) -> list[Delivery]:
        data, start, deliveries = self._unsplit, 0, []
        while (span := _counted(data, start + 1)) is not None:
            first, (body, end) = data[start], span
            if first & ~_RETAIN != _PUBLISH:
                self._for_paho += self._note(first, bytes(data[body:end])) or data[start:end]
            elif properties := _counted(data, body + 2 + int.from_bytes(data[body : body + 2])):  # 3.3.2
                deliveries.append((bytes(data[properties[1] : end]), first != _PUBLISH))
            start = end
        del data[:start]
        return deliveries

    def _note(self, first: int, body: bytes) -> bytes | None:
        """Gives a packet for paho, if it is not to have this one."""
        if first == _CONNACK:
            properties: Any = Properties(PacketTypes.CONNACK)  # type: ignore[no-untyped-call]
            properties.unpack(body[2:] or b"\0")  # an older broker sends none
            self.acceptance = Acceptance(body[1], getattr(properties, "MaximumPacketSize", None))
        elif first == _DISCONNECT:
            self.farewell = int.from_bytes(body[:1])
        elif first == _PUBACK:
            # Mosquitto's "packet too large" is not among the codes of 3.4.2.1, and paho would hang up on it.
            if (reason := int.from_bytes(body[2:3])) >= _FIRST_FAILURE:
                self.refusal = reason
            return bytes([_PUBACK, 2]) + body[:2]
        return None


def _counted(data: bytearray, at: int) -> tuple[int, int] | None:
    """The start and end of the bytes whose number stands at `at` (1.5.5), if they have all come."""
    count = shift = 0
    while at < len(data):
        byte = data[at]
        count |= (byte & 0x7F) << shift
        at, shift = at + 1, shift + 7
        if byte < 0x80:
            return (at, at + count) if at + count <= len(data) else None
    return None
