"""Where the output goes must never matter to the grid."""

import contextlib
import os
import re
import termios
from pathlib import Path

import pytest

from tests.support.foreign_benches import lab_star, paper_grid
from tests.support.foreign_board import STOPPED, Command
from tests.support.foreign_rig import Rig
from tests.support.foreign_user import Program
from tests.support.program import CONFIG

CUT_SHORT = "standard output was cut short"
ESCAPES = re.compile(r"\x1b\[[0-9;?]*[A-Za-z]")


def fill(pipe):
    os.set_blocking(pipe.fileno(), False)
    while pipe.write(bytes(4096)):
        pass
    os.set_blocking(pipe.fileno(), True)


@contextlib.contextmanager
def broken(how, *names):
    """Arguments for a process whose streams of these names take nothing."""
    read_end, write_end = os.pipe()
    with os.fdopen(read_end, "rb") as unread, os.fdopen(write_end, "wb", buffering=0) as pipe:
        if how == "stalled":
            fill(pipe)
        else:
            unread.close()
        buffered = {"env": {key: value for key, value in os.environ.items() if key != "PYTHONUNBUFFERED"}}
        if how == "closed":
            yield buffered | {"preexec_fn": lambda: os.closerange(0, 1 + len(names))}
        else:
            with Path("/dev/full").open("wb") as full:
                yield buffered | dict.fromkeys(names, full if how == "full" else pipe)


@pytest.mark.parametrize(
    ("how", "names"),
    [("stalled", "stdout stderr"), ("gone", "stdout stderr"), ("stalled", "stdout"), ("closed", "stdout")],
)
def test_output_that_takes_nothing_stops_neither_the_loop_nor_the_way_out(how, names, tmp_path):
    with (
        broken(how, *names.split()) as streams,
        Rig(lab_star(), commands={"south": Command()}) as rig,
        Program("run", rig.write_bench(tmp_path), "--start", **streams) as run,
    ):
        run.wait_until(lambda: rig.miss() < 1e-3)
        assert run.interrupt() == 0
        said = run.text("stderr").splitlines()
    assert rig.boards["south"].state == STOPPED
    assert [line.partition(" (")[0] for line in said] == [f"warning: {CUT_SHORT}"] * (names == "stdout")


@pytest.mark.parametrize(
    ("how", "arguments"),
    [
        ("closed", ["flow", CONFIG / "lab-bench.toml"]),
        ("gone", ["flow", CONFIG / "lab-bench.toml"]),
        ("full", ["flow", CONFIG / "lab-bench.toml", "--json"]),
        ("full", ["--help"]),
    ],
)
def test_a_result_that_cannot_be_printed_gives_one_line_and_status_1(how, arguments):
    with broken(how, "stdout") as streams, Program(*arguments, **streams) as program:
        assert program.finish() == 1
        (line,) = program.text("stderr").splitlines()
    assert line.startswith(f"error: {CUT_SHORT}")


def test_a_command_without_any_output_still_writes_its_files_and_keeps_its_status(tmp_path):
    with broken("full", "stdout", "stderr") as streams:
        with Program("test", CONFIG / "scenarios/correction.toml", "--junit", tmp_path / "r.xml", **streams) as program:
            assert (program.finish(), (tmp_path / "r.xml").exists()) == (1, True)
        with Program("flow", tmp_path / "missing.toml", **streams) as program:
            assert program.finish() == 2


def test_a_terminal_of_80_columns_shows_a_live_table(tmp_path):
    screen, terminal = os.openpty()
    termios.tcsetwinsize(terminal, (24, 80))
    os.set_blocking(screen, False)
    shown = bytearray()

    def rows():
        with contextlib.suppress(BlockingIOError):
            while True:
                shown.extend(os.read(screen, 65536))
        return ESCAPES.sub("", shown.decode(errors="replace")).splitlines()

    on_schedule = re.compile(r"east +-500\.0 +-500\.0 +-582\.\d +398\.2 +-1\.85\d +2\.519 .* good")
    streams = dict.fromkeys(["stdin", "stdout", "stderr"], terminal) | {"env": {**os.environ, "TERM": "xterm"}}
    try:
        with Rig(paper_grid()) as rig, Program("run", rig.write_bench(tmp_path), **streams) as run:
            run.wait_until(lambda: any(on_schedule.match(row) for row in rows()))
            assert run.interrupt() == 0
        table = [row for row in rows() if row.startswith(("station ", "west ")) and row.endswith(("health", "good"))]
    finally:
        os.close(screen)
        os.close(terminal)
    assert table and max(map(len, table)) <= 80
    assert re.search(rb"cycle [\d.]+ of 20 ms", shown)
    assert shown.rfind(b"\x1b[?25h") >= shown.rfind(b"\x1b[?25l"), "the cursor was left hidden"
