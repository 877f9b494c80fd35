"""`mtdc-hil sim SCENARIO`."""

import json
import re
import subprocess

from firmware_interface.codec import encode_command
from firmware_interface.register_map import COMMAND_BLOCK, State
from mtdc_hil.scenarios.file import is_scenario, load_scenario
from mtdc_hil.scenarios.rehearsal import Rehearsal
from mtdc_hil.scenarios.runner import plant_of
from tests.support.benches import FOUR_TERMINAL
from tests.support.program import PROGRAM, mtdc_hil
from tests.support.scenarios import event, scenario_file
from tests.support.wire import free_port


def rehearsed(folder, text):
    scenario, said = load_scenario(scenario_file(folder, text), judged=False), []
    simulation = plant_of(scenario, stopped=False)
    rehearsal = Rehearsal(scenario, simulation, lambda line: said.append(line.strip()))

    def run(seconds):
        for _ in range(round(seconds / 0.05)):
            rehearsal.before_step()
            simulation.advance(0.05)

    return simulation, run, said


def test_events_count_from_the_first_command_and_the_operators_are_only_announced(tmp_path):
    events = event("ac-fault", "0.2 s", station="mmc2", for_="0.1 s") + event("trip", station="mmc3")
    simulation, run, said = rehearsed(tmp_path, events + event("schedule", "1.5 s", station="mmc1", power="100 MW"))
    board = simulation.boards["mmc3"]
    run(3)
    assert (said, board.state) == ([], State.RUNNING)
    board.write_registers(COMMAND_BLOCK.address, encode_command(board.command._replace(sequence=2)))
    run(0.25)
    assert simulation.signals()["mmc2.u_ac"] < 50e3
    run(0.7)
    assert simulation.signals()["mmc2.u_ac"] > 200e3 and board.state is State.RUNNING
    run(0.1)
    assert board.state is State.TRIPPED
    run(1)
    assert said[2:] == [
        "1.00 s  trip mmc3",
        "1.50 s  not played, since it is the operator's part: schedule mmc1, power 100.0 MW",
        "2.00 s  the scenario is over, and the boards go on",
    ]


def test_a_scenario_without_a_supervisor_begins_at_once(tmp_path):
    simulation, run, _ = rehearsed(tmp_path, "supervisor = false\n" + event("trip", "0.1 s", station="mmc3"))
    run(0.2)
    assert simulation.boards["mmc3"].state is State.TRIPPED


def test_only_a_readable_file_that_names_a_bench_is_a_scenario(tmp_path):
    (tmp_path / "broken.toml").write_text("bench = ")
    files = [scenario_file(tmp_path, ""), *(tmp_path / name for name in ("bench.toml", "broken.toml", "none.toml"))]
    assert list(map(is_scenario, files)) == [True, False, False, False]


def test_a_live_run_meets_the_trip(tmp_path):
    path = scenario_file(tmp_path, event("trip", "0.3 s", station="mmc3"))
    (tmp_path / "bench.toml").write_text(re.sub(r":502\d", lambda _: f":{free_port()}", FOUR_TERMINAL))
    with subprocess.Popen([*PROGRAM, "sim", path, "--for", "2 min"], stderr=subprocess.PIPE, text=True) as sim:
        try:
            assert any(line.startswith("Serving") for line in sim.stderr)
            done = mtdc_hil("run", tmp_path / "bench.toml", "--for", "2 s", "--json")
        finally:
            sim.terminate()
        assert "0.30 s  trip mmc3" in sim.stderr.read()
    assert json.loads(done.stdout)["stations"]["mmc3"]["health"] == "tripped"
