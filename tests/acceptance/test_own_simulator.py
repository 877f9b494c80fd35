"""`run` against `sim` in another process, and `demo`."""

import re
import signal
import socket

import pytest

from tests.support.foreign_benches import bench_text, paper_grid
from tests.support.foreign_user import Program
from tests.support.ports import free_port


def listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def test_run_brings_sim_onto_the_schedule_and_prints_plain_lines(tmp_path):
    bench, path = paper_grid(), tmp_path / "bench.toml"
    ports = {name: free_port() for name in bench["stations"]}
    path.write_text(bench_text(bench, ports))
    with Program("sim", path) as sim:
        sim.wait_until(lambda: all(map(listening, ports.values())))
        with Program("run", path) as run:
            run.wait_until(lambda: re.search(r"north 600\.0 MW.*east -500\.0 MW.*south 400\.0 MW", run.text("stdout")))
            assert run.interrupt() == 0
            assert "\x1b" not in run.text("stdout") + run.text("stderr")
        with Program("run", path, "--dry-run", "--for", "1s", "--json") as look:
            assert look.finish() == 0
            stations = look.result()["stations"].values()
        assert sim.interrupt(signal.SIGTERM) == 0
    assert [station["p_dc"] for station in stations] == pytest.approx([600e6, -500e6, 400e6, -491.66e6], abs=0.6e6)
    assert [station["p_ref"] for station in stations] == pytest.approx([683.8e6, -582.8e6, 502e6, -564.3e6], abs=1e6)


def test_demo_ends_by_itself_on_schedule(tmp_path):
    with Program("demo", "--json", cwd=tmp_path) as demo:
        assert demo.finish() == 0
        result = demo.result()
    stations = list(result["stations"].values())
    assert [station["schedule"] for station in stations] == [600e6, -500e6, -300e6, None]
    assert [station["p_dc"] for station in stations] == pytest.approx([600e6, -500e6, -300e6, 203.73e6], abs=0.6e6)
    assert result["cycles"] > 0 and result["missed_cycles"] >= 0
    assert list(tmp_path.iterdir()) == []
