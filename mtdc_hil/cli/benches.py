"""A bench for a command, which says how it read what the file states in other terms than the laws'."""

from pathlib import Path

from mtdc_hil.cli.output import note
from mtdc_hil.files.bench import load_bench
from mtdc_hil.grid.bench import Bench


def open_bench(path: Path) -> Bench:
    bench = load_bench(path)
    note_droops(bench)
    return bench


def note_droops(bench: Bench) -> None:
    for station in bench.stations.values():
        if station.droop_as_read:
            note(f"{station.name}: droop = {station.droop_as_read}")
