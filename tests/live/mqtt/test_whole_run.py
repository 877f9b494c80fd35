"""`mtdc-hil run` with a real broker and simulated boards on real sockets."""

import os
import subprocess

import pytest

from mtdc_hil.plant.simulation import Simulation
from mtdc_hil.records import Record
from mtdc_hil.runtime.simulator import serve_in_thread
from tests.support.benches import LAB_BENCH, bench_from
from tests.support.mosquitto import MOSQUITTO, Broker, Watcher, eventually, mqtt_table, request
from tests.support.program import PROGRAM

pytestmark = pytest.mark.skipif(not MOSQUITTO, reason="Mosquitto is not installed")


def test_a_request_reaches_the_grid_and_a_killed_supervisor_leaves_its_will_and_no_secret(tmp_path):
    bench = bench_from(LAB_BENCH)
    with Broker(tmp_path) as broker, Watcher(broker) as watcher, serve_in_thread(bench, Simulation(bench)) as served:
        text = LAB_BENCH + mqtt_table(broker.port, 'requests = true\nusername = "lab"\npassword_env = "LAB_PASSWORD"')
        for name, station in served.stations.items():
            text = text.replace(bench.stations[name].link.url, station.link.url)
        (tmp_path / "bench.toml").write_text(text, encoding="utf-8")
        with subprocess.Popen(
            [*PROGRAM, "run", "bench.toml", "--record", "run.mtdc", "--for", "3 min"],
            cwd=tmp_path,
            env=os.environ | {"LAB_PASSWORD": "s3cret"},
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
        ) as supervisor:
            try:
                watcher.wait_for_status("online")
                assert watcher.ask(request(schedule={"load": -1000}))["accepted"]
                eventually(lambda: delivered(watcher) == pytest.approx(-1000, abs=5))
            finally:
                supervisor.kill()
            said = supervisor.stdout.read()
        watcher.wait_for_status("offline")
        with Watcher(broker) as late:
            late.wait_for_status("offline")
    record = Record(tmp_path / "run.mtdc")
    assert "s3cret" not in f"{said} {record.bench.sources} {list(record.cycles())}"


def delivered(watcher):
    return next((telemetry["stations"]["load"]["p_dc"] for telemetry in watcher.documents("telemetry")[-1:]), None)
