"""The firmware's C, built and run."""

import shutil
import subprocess
import time
from contextlib import contextmanager

import pytest
import serial

from tests.support.program import ROOT

C_FOLDER = ROOT / "firmware_interface" / "c"
LIBRARY = sorted(C_FOLDER.glob("*.c"))
STRICT = ["-Wall", "-Wextra", "-Werror", "-pedantic", "-Wconversion", "-Wdouble-promotion", "-Wshadow"]
SANITIZED = ["-g", "-fsanitize=address,undefined,float-cast-overflow", "-fno-sanitize-recover=all"]


def require(*programs):
    for program in programs:
        if not shutil.which(program):
            pytest.skip(f"{program} is not installed")


def run(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, timeout=300, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


def build_example(folder, flags=(*STRICT, *SANITIZED), edits=()):
    """The example board, built by its Makefile in a copy. Each edit is (file, old text, new text)."""
    require("cc", "make", "pkg-config")
    if subprocess.run(["pkg-config", "--exists", "libmodbus"]).returncode:
        pytest.skip("libmodbus-dev is not installed")
    copy = shutil.copytree(C_FOLDER, folder / "c", ignore=shutil.ignore_patterns("example-board"))
    for file, old, new in edits:
        source = (copy / file).read_text()
        assert old in source
        (copy / file).write_text(source.replace(old, new))
    run("make", "-C", copy / "example", f"CFLAGS={' '.join(flags)}")
    return copy / "example" / "example-board"


@contextmanager
def example_boards(program, places, options=()):
    """The links of running boards. At the end the program must exit cleanly, with nothing from the sanitizers."""
    command = [program, *options, *places]
    with subprocess.Popen(
        list(map(str, command)), stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
    ) as process:
        try:
            yield [process.stdout.readline().strip() for _ in places]
        finally:
            process.terminate()
            _, errors = process.communicate(timeout=60)
    assert (process.returncode, errors) == (0, "")


@contextmanager
def null_modem(folder, name):
    """The two ends of a serial cable."""
    require("socat")
    ends = [folder / f"{name}-{end}" for end in ("board", "pc")]
    command = ["socat", "-d", "-d", *(f"pty,raw,echo=0,link={end}" for end in ends)]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        try:
            assert any("starting data transfer" in line for line in process.stderr)
            yield ends
        finally:
            process.terminate()


def rtu_link(port):
    return f"modbus-rtu://{port}?baud=115200&parity=N&unit=1"


def shortest_turnaround(port, baud):
    """From a request to the first byte of its reply. A pseudo-terminal adds no time for the bytes themselves."""
    times = []
    with serial.Serial(str(port), baud, timeout=20) as line:
        for _ in range(5):
            began = time.perf_counter()
            line.write(bytes.fromhex("010300000001840a"))
            first = line.read(1)
            times.append(time.perf_counter() - began)
            assert (first + line.read(6))[:5] == bytes.fromhex("0103024d44")
    return min(times)
