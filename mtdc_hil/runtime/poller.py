"""One device's exchanges, in a job of their own, so that a slow station delays no other."""

import asyncio
from collections.abc import Callable
from functools import partial

from firmware_interface.codec import Command, Status
from mtdc_hil.control.snapshot import Reading
from mtdc_hil.devices.device import Device, LinkError, before_write
from mtdc_hil.runtime.clocks import Clock
from mtdc_hil.runtime.write_deadline import WriteDeadline
from mtdc_hil.settings.supervisor import SupervisorSettings


class Poller:
    """A read is handed to the controller before the next is made, so a write always follows the latest one."""

    def __init__(
        self, device: Device, settings: SupervisorSettings, clock: Clock, on_bug: Callable[[Exception], None]
    ) -> None:
        self._device = device
        self._clock = clock
        self._on_bug = on_bug
        self._deadline = WriteDeadline(settings)
        self._to_write: Command | None = None
        self._to_read = self._read_back = self._busy = self._withheld = False
        self._result: tuple[Status, Command | None, float] | None = None
        self._error: str | None = None
        self.task: asyncio.Task[None] | None = None  # the latest
        self.read_time = 0.0  # how long its last read took

    def start_read(self, read_back: bool) -> asyncio.Task[None] | None:
        """Gives its task, if the read begins at once. If a write is under way, the read follows it."""
        if self._result is not None or self._to_read:
            return None
        self._to_read, self._read_back = True, read_back
        return self._start()

    def start_write(self, command: Command) -> asyncio.Task[None] | None:
        self._to_write = command
        return self._start()

    def collect(self, now: float) -> Reading:
        result, error, withheld = self._result, self._error, self._withheld
        self._result, self._error, self._withheld = None, None, False
        if result is None:
            return Reading(error=error, withheld=withheld)
        status, command, asked = result
        self._deadline.follow(status, asked, self.read_time)
        return Reading(status, now - asked, command, error, withheld)

    def _start(self) -> asyncio.Task[None] | None:
        if self._busy:
            return None
        self._busy = True
        self.task = self._clock.start(self._exchange())
        return self.task

    async def _exchange(self) -> None:
        while self._to_write or self._to_read:
            try:
                if command := self._to_write:
                    self._to_write = None
                    before_write.set(partial(self._refuse_if_late, command))
                    await self._device.write_command(command)
                else:
                    await self._read()
            except LinkError as error:
                self._error = str(error)
            except Exception as bug:
                self._on_bug(bug)
        self._busy = False

    async def _read(self) -> None:
        asked = self._clock.time()
        try:
            status = await self._device.read_status()
            self._result = status, await self._device.read_command() if self._read_back else None, asked
        finally:
            self._to_read, self.read_time = False, self._clock.time() - asked

    def _refuse_if_late(self, command: Command) -> None:
        if not self._deadline.admits(command, self._clock.time()):
            self._withheld = True
            raise LinkError("its command came too late to be sent")
