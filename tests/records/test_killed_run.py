import json
import re
import subprocess
import time

from mtdc_hil.plant.simulation import Simulation
from mtdc_hil.records import Record
from mtdc_hil.runtime.simulator import serve_in_thread
from tests.support.benches import LAB_BENCH, bench_from
from tests.support.program import PROGRAM, mtdc_hil


def test_a_killed_run_has_lost_under_a_second_and_replays_identically(tmp_path):
    bench = bench_from(LAB_BENCH)
    simulation = Simulation(bench)
    board, sequences = simulation.boards["load"], set()
    with serve_in_thread(bench, simulation) as served:
        links = (station.link.url for station in served.stations.values())
        (tmp_path / "bench.toml").write_text(re.sub('modbus-tcp://[^"]*', lambda _: next(links), LAB_BENCH))
        command = [*PROGRAM, "run", "bench.toml", "--record", "run.mtdc"]
        with subprocess.Popen(command, cwd=tmp_path, stdout=subprocess.DEVNULL) as run:
            deadline = time.monotonic() + 120
            while len(sequences) < 100 and run.poll() is None and time.monotonic() < deadline:
                sequences.add(board.command.sequence)
                time.sleep(0.005)
            run.kill()
    assert len(sequences) == 100

    commands = [cycle.decision.commands.get("load") for cycle in Record(tmp_path / "run.mtdc").cycles()]
    last_recorded = next(filter(None, reversed(commands))).sequence
    assert 0 <= (board.command.sequence - last_recorded) * bench.supervisor.period < 1

    done = mtdc_hil("replay", "run.mtdc", "--json", cwd=tmp_path)
    result = json.loads(done.stdout)
    assert (done.returncode, result["identical"], result["cycles"]) == (0, True, len(commands))
    assert "no end mark" in done.stderr
    assert sorted(path.name for path in tmp_path.iterdir()) == ["bench.toml", "run.mtdc"]
