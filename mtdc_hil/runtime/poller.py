"""One device's exchanges, in a task of its own, so that a slow station delays no other."""

import asyncio
from collections.abc import Callable
from functools import partial

from firmware_interface.codec import Command, Status
from mtdc_hil.control.snapshot import Reading
from mtdc_hil.devices.device import Device, LinkError, before_write
from mtdc_hil.runtime.bugs import BugTrap
from mtdc_hil.runtime.write_deadline import WriteDeadline
from mtdc_hil.settings.supervisor import SupervisorSettings


class Rendezvous:
    """Waits until some pollers have finished what they were asked, or until a deadline."""

    def __init__(self) -> None:
        self._awaited: set[Poller] = set()
        self._done: asyncio.Future[None] | None = None

    async def wait(self, pollers: set["Poller"], seconds: float) -> None:
        if not pollers:
            return
        loop = asyncio.get_running_loop()
        self._awaited, self._done = pollers, loop.create_future()
        deadline = loop.call_later(max(seconds, 0.0), self._release)
        try:
            await self._done
        finally:
            deadline.cancel()

    def arrive(self, poller: "Poller") -> None:
        self._awaited.discard(poller)
        if not self._awaited:
            self._release()

    def _release(self) -> None:
        if self._done and not self._done.done():
            self._done.set_result(None)


class Poller:
    """A read is handed to the controller before the next is made, so a write always follows the latest one."""

    def __init__(
        self,
        device: Device,
        rendezvous: Rendezvous,
        settings: SupervisorSettings,
        now: Callable[[], float],
        bugs: BugTrap,
    ) -> None:
        self._bugs = bugs
        self._now = now
        self._deadline = WriteDeadline(settings)
        self._withheld = False
        self._device = device
        self._rendezvous = rendezvous
        self._wake = asyncio.Event()
        self._to_write: Command | None = None
        self._to_read = self._read_back = self._reading = False
        self._result: tuple[Status, Command | None, float] | None = None
        self._error: str | None = None
        self.busy = False
        self.read_time = 0.0  # how long its last read took

    def start_read(self, *, read_back: bool) -> bool:
        """Whether a read begins at once. If a write is under way, the read follows it."""
        if self._result is not None or self._reading:
            return False
        was_idle = not self.busy
        self._to_read, self._read_back, self.busy = True, read_back, True
        self._wake.set()
        return was_idle

    def start_write(self, command: Command) -> None:
        self._to_write, self.busy = command, True
        self._wake.set()

    def collect(self, now: float) -> Reading:
        withheld, self._withheld = self._withheld, False
        result, error, self._result, self._error = self._result, self._error, None, None
        if result is None:
            return Reading(error=error, withheld=withheld)
        return Reading(result[0], now - result[2], result[1], error, withheld)

    async def run(self) -> None:
        while True:
            await self._wake.wait()
            self._wake.clear()
            if self._to_write is not None:
                command, self._to_write = self._to_write, None
                before_write.set(partial(self._refuse_if_late, command))
                with self._bugs:
                    try:
                        await self._device.write_command(command)
                    except LinkError as error:
                        self._error = str(error)
            if self._to_read:
                await self._read()
            self.busy = False
            self._rendezvous.arrive(self)

    def _refuse_if_late(self, command: Command) -> None:
        if not self._deadline.admits(command, self._now()):
            self._withheld = True
            raise LinkError("its command came too late to be sent")

    async def _read(self) -> None:
        self._to_read, self._reading, asked = False, True, self._now()
        with self._bugs:
            try:
                status = await self._device.read_status()
                self._result = status, await self._device.read_command() if self._read_back else None, asked
                self._deadline.follow(status, asked, self._now() - asked)
            except LinkError as error:
                self._error = str(error)
        self._reading, self.read_time = False, self._now() - asked
