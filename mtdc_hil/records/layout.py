"""What a record holds: lines of JSON, in gzip blocks that are only ever appended.

A block is a whole gzip member with its own checksum, so the file is complete after each one and needs no journal.
The first block is the `Header`. Each later line is `[index, cycle]`, and the last of a closed record is
`[count, null]`. A jump in the index is a gap.

A cycle's tuples are stored by position. A new field goes last, has a default, and raises `FORMAT`.
"""

from collections.abc import Mapping
from dataclasses import replace
from datetime import UTC, datetime
from importlib.metadata import version
from typing import Any, Final, Literal

from pydantic import AwareDatetime, BaseModel, ConfigDict, FiniteFloat, TypeAdapter

from firmware_interface.codec import Command, Status
from mtdc_hil.control.decision import Cycle, Decision, Event, StationView
from mtdc_hil.control.snapshot import Reading, Snapshot
from mtdc_hil.grid.bench import Bench

FORMAT = 2
KIND: Final = "mtdc-hil record"
GZIP_WINDOW = 31  # zlib's way to ask for gzip framing

# Latin-1 turns any bytes into text and back, and leaves ASCII readable.
_SOURCE_ENCODING = "latin-1"
_TUPLES = (Cycle, Snapshot, Reading, Decision, StationView, Event, Status, Command)
_LINE = TypeAdapter(tuple[int, Cycle | None], config=ConfigDict(ser_json_inf_nan="constants"))


class Preamble(BaseModel):
    """The part of the header that every format shares."""

    kind: Literal["mtdc-hil record"]
    format: int


class Header(Preamble):
    version: str
    started: AwareDatetime
    bench: str
    sources: dict[str, str]
    fields: dict[str, tuple[str, ...]]  # for people who read the file with their own tools
    # Each station's schedule and p_ref, which a program can have moved since it loaded the bench file.
    set_points: dict[str, tuple[FiniteFloat | None, FiniteFloat]] = {}

    @classmethod
    def of(cls, bench: Bench) -> "Header":
        return cls(
            kind=KIND,
            format=FORMAT,
            version=version("mtdc-hil"),
            started=datetime.now(UTC),
            bench=bench.name,
            sources={name: data.decode(_SOURCE_ENCODING) for name, data in bench.sources.items()},
            fields={kind.__name__: kind._fields for kind in _TUPLES},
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


def encode_line(index: int, cycle: Cycle | None) -> bytes:
    return _LINE.dump_json((index, cycle), warnings=False, fallback=_plain) + b"\n"


def decode_line(line: bytes) -> tuple[int, Cycle | None]:
    return _LINE.validate_json(line)


def _plain(value: Any) -> Any:
    """Read-only mappings and numpy's scalars, which the encoder does not know."""
    return dict(value) if isinstance(value, Mapping) else value.item()
