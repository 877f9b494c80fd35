"""The installed program, run as a user runs it."""

import gc
import multiprocessing
import os
import subprocess
import sys
import tempfile
from functools import cache
from pathlib import Path

ROOT = Path(__file__).parents[2]
CONFIG = ROOT / "config"
PROGRAM = [sys.executable, "-m", "mtdc_hil"]


def _environment():
    return {name: value for name, value in os.environ.items() if not name.startswith("PYTEST_")}


_USUAL_ENVIRONMENT = _environment()


def mtdc_hil(*arguments, timeout=120, cwd=None, **options):
    """In a process of its own, which on Linux is forked from one that has done the imports: they take most of a run.

    A changed environment, or another option of `subprocess.run`, gives a fresh interpreter. So does `PROGRAM`.
    """
    arguments = list(map(str, arguments))
    if options or _environment() != _USUAL_ENVIRONMENT or sys.platform != "linux":
        command = [*PROGRAM, *arguments]
        return subprocess.run(command, capture_output=True, text=True, timeout=timeout, cwd=cwd, **options)
    with tempfile.TemporaryDirectory() as folder:
        outputs = Path(folder, "stdout"), Path(folder, "stderr")
        process = _forks().Process(target=_main, args=(arguments, cwd or Path.cwd(), outputs))
        process.start()
        try:
            process.join(timeout)
            if process.exitcode is None:
                raise subprocess.TimeoutExpired(arguments, timeout)
        finally:
            process.kill()
            process.join()
        return subprocess.CompletedProcess(arguments, process.exitcode, *(path.read_text() for path in outputs))


@cache
def _forks():
    files = [file.relative_to(ROOT) for file in sorted(ROOT.glob("mtdc_hil/**/[!_]*.py"))]
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload([".".join(file.with_suffix("").parts) for file in files])
    return context


def _main(arguments, folder, outputs):
    from mtdc_hil.cli.app import main

    gc.freeze()
    for descriptor, path in enumerate(outputs, 1):
        with path.open("wb") as file:
            os.dup2(file.fileno(), descriptor)
    os.chdir(folder)
    sys.argv[1:] = arguments
    main()
