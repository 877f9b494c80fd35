"""A serial port as an asyncio transport. A thread does the reading, which works on Windows as it does elsewhere."""

import asyncio
import contextlib
import errno
import sys
import threading
from collections.abc import Callable

import serial

from mtdc_hil.devices.modbus.link import SerialEndpoint
from mtdc_hil.devices.pseudo_terminal import is_pseudo_terminal

if sys.platform == "win32":
    _PORT_ERRORS = (OSError, ValueError)
    _WRITE_TIMEOUT = 0.0  # any other makes a write wait for the wire
else:
    import termios

    # pyserial lets termios.error through, which is no OSError.
    # A baud rate that the system cannot set may be a NotImplementedError.
    _PORT_ERRORS = (OSError, ValueError, NotImplementedError, termios.error)
    _WRITE_TIMEOUT = 0.25  # with 0, pyserial spins for ever on a full buffer

_READ_TIMEOUT = 0.5  # only bounds how long a closed port's thread can linger

_REMEDIES: dict[int | None, str] = {
    errno.ENOENT: "there is no such port. Is the adapter plugged in?",
    errno.EACCES: "permission denied. On Linux, join the group that owns the port (dialout or uucp).",
    errno.EBUSY: "another program has it open",
    errno.EAGAIN: "another program has it open",
}
# On Windows, pyserial gives no errno, only the system's error inside its text. A port in use is "access denied".
_WINDOWS_ERRORS = {"FileNotFoundError(": errno.ENOENT, "PermissionError(": errno.EBUSY}


def _open(endpoint: SerialEndpoint) -> serial.Serial:
    try:
        port = serial.Serial(
            endpoint.path,
            endpoint.baud,
            # A pseudo-terminal has no wire, and refuses parity.
            parity=serial.PARITY_NONE if is_pseudo_terminal(endpoint.path) else endpoint.parity,
            stopbits=endpoint.stop_bits,
            timeout=_READ_TIMEOUT,
            write_timeout=_WRITE_TIMEOUT,
            exclusive=True,
        )
    except _PORT_ERRORS as error:
        code = next((code for name, code in _WINDOWS_ERRORS.items() if name in str(error)), None)
        raise OSError(_REMEDIES.get(getattr(error, "errno", None) or code, str(error))) from None
    if sys.platform == "linux":
        with contextlib.suppress(*_PORT_ERRORS):  # not every driver has it
            port.set_low_latency_mode(True)  # an FTDI adapter's latency timer goes from 16 ms to 1 ms
    return port


class SerialTransport(asyncio.Transport):
    def __init__(self, endpoint: SerialEndpoint, protocol: asyncio.Protocol) -> None:
        super().__init__()
        self._protocol = protocol
        self._loop = asyncio.get_running_loop()
        self._port: serial.Serial | None = None
        self._port_lock = threading.Lock()  # keeps the thread from closing the port under a write
        self._closing = False
        self._opened = self._loop.create_future()
        threading.Thread(target=self._run, args=(endpoint,), name=f"serial {endpoint}", daemon=True).start()

    @classmethod
    async def open(cls, endpoint: SerialEndpoint, protocol: asyncio.Protocol) -> "SerialTransport":
        """Raises OSError with the reason."""
        transport = cls(endpoint, protocol)
        try:
            await transport._opened
        except BaseException:
            transport.close()
            raise
        return transport

    def write(self, data: bytes | bytearray | memoryview) -> None:
        try:
            with self._port_lock:
                if self._port:
                    self._port.write(data)
        except _PORT_ERRORS:
            self.close()

    def is_closing(self) -> bool:
        return self._closing

    def close(self) -> None:
        self._closing = True
        with self._port_lock, contextlib.suppress(*_PORT_ERRORS):
            if self._port:
                self._port.cancel_read()

    def abort(self) -> None:
        """Also drops what has not been sent, so that an old command cannot leave later."""
        with self._port_lock, contextlib.suppress(*_PORT_ERRORS):
            if self._port:
                self._port.reset_output_buffer()
        self.close()

    def _run(self, endpoint: SerialEndpoint) -> None:
        try:
            port = self._port = _open(endpoint)
        except OSError as error:
            self._on_loop(self._report_opening, error)
            return
        self._on_loop(self._report_opening, None)
        with contextlib.suppress(*_PORT_ERRORS):
            while not self._closing:
                if data := port.read(1):
                    self._on_loop(self._protocol.data_received, data + port.read(port.in_waiting))
        self._closing = True
        with self._port_lock, contextlib.suppress(*_PORT_ERRORS):
            self._port = None
            port.close()
        self._on_loop(self._protocol.connection_lost, None)

    def _on_loop(self, callback: Callable[..., None], argument: object) -> None:
        try:
            self._loop.call_soon_threadsafe(callback, argument)
        except RuntimeError:  # the loop has ended
            self._closing = True

    def _report_opening(self, error: OSError | None) -> None:
        if self._opened.done():
            return
        if error:
            self._opened.set_exception(error)
        else:
            self._protocol.connection_made(self)
            self._opened.set_result(None)
