"""Recorded runs of the real controller on the simulated grid."""

import gzip
from dataclasses import replace
from functools import cache

from mtdc_hil.plant.events import BoardFault, BoardFaultEnd, Fault, StationTrip
from mtdc_hil.records import Recorder
from mtdc_hil.runtime.virtual import VirtualRig
from tests.support.benches import LAB_BENCH, bench_from

AWKWARD_NAMES = {"source": "<b>x</b>", "load": "=1+1", "mains": "Süd, a/#"}


@cache
def eventful_run(text=LAB_BENCH):
    """The bench in `text`, and the cycles of a run with a new schedule, a silent station and a trip."""
    return _run(bench_from(text))


def awkward_run():
    """The same with names that a bench file would be refused for, but that a program can give."""
    bench = bench_from(LAB_BENCH)
    (grid,) = bench.grids
    stations = tuple(replace(station, name=AWKWARD_NAMES[station.name]) for station in grid.stations)
    lines = tuple(replace(line, from_node=AWKWARD_NAMES[line.from_node]) for line in grid.lines)
    return _run(replace(bench, grids=(replace(grid, stations=stations, lines=lines),)))


def _run(bench):
    first, second, *_ = bench.stations
    rig = VirtualRig(bench)

    def run(count):
        return [rig.step() for _ in range(count)]

    cycles = run(15)
    rig.inbox.set_schedule({second: bench.stations[second].schedule / 2})
    cycles += run(25)
    rig.simulation.apply(BoardFault(second, Fault.SILENT))
    cycles += run(20)
    rig.simulation.apply(BoardFaultEnd(second))
    cycles += run(15)
    rig.simulation.apply(StationTrip(first))
    return bench, cycles + run(25)


def write_record(path, bench, cycles):
    warnings = []
    with Recorder(path, bench, warnings.append, blocking=True) as recorder:
        for cycle in cycles:
            recorder.observe(cycle)
    assert warnings == []
    return path


def rewrite(path, change):
    """Pass the lines of a record through `change`, and store each in a block of its own."""
    lines = gzip.decompress(path.read_bytes()).splitlines(keepends=True)
    path.write_bytes(b"".join(map(gzip.compress, change(lines))))
