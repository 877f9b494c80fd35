"""The links that speak Modbus: over TCP, on a serial line, and with serial frames over TCP."""

import posixpath
import re
from dataclasses import dataclass, replace
from typing import Self
from urllib.parse import quote, unquote

from mtdc_hil.devices.link import Endpoint, IpEndpoint, Link
from mtdc_hil.devices.url import Options, Scheme, choose, host_and_port, whole

TCP_EXAMPLE = "modbus-tcp://192.168.1.20:502?unit=1"
SERIAL_EXAMPLE = "modbus-rtu:///dev/ttyUSB0?baud=115200&parity=N&unit=1 or modbus-rtu://COM7?baud=115200&parity=N"
LAST_RTU_UNIT = 247  # and 0 is a broadcast, which no unit answers
_PARITIES = {"n": "N", "e": "E", "o": "O", "none": "N", "even": "E", "odd": "O"}
_USUAL_PORT = 502


@dataclass(frozen=True)
class TcpEndpoint(IpEndpoint):
    transport = "modbus"
    rtu_framing: bool = False

    def url(self, unit: int) -> str:
        return f"modbus-{'rtu-' * self.rtu_framing}tcp://{self}?unit={unit}"

    def local(self, host: str | None) -> Self:
        return replace(self, host=host) if host else super().local(host)


@dataclass(frozen=True)
class SerialEndpoint(Endpoint):
    """The defaults are the Modbus specification's. With no parity it wants 2 stop bits, but 8N1 is usual."""

    transport = "modbus"
    rtu_framing = True
    path: str
    baud: int = 19200
    parity: str = "E"
    stop_bits: int = 1
    latency_ms: int | None = None  # a USB adapter's latency timer, if the user says what it is set to

    def __str__(self) -> str:
        return self.path

    def url(self, unit: int) -> str:
        line = f"baud={self.baud}&parity={self.parity}&stop_bits={self.stop_bits}"
        line += "" if self.latency_ms is None else f"&latency_ms={self.latency_ms}"
        return f"modbus-rtu://{quote(self.path, safe='/:')}?{line}&unit={unit}"

    @property
    def place(self) -> object:
        return posixpath.normpath(self.path)

    def agrees_with(self, other: Endpoint) -> bool:
        return isinstance(other, SerialEndpoint) and self == replace(other, path=self.path)

    @property
    def byte_time(self) -> float:
        return (9 + (self.parity != "N") + self.stop_bits) / self.baud

    @property
    def frame_gap(self) -> float:
        """The silence between frames: 3.5 characters, but fixed above 19200 baud."""
        return 1.75e-3 if self.baud > 19200 else 3.5 * self.byte_time


ModbusEndpoint = TcpEndpoint | SerialEndpoint


def _tcp(place: str, options: Options) -> Link:
    endpoint = TcpEndpoint(*host_and_port(place, TCP_EXAMPLE, _USUAL_PORT))
    return Link(endpoint, whole("unit", options.get("unit", "1"), 0, 255))


def _rtu_over_tcp(place: str, options: Options) -> Link:
    endpoint = TcpEndpoint(*host_and_port(place, "modbus-rtu-tcp://192.168.1.20:4001?unit=1"), rtu_framing=True)
    return Link(endpoint, whole("unit", options.get("unit", "1"), 1, LAST_RTU_UNIT))


def _serial(place: str, options: Options) -> Link:
    path = unquote(place)
    if windows_port := re.fullmatch(r"(?:/|\\\\\.\\)?(com\d+)[:/]?", path, re.IGNORECASE):
        path = windows_port[1].upper()
    elif not path.startswith(("/", "./", "../")) or not path.isprintable():
        raise ValueError(f"names no serial port. Write it as {SERIAL_EXAMPLE}.")
    endpoint = SerialEndpoint(
        path,
        whole("baud", options.get("baud", str(SerialEndpoint.baud)), 50, 20_000_000),
        _PARITIES[choose("parity", options.get("parity", SerialEndpoint.parity), _PARITIES)],
        whole("stop_bits", options.get("stop_bits", str(SerialEndpoint.stop_bits)), 1, 2),
        whole("latency_ms", options["latency_ms"], 0, 255) if "latency_ms" in options else None,
    )
    return Link(endpoint, whole("unit", options.get("unit", "1"), 1, LAST_RTU_UNIT))


SCHEMES = {
    "modbus-tcp": Scheme(("unit",), _tcp),
    "modbus-rtu": Scheme(("unit", "baud", "parity", "stop_bits", "latency_ms"), _serial),
    "modbus-rtu-tcp": Scheme(("unit",), _rtu_over_tcp),
}
