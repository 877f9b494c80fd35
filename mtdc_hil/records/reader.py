"""Reads a record, also one that is still being written or was never closed."""

import os
import zlib
from collections.abc import Callable, Iterator
from functools import cached_property
from pathlib import Path
from typing import BinaryIO, NamedTuple

from pydantic import ValidationError

from mtdc_hil.control.decision import Cycle
from mtdc_hil.errors import InputError
from mtdc_hil.files.bench import load_bench_from
from mtdc_hil.grid.bench import Bench
from mtdc_hil.records.layout import GZIP_WINDOW, Entry, Header, Preamble, line_decoder
from mtdc_hil.records.schema import FORMAT

MAX_BLOCK_BYTES = 128 << 20

_CHUNK_BYTES = 1 << 14


class Gap(NamedTuple):
    """Cycles that ran but were not recorded."""

    cycles: int
    after: float | None  # the time of the last cycle before it; None at the start of the run

    def __str__(self) -> str:
        place = "at the start" if self.after is None else f"after {self.after:.3f} s"
        return f"{self.cycles} {'cycle is' if self.cycles == 1 else 'cycles are'} missing {place}"


class _DamageError(Exception):
    def __init__(self, sound_length: int, cause: str) -> None:
        self.sound_length = sound_length
        self.cause = cause


class Record:
    """A recorded run. `gaps` and `closed` describe what `cycles` has passed so far."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = Path(path)
        self.gaps: list[Gap] = []
        self.closed = False
        self.header = self._read_header()

    @cached_property
    def bench(self) -> Bench:
        sources = self.header.source_bytes()
        if self.header.bench not in sources:
            raise InputError(f"{self.path} holds no bench file: its bench was built by a program.")
        try:
            return self.header.on_set_points(load_bench_from(self.header.bench, sources))
        except InputError as error:
            raise InputError(f"{self.path}: the bench inside it cannot be loaded: {error}") from None

    def cycles(self) -> Iterator[Cycle]:
        """On one clock and numbered through, also where a supervisor was replaced."""
        for cycle, position, time in self.own_cycles():
            yield cycle if (position, time) == (cycle.number, cycle.snapshot.time) else restamped(cycle, position, time)

    def own_cycles(self) -> Iterator[tuple[Cycle, int, float]]:
        """Each cycle as its supervisor saw it, with its number and time in the whole run."""
        self.gaps, self.closed = [], False
        expected = 0
        time: float | None = None
        for position, cycle, run_time in self._entries():
            if position > expected:
                self.gaps.append(Gap(position - expected, time))
            expected = position + 1
            if cycle is None:
                self.closed = True
            else:
                time = cycle.snapshot.time if run_time is None else run_time
                yield cycle, cycle.number if run_time is None else position, time
        if time is None:
            raise InputError(f"{self.path} holds no cycles: the run ended at once, or the file is cut short.")

    def caveats(self) -> list[str]:
        """What whoever uses the cycles should know, once all have been read."""
        caveats = []
        if self.gaps:
            more = f", and {sum(gap.cycles for gap in self.gaps[1:])} more later" if self.gaps[1:] else ""
            caveats.append(f"The disk was full or slow during the run: {self.gaps[0]}{more}.")
        if not self.closed:
            caveats.append(
                "The record has no end mark: its run is still going, was killed or filled the disk, "
                "or this copy is cut short."
            )
        return caveats

    def _read_header(self) -> Header:
        try:
            _, block = next(self._blocks())
            preamble = Preamble.model_validate_json(block)
            if preamble.format > FORMAT:
                raise InputError(
                    f"{self.path} has record format {preamble.format}, and this version reads up to {FORMAT}. "
                    "Upgrade mtdc-hil."
                )
            return Header.model_validate_json(block)
        except StopIteration:
            raise InputError(f"{self.path} is empty or cut short: it holds no whole header.") from None
        except (_DamageError, ValidationError):
            raise InputError(
                f"{self.path} is not a record, or its start is damaged. `mtdc-hil run --record FILE` makes one."
            ) from None

    def _entries(self) -> Iterator[Entry]:
        decode = line_decoder(self.header)
        try:
            for offset, block in self._blocks():
                if offset:
                    yield from _decode_block(offset, block, decode)
        except _DamageError as damage:
            raise InputError(
                f"{self.path} is damaged: {damage.cause}. Use another copy, or cut this one to its first "
                f"{damage.sound_length} bytes, which are sound."
            ) from None

    def _blocks(self) -> Iterator[tuple[int, bytes]]:
        try:
            with self.path.open("rb") as file:
                yield from _whole_blocks(file)
        except OSError as error:
            raise InputError(f"{self.path}: cannot read the record: {error.strerror}.") from None


def restamped(cycle: Cycle, number: int, time: float) -> Cycle:
    events = tuple(event._replace(time=time) for event in cycle.decision.events)
    snapshot, decision = cycle.snapshot._replace(time=time), cycle.decision._replace(events=events)
    return cycle._replace(number=number, snapshot=snapshot, decision=decision)


def _decode_block(offset: int, block: bytes, decode: Callable[[bytes], Entry]) -> Iterator[Entry]:
    try:
        yield from map(decode, block.splitlines())
    except ValueError:
        raise _DamageError(offset, "a line is no cycle") from None


def _whole_blocks(file: BinaryIO) -> Iterator[tuple[int, bytes]]:
    """Each block that passes its checksum, with its offset. An unfinished one at the end is left out."""
    pending = b""
    while True:
        offset = file.tell() - len(pending)
        inflater = zlib.decompressobj(GZIP_WINDOW)
        block = bytearray()
        while not inflater.eof:
            if not (data := pending or file.read(_CHUNK_BYTES)):
                return
            pending = b""
            try:
                block += inflater.decompress(data)
            except zlib.error:
                raise _DamageError(offset, "a block fails its check") from None
            if len(block) > MAX_BLOCK_BYTES:
                raise _DamageError(offset, f"a block unpacks to more than {MAX_BLOCK_BYTES >> 20} MB")
        pending = inflater.unused_data
        yield offset, bytes(block)
