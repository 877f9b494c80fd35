"""The requests that we make, and what a true reply to each looks like."""

import struct
from collections.abc import Awaitable, Iterable
from typing import NamedTuple, Protocol

from pymodbus.constants import ExcCodes

from mtdc_hil.devices.device import LinkError

READ_HOLDING = 3
READ_INPUT = 4
WRITE_ONE = 6
WRITE_MANY = 16
EXCEPTION_BIT = 0x80

HEAD = struct.Struct(">BHH")  # function, address, count

BUSY_CODES = frozenset({ExcCodes.ACKNOWLEDGE, ExcCodes.DEVICE_BUSY})  # "try later"
GATEWAY_CODES = frozenset({ExcCodes.GATEWAY_PATH_UNAVIABLE, ExcCodes.GATEWAY_NO_RESPONSE})

_MEANINGS: dict[int, str] = {
    ExcCodes.ILLEGAL_FUNCTION: "it does not have this function",
    ExcCodes.ILLEGAL_ADDRESS: "it has no such address",
    ExcCodes.ILLEGAL_VALUE: "it refuses the count or a value",
    ExcCodes.DEVICE_FAILURE: "it reports a failure, or has no such unit",
    ExcCodes.ACKNOWLEDGE: "it has taken the request, and needs a long time for it",
    ExcCodes.DEVICE_BUSY: "it is busy",
    ExcCodes.GATEWAY_PATH_UNAVIABLE: "the gateway has no path to this unit",
    ExcCodes.GATEWAY_NO_RESPONSE: "the gateway got no answer from this unit",
}


class Request(NamedTuple):
    pdu: bytes
    reply_head: bytes
    reply_size: int

    def is_answered_by(self, reply: bytes) -> bool:
        return len(reply) == self.reply_size and reply.startswith(self.reply_head)

    def is_refused_by(self, reply: bytes) -> bool:
        return len(reply) == 2 and reply[0] == self.pdu[0] | EXCEPTION_BIT

    def __str__(self) -> str:
        function, address, count = HEAD.unpack_from(self.pdu)
        action = "write" if function == WRITE_MANY else "read"
        return f"the {action} of {'input ' * (function == READ_INPUT)}registers {address} to {address + count - 1}"


class Client(Protocol):
    """The way to one unit, which `str` names."""

    def exchange(self, request: Request) -> Awaitable[bytes]: ...


async def read_all(client: Client, requests: Iterable[Request]) -> bytes:
    """The registers that several reads give, joined."""
    data = b""
    for request in requests:
        data += (await client.exchange(request))[2:]
    return data


class ExceptionReply(LinkError):
    """The device, or a gateway in its place, answered with a Modbus exception."""

    def __init__(self, where: str, request: Request, code: int) -> None:
        meaning = _MEANINGS.get(code, "see the device's manual")
        super().__init__(f"{where} answered {request} with exception {code}: {meaning}")
        self.code = code


def is_from_gateway(reply: bytes) -> bool:
    """Whether the reply says that the unit itself did not answer."""
    return len(reply) == 2 and reply[0] >= EXCEPTION_BIT and reply[1] in GATEWAY_CODES


def read_request(function: int, address: int, count: int) -> Request:
    return Request(HEAD.pack(function, address, count), bytes((function, 2 * count)), 2 + 2 * count)


def write_request(address: int, data: bytes) -> Request:
    head = HEAD.pack(WRITE_MANY, address, len(data) // 2)
    return Request(head + bytes((len(data),)) + data, head, HEAD.size)
