"""The slowest `Controller.step` with 32 stations, against the 20 ms period.

A run in virtual time has a takeover, a schedule that the grid cannot deliver, a station's trip, a line's trip, and the
trip of the balancing station. Its snapshots are then fed to a new controller in each of three new processes, so
whatever is slow only the first time is counted. Each step's time is the median of the three, which leaves out a stall
of the machine, and the figure is the slowest step.
"""

import pickle
import statistics
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

from benchmarks.support.comparison import Comparison
from benchmarks.support.devices import bench_text
from mtdc_hil.control.controller import Controller
from mtdc_hil.control.decision import Cycle
from mtdc_hil.plant.events import LineTrip, StationTrip
from tests.support.benches import bench_from

_TEXT = bench_text(32)


def measure(quick: bool) -> Iterator[Comparison]:
    cycles = _eventful_run(cycles_between=15 if quick else 75)
    cuts = sum(any(event.kind == "cut" for event in cycle.decision.events) for cycle in cycles)
    if not cuts:
        raise RuntimeError("the run had no rescheduling")
    snapshots = [pickle.dumps(cycle.snapshot) for cycle in cycles]
    with ProcessPoolExecutor(1, mp_context=get_context("spawn"), max_tasks_per_child=1) as pool:
        replays = list(pool.map(_step_times, [snapshots] * (1 if quick else 3)))
    times = [statistics.median(step) for step in zip(*replays, strict=True)]
    slowest, median = times.index(max(times)), statistics.median(times)
    note = f"step {slowest} of {len(times)}; the median is {1e3 * median:.2f} ms, and {cuts} steps changed a cut"
    yield Comparison("The slowest control step, 32 stations", max(times), "the period", 0.02, target=0.5, note=note)


def _eventful_run(cycles_between: int) -> list[Cycle]:
    # Imported here, so that the timed processes do not have the simulator's libraries loaded for them.
    from mtdc_hil.runtime.virtual import VirtualRig

    bench = bench_from(_TEXT)
    (grid,) = bench.grids
    rig = VirtualRig(bench)
    too_much = {station.name: station.rating for station in grid.stations[:8]}
    happenings = [
        lambda: None,
        lambda: rig.inbox.set_schedule(too_much),
        lambda: rig.simulation.apply(StationTrip(grid.stations[10].name)),
        lambda: rig.simulation.apply(LineTrip(grid.lines[-1].name)),
        lambda: rig.simulation.apply(StationTrip(grid.balancing.name)),
    ]
    cycles = []
    for happen in happenings:
        happen()
        cycles += [rig.step() for _ in range(cycles_between)]
    return cycles


def _step_times(snapshots: list[bytes]) -> list[float]:
    controller, times = Controller(bench_from(_TEXT)), []
    for snapshot in map(pickle.loads, snapshots):
        began = time.perf_counter()
        controller.step(snapshot)
        times.append(time.perf_counter() - began)
    return times
