"""Bench files in, benches out."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from mtdc_hil.files.bench.ac import AcKeys
from mtdc_hil.files.bench.grids import dc_grids
from mtdc_hil.files.bench.links import with_links
from mtdc_hil.files.bench.schema import BenchFile
from mtdc_hil.files.bench.sources import MAX_BYTES, Sources
from mtdc_hil.grid.bench import Bench
from mtdc_hil.reading.text import read_bytes
from mtdc_hil.reading.toml_file import mistake, parse_toml

__all__ = ["build_bench", "load_bench", "load_bench_from"]


def load_bench(path: Path | str) -> Bench:
    """The bench that the file describes. Raises InputError, with the place and the remedy, if the file is wrong."""
    file = Path(path)
    if file.suffix.lower() == ".m":
        raise mistake(file.name, "", "this is a case file, not a bench file. `mtdc-hil import` makes a bench of it.")
    return _load(file.name, Sources(file.parent, {file.name: read_bytes(file, MAX_BYTES)}))


def load_bench_from(name: str, sources: Mapping[str, bytes]) -> Bench:
    """The bench in `sources[name]`. The files that it names come from `sources` too, never from the disk."""
    return _load(name, Sources(None, sources))


def _load(name: str, sources: Sources) -> Bench:
    return build_bench(name, parse_toml(name, sources.read(name), BenchFile), sources)


def build_bench(name: str, file: BenchFile, sources: Sources) -> Bench:
    """The bench that the parsed tables describe."""
    mqtt = file.mqtt.settings(sources.folder or Path()) if file.mqtt else None
    supervisor = file.supervisor.settings()
    bench = Bench(name, dc_grids(name, file), supervisor, file.safe_stop.settings(supervisor.period), mqtt=mqtt)
    bench = with_links(bench, {table.name: table for table in file.station}, sources)
    if file.ac or file.lcc_link or any(s.model_fields_set & AcKeys.model_fields.keys() for s in file.station):
        from mtdc_hil.files.bench.ac_system import with_ac_side  # a plain DC bench does not pay for this import

        bench = with_ac_side(bench, file, sources)
    if not bench.grids and bench.ac is None:
        raise mistake(name, "", "it has no [[station]]. `mtdc-hil init` writes a bench to start from.")
    return replace(bench, sources=sources.files)
