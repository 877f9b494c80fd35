"""A 100-point sweep of the 80-state Zhangbei grid, against the eigenvalue decompositions alone.

The sweep builds the bench, solves for the equilibrium, linearises, decomposes and tracks the modes at every point, and
finds the boundary. The baseline is `numpy.linalg.eig`, with eigenvectors, on the same 100 matrices. A gain leaves the
equilibrium where it is, and a droop moves it.
"""

from collections.abc import Iterator

import numpy as np

from benchmarks.support.comparison import Comparison, median_times
from mtdc_hil.files.bench import load_bench
from mtdc_hil.files.bench.parameters import find_parameter
from mtdc_hil.files.examples import config_folder
from mtdc_hil.studies.stability.analysis import Analysis
from mtdc_hil.studies.stability.sweep import sweep

_POINTS = 100


def measure(quick: bool) -> Iterator[Comparison]:
    rounds = 1 if quick else 7
    yield _compare("Fengning.outer_kp", 10.0, 20.0, rounds)
    if not quick:
        yield _compare("Fengning.droop", 17e3, 1.7e3, rounds)


def _compare(name: str, first: float, last: float, rounds: int) -> Comparison:
    bench_at = find_parameter(load_bench(config_folder() / "zhangbei.toml"), name).bench_at
    values, analysis = np.linspace(first, last, _POINTS).tolist(), Analysis()
    matrices = [analysis.equilibrium(bench_at(value)).scaled_a for value in values]
    ours, baseline = median_times(
        lambda: sweep(bench_at, values, Analysis()), lambda: [np.linalg.eig(a) for a in matrices], rounds=rounds
    )
    return Comparison(f"Sweep of {name}, {_POINTS} points", ours, "its decompositions", baseline, target=3)
