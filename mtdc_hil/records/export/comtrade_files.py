"""COMTRADE, 2013 revision: a configuration, 32-bit binary samples with their own time stamps, and the events."""

import math
import re
from contextlib import ExitStack
from datetime import UTC, timedelta
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mtdc_hil.reading.output_files import draft_of
from mtdc_hil.records import Record
from mtdc_hil.records.export.columns import Column, Table, describe, tabulate

_FULL_SCALE = 2**31 - 1
_MISSING = -(2**31)
_LAST_STAMP = 2**32 - 2  # the next means "missing"
_OWNER_LENGTH = 64
_FLAGS_PER_WORD = 16


class _Channel(NamedTuple):
    column: Column
    values: NDArray[np.float64]

    @property
    def step(self) -> float:
        """What one count stands for: a power of two, so that scaling adds no rounding of its own."""
        peak = np.abs(self.values[np.isfinite(self.values)]).max(initial=0.0)
        return math.ldexp(1.0, max(math.frexp(peak)[1], -60) - 30)


def comtrade_paths(path: Path) -> list[Path]:
    """Readers look for the other files in the letter case of the .cfg."""
    others = (suffix.upper() if path.suffix.isupper() else suffix for suffix in (".dat", ".hdr"))
    return [path, *map(path.with_suffix, others)]


def write_comtrade(record: Record, path: Path) -> int:
    table = tabulate(record.bench, record.cycles())
    analog, flags = _channels(table)
    microseconds = (table.values[:, 0] - table.values[0, 0]) * 1e6
    tick = max(math.ceil(microseconds.max() / _LAST_STAMP), 1)
    configuration = _configuration(record, table, analog, flags, tick)
    notes = [f"{event.time:.3f} s {describe(event)}" for event in table.events] + record.caveats()
    samples = _samples(microseconds / tick, analog, flags).data
    contents: list[bytes | memoryview] = [_text(configuration), samples, _text(notes)]
    with ExitStack() as drafts:  # none takes its place until all are written
        for file, content in zip(comtrade_paths(path), contents, strict=True):
            drafts.enter_context(draft_of(file)).write_bytes(content)
    return len(table.values)


def _text(lines: list[str]) -> bytes:
    return "".join(f"{line}\n" for line in lines).replace("\n", "\r\n").encode()


def _channels(table: Table) -> tuple[list[_Channel], list[_Channel]]:
    analog, flags = [], []
    for column, values in zip(table.columns[1:], table.values.T[1:], strict=True):
        if column.is_flag:
            flags.append(_Channel(column, values == 1))
        elif column.choices:
            for position, choice in enumerate(column.choices):
                quantity = f"{column.quantity}_{choice.name.lower()}"
                flags.append(_Channel(column._replace(quantity=quantity), values == position))
        else:
            analog.append(_Channel(column, values))
        if column.station and column.quantity == "u_dc":
            # A status channel has no marker for a missing value, so one more says when the flags can be believed.
            flags.append(_Channel(column._replace(quantity="answered"), np.where(np.isnan(values), 0.0, 1.0)))
    return analog, flags


def _configuration(record: Record, table: Table, analog: list[_Channel], flags: list[_Channel], tick: int) -> list[str]:
    start = record.header.started.astimezone(UTC) + timedelta(seconds=table.values[0, 0])
    stamp = f"{start:%d/%m/%Y,%H:%M:%S.%f}"
    return [
        f"{_field(record.bench.name)},mtdc-hil,2013",
        f"{len(analog) + len(flags)},{len(analog)}A,{len(flags)}D",
        *(
            f"{number},{_identity(channel.column)},{channel.column.unit or 'NONE'},{channel.step!r},0,0,"
            f"{-_FULL_SCALE},{_FULL_SCALE},1,1,P"
            for number, channel in enumerate(analog, 1)
        ),
        *(f"{number},{_identity(channel.column)},0" for number, channel in enumerate(flags, 1)),
        "0",  # the line frequency
        "0",  # no fixed rate: a cycle can be late or missed
        f"0,{len(table.values)}",
        stamp,
        stamp,
        "BINARY32",
        str(tick),
        "0,0",  # the stamps are in UTC
        "F,3",  # the clock's quality is not known, and it cannot tell of a leap second
    ]


def _identity(column: Column) -> str:
    """A channel's name, phase and circuit."""
    owner = _field(column.owner)
    return f"{owner}.{column.quantity},,{owner}" if owner else f"{column.quantity},,"


def _field(text: str) -> str:
    """The format has no quoting, so a separator cannot stay in a name."""
    return re.sub(r"[,\x00-\x1f]", "_", text)[:_OWNER_LENGTH]


def _samples(stamps: NDArray[np.float64], analog: list[_Channel], flags: list[_Channel]) -> NDArray[np.void]:
    words = math.ceil(len(flags) / _FLAGS_PER_WORD)
    layout = [("number", "<u4"), ("stamp", "<u4"), ("analog", "<i4", (len(analog),)), ("flags", "<u2", (words,))]
    samples = np.zeros(len(stamps), dtype=layout)
    samples["number"] = np.arange(1, len(stamps) + 1)
    samples["stamp"] = np.rint(stamps)
    for position, channel in enumerate(analog):
        counts = np.rint(channel.values / channel.step)
        samples["analog"][:, position] = np.where(np.isfinite(counts), counts, _MISSING)
    for position, channel in enumerate(flags):
        word, bit = divmod(position, _FLAGS_PER_WORD)
        samples["flags"][:, word] |= channel.values.astype(np.uint16) << bit
    return samples
