"""What a record holds: lines of JSON, in gzip blocks that are only ever appended.

A block is a whole gzip member with its own checksum, so the file is complete after each one and needs no journal.
The first block is the `Header`. Each later line is an `Entry`, and the last of a closed record is `[count, null]`.
A jump in the index is a gap.
"""

from collections.abc import Callable, Mapping
from dataclasses import replace
from datetime import UTC, datetime
from importlib.metadata import version
from typing import Any, Final, Literal, NamedTuple

from pydantic import AwareDatetime, BaseModel, FiniteFloat, TypeAdapter
from pydantic_core import from_json, to_json

from mtdc_hil.control.decision import Cycle
from mtdc_hil.grid.bench import Bench
from mtdc_hil.records import migration
from mtdc_hil.records.build import this_build
from mtdc_hil.records.schema import CYCLE, FIELDS, FORMAT

KIND: Final = "mtdc-hil record"
GZIP_WINDOW = 31  # zlib's way to ask for gzip framing

# Latin-1 turns any bytes into text and back, and leaves ASCII readable.
_SOURCE_ENCODING = "latin-1"


class Entry(NamedTuple):
    position: int  # among all the cycles of the run
    cycle: Cycle | None  # as its supervisor saw it. Each supervisor numbers its own from 0
    time: float | None = None  # on the clock of a test, which goes on when a supervisor is replaced


class _Line(NamedTuple):
    position: int
    row: Any
    time: float | None = None


_ENTRY = TypeAdapter(_Line)


class Preamble(BaseModel):
    """The part of the header that every format shares."""

    kind: Literal["mtdc-hil record"]
    format: int


class Header(Preamble):
    version: str
    build: str | None = None  # format 1 has none
    started: AwareDatetime
    bench: str
    sources: dict[str, str]
    fields: dict[str, tuple[str, ...]]  # the names of the positions in each kind of row
    # Each station's schedule and p_ref, which a program can have moved since it loaded the bench file.
    set_points: dict[str, tuple[FiniteFloat | None, FiniteFloat]] = {}

    @classmethod
    def of(cls, bench: Bench) -> "Header":
        return cls(
            kind=KIND,
            format=FORMAT,
            version=version("mtdc-hil"),
            build=this_build(),
            started=datetime.now(UTC),
            bench=bench.name,
            sources={name: data.decode(_SOURCE_ENCODING) for name, data in bench.sources.items()},
            fields=FIELDS,
            set_points={name: (station.schedule, station.law.p_ref) for name, station in bench.stations.items()},
        )

    def on_set_points(self, bench: Bench) -> Bench:
        """The file's bench as the run began with it."""
        stations = {
            name: replace(station, schedule=schedule, law=replace(station.law, p_ref=p_ref))
            for name, (schedule, p_ref) in self.set_points.items()
            if (station := bench.stations.get(name)) and station.balancing == (schedule is None)
        }
        return bench.with_stations(stations)

    def source_bytes(self) -> dict[str, bytes]:
        return {name: text.encode(_SOURCE_ENCODING, errors="replace") for name, text in self.sources.items()}


def encode_line(entry: Entry) -> bytes:
    position, cycle, time = entry
    row = cycle and CYCLE.write(cycle)
    return to_json((position, row) if time is None else (position, row, time), fallback=_plain) + b"\n"


def line_decoder(header: Header) -> Callable[[bytes], Entry]:
    """It raises `ValueError` for a line that is no entry."""
    old = header.format == 1
    cycle = CYCLE.annotation(migration.fields_of_format_1(header.fields) if old else header.fields)
    read_cycle, read_entry = TypeAdapter(cycle | None).validate_python, _ENTRY.validate_python

    def decode(line: bytes) -> Entry:
        position, row, time = read_entry(migration.line_of_format_1(from_json(line)) if old else from_json(line))
        return Entry(position, read_cycle(row), time)

    return decode


def _plain(value: Any) -> Any:
    """Read-only mappings and numpy's scalars, which the encoder does not know."""
    return dict(value) if isinstance(value, Mapping) else value.item()
