"""What the supervisor and the simulator need of any transport."""

from collections.abc import Callable, Mapping
from contextvars import ContextVar
from typing import Protocol

from firmware_interface.codec import Command, Status
from mtdc_hil.devices.link import Endpoint
from mtdc_hil.errors import DeviceError
from mtdc_hil.findings import Finding


class LinkError(DeviceError):
    """One exchange failed. The message names the likely cause; the next exchange may succeed."""


# A transport calls this at the last moment before each write leaves, after any wait for its turn on a bus. The caller
# of `write_command` sets it, and it raises `LinkError` if the command has become too old to send.
before_write: ContextVar[Callable[[], None]] = ContextVar("before_write", default=lambda: None)


class Device(Protocol):
    """One station. Each call ends by its own deadline, reconnects when it has to, and raises only `LinkError`.

    The supervisor makes one call at a time to a device, and calls all devices at once.
    """

    async def read_status(self) -> Status: ...

    async def read_command(self) -> Command:
        """The command in force, with the sequence that the status reports for it."""
        ...

    async def write_command(self, command: Command) -> None:
        """Send a command once. Only the sequence in a later status says that it took effect."""
        ...


class Links:
    """Some devices, and the connections that they share."""

    lock_step = False  # whether a simulator's time drives the cycle, through `next_step`

    def __init__(self, devices: Mapping[str, Device]) -> None:
        self.devices = devices

    async def next_step(self) -> float:
        """In lock-step, wait for the simulator's next step and give its time in seconds; `LinkError` if none comes."""
        raise LinkError("no link is in lock-step")

    def end_cycle(self) -> None:
        """Called once the cycle's writes have been made, for links that send the whole grid at once."""

    def review(self, period: float) -> list[Finding]:
        """Whether the connections can carry the period. Nothing is opened."""
        return []

    async def close(self) -> None: ...


class Server:
    """Simulated devices, which a client reaches at `endpoint`."""

    def __init__(self, endpoint: Endpoint) -> None:
        self.endpoint = endpoint

    def send(self, time: float) -> None:
        """Called after each step of the plant, for devices that report unasked."""

    async def exchange(self, time: float) -> None:
        """In lock-step, send a step, and wait until the supervisor has answered it."""
