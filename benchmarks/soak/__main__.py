"""Runs the soak's parts, two at a time, and exits with 1 if any found something."""

import argparse
import multiprocessing
import os
import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from benchmarks.soak.parts import in_virtual_time, over_sockets, whole_processes, whole_runs

# By option: the part's name, its job, its size in a whole soak, and its help.
_PARTS = {
    "cycles": ("In virtual time", in_virtual_time, 1_000_000, "of episodes in virtual time"),
    "minutes": ("Over sockets", over_sockets, 20.0, "of episodes over sockets"),
    "runs": ("Whole runs", whole_runs, 1440, "in virtual time; any 72 in a row aim every trouble at every phase"),
    "processes": ("Whole processes", whole_processes, 30, "runs of the program itself, with real signals"),
}


def main() -> None:
    parser = argparse.ArgumentParser(
        prog="python -m benchmarks.soak",
        description="Supervise through random faults. Give the size of any parts to run only those.",
    )
    for option, (_, _, size, text) in _PARTS.items():
        parser.add_argument(f"--{option}", type=type(size), help=f"{text} ({size:,.0f})")
    parser.add_argument("--seed", type=int, default=0, help="the first round or run; a failed one's repeats it")
    parser.add_argument("--record", type=Path, metavar="FOLDER", help="record each round and run, for `replay`")
    options = parser.parse_args()
    given = {option: size for option in _PARTS if (size := getattr(options, option)) is not None}
    sizes = given or {option: size for option, (_, _, size, _) in _PARTS.items()}
    if options.record:
        options.record.mkdir(parents=True, exist_ok=True)
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")
    failures = 0
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        jobs = {
            name: pool.submit(part, sizes[option], options.seed, options.record)
            for option, (name, part, _, _) in _PARTS.items()
            if sizes.get(option, 0) > 0
        }
        for name, job in jobs.items():
            result = job.result()
            print(f"{name}: " + "\n  ".join([*result.lines, f"failures: {result.failures}"]), flush=True)
            failures += result.failures
    sys.exit(failures > 0)


if __name__ == "__main__":
    main()
