"""One self-contained HTML page about a run."""

import os
from collections.abc import Iterable, Sequence
from datetime import UTC
from pathlib import Path

from mtdc_hil.control.decision import Cycle, Event
from mtdc_hil.grid.bench import Bench
from mtdc_hil.reading.output_files import draft_of
from mtdc_hil.records import Record
from mtdc_hil.records.report.curves import Sample
from mtdc_hil.records.report.digest import Digest
from mtdc_hil.records.report.page import render


def write_report(
    path: str | os.PathLike[str],
    bench: Bench,
    cycles: Iterable[Cycle],
    *,
    title: str | None = None,
    warnings: Sequence[str] = (),
    plant: Iterable[Sample] = (),
    staged: Iterable[Event] = (),
) -> None:
    """Write the page for `cycles`, with `warnings` at its top. A file at `path` is replaced.

    A simulation adds the true values of its `plant`, and the events that it `staged`.
    """
    _write(Path(path), render(Digest(bench, cycles, plant, staged), title or "Run report", bench.name, warnings))


def write_record_report(path: Path, record: Record) -> None:
    digest = Digest(record.bench, record.cycles())
    header = record.header
    began = f"{header.started.astimezone(UTC):%Y-%m-%d %H:%M:%S} UTC"
    subtitle = f"{header.bench}, recorded on {began} by mtdc-hil {header.version}"
    _write(path, render(digest, record.path.name, subtitle, record.caveats()))


def _write(path: Path, page: str) -> None:
    with draft_of(path) as draft:
        draft.write_text(page, encoding="utf-8", errors="replace")
