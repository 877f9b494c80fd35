"""Writes a record from a thread of its own, so that the disk never delays a cycle."""

import contextlib
import os
import queue
import threading
import time
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Self

from mtdc_hil.control.decision import Cycle
from mtdc_hil.errors import InputError
from mtdc_hil.grid.bench import Bench
from mtdc_hil.records.layout import GZIP_WINDOW, Entry, Header, encode_line

QUEUE_CYCLES = 1000

_BLOCK_SECONDS = 0.25
_BLOCK_BYTES = 1 << 20
_CLOSE_SECONDS = 30.0


class Recorder:
    """An observer that writes every cycle to a new file. Use it as a context manager.

    Trouble with the disk goes to `warn`, from the writer's thread, and costs cycles of the record but never of the
    run. With `blocking`, which is for virtual time, `observe` waits for a slow disk instead of dropping a cycle.
    A `clock` gives the time of a run that can outlast its supervisor.
    """

    def __init__(
        self,
        path: str | os.PathLike[str],
        bench: Bench,
        warn: Callable[[str], None],
        *,
        blocking: bool = False,
        clock: Callable[[], float] | None = None,
    ) -> None:
        self._path = Path(path)
        self._warn = warn
        self._blocking = blocking
        self._clock = clock
        self._queue: queue.Queue[Entry] = queue.Queue(QUEUE_CYCLES)
        self._observed = 0
        self._written = 0
        self._reported: set[str] = set()
        self._create(Header.of(bench))
        self._writer = threading.Thread(target=self._write_until_closed, name="recorder", daemon=True)

    def __enter__(self) -> Self:
        self._writer.start()
        return self

    def __exit__(self, *exception: object) -> None:
        patience = None if self._blocking else _CLOSE_SECONDS
        with contextlib.suppress(queue.Full):
            self._queue.put(Entry(self._observed, None), timeout=patience)
            self._writer.join(patience)
        if self._written < self._observed:
            self._report(f"{self._observed - self._written} of {self._observed} cycles are missing from the record")
        elif not self._observed:
            # A run that never began must not use up the name.
            with contextlib.suppress(OSError):
                self._path.unlink()

    def observe(self, cycle: Cycle) -> None:
        with contextlib.suppress(queue.Full):
            self._queue.put(Entry(self._observed, cycle, self._clock() if self._clock else None), block=self._blocking)
        self._observed += 1

    def _create(self, header: Header) -> None:
        try:
            self._file = self._path.open("xb", buffering=0)
        except FileExistsError:
            raise InputError(f"{self._path} exists, and a record never overwrites. Choose another name.") from None
        except OSError as error:
            raise InputError(f"{self._path}: cannot create the record: {error.strerror}.") from None
        self._sound_length = 0
        try:
            self._append(header.model_dump_json().encode() + b"\n")
        except OSError as error:
            self._file.close()
            self._path.unlink()
            raise InputError(f"{self._path}: cannot write the record: {error.strerror}.") from None

    def _write_until_closed(self) -> None:
        """Each cycle is encoded as it arrives: the control loop has just gone idle, so the GIL is free."""
        expected = 0
        closed = False
        while not closed:
            lines, cycles = bytearray(), 0
            deadline = time.monotonic() + _BLOCK_SECONDS
            while not closed and len(lines) < _BLOCK_BYTES and (wait := deadline - time.monotonic()) > 0:
                try:
                    entry = self._queue.get(timeout=wait)
                except queue.Empty:
                    break
                if entry.position != expected:
                    self._report("the disk is too slow, so cycles are left out of the record. Control goes on")
                expected, closed = entry.position + 1, entry.cycle is None
                try:
                    lines += encode_line(entry)
                    cycles += not closed
                except (ValueError, AttributeError, TypeError) as error:
                    self._report(f"a cycle cannot be recorded: {error}", once_for="encoding")
            if lines:
                self._write_block(lines, cycles)
        try:
            with self._file:
                os.fsync(self._file.fileno())
        except OSError as error:
            self._report(f"the record may not have reached the disk: {error.strerror}")

    def _write_block(self, lines: bytearray, cycles: int) -> None:
        try:
            self._append(lines)
            self._written += cycles
        except OSError as error:
            self._report(f"cannot write the record: {error.strerror}. Control goes on; recording resumes when it can")

    def _append(self, lines: bytes | bytearray) -> None:
        """Add a whole block, in place of any part of one that a full disk left behind."""
        if self._file.tell() != self._sound_length:
            self._file.truncate(self._sound_length)
            self._file.seek(self._sound_length)
        block = memoryview(zlib.compress(lines, wbits=GZIP_WINDOW))
        while block:
            block = block[self._file.write(block) :]
        self._sound_length = self._file.tell()

    def _report(self, trouble: str, once_for: str | None = None) -> None:
        if (key := once_for or trouble) not in self._reported:
            self._reported.add(key)
            # The log may be on the same full disk.
            with contextlib.suppress(OSError):
                self._warn(f"{self._path}: {trouble}.")
