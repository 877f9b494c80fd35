"""The benches of a soak, and how each plant differs from its file."""

import random

from mtdc_hil.grid.bench import Bench
from mtdc_hil.plant.events import Deviations
from tests.support.benches import FOUR_TERMINAL, bench_from, edited
from tests.support.grids import random_bench_text

_DEFAULT_PERIOD = '[supervisor]\nperiod = "20 ms"\n'


def rig(seed: int, *, tables: str = "", station_keys: str = "") -> tuple[Bench, Deviations]:
    """Seed 0 is the published four-terminal grid. The others are random meshes, at 400 kV or 400 V.

    `tables` and `station_keys` go into the bench's text, so that a record of it replays.
    """
    rng = random.Random(seed)
    kinks = seed % 4 == 3
    text = random_bench_text(seed, kinks=kinks) if seed else edited(FOUR_TERMINAL, _DEFAULT_PERIOD, "")
    limiter = rng.choice(("board", "board", "supervisor", "static")) if seed else "board"
    bench = bench_from(text.replace("[[station]]", f'[[station]]\nlimiter = "{limiter}"\n{station_keys}') + tables)
    resistance = {line.name: rng.uniform(0.7, 1.3) for line in bench.grids[0].lines}
    if kinks:
        # A margin here can be narrower than a sensor's error, and no schedule would then be feasible.
        return bench, Deviations(resistance)
    gains = {name: rng.uniform(0.998, 1.002) for name in bench.stations}
    return bench, Deviations(resistance, gains, noise=rng.choice((0.0, 0.001)))
