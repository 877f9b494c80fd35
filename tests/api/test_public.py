"""The public API does what the commands do."""

import json
import re
import subprocess
import sys

import pytest

import mtdc_hil
from tests.support.benches import FOUR_TERMINAL, bench_from
from tests.support.program import CONFIG, ROOT
from tests.support.program import mtdc_hil as program
from tests.support.wire import free_port

BENCH = CONFIG / "four-terminal.toml"


def wait_until(supervisor, condition):
    for _ in range(300):
        if condition(supervisor.status()):
            return
        supervisor.wait(0.1)
    raise AssertionError(supervisor.status())


def test_every_public_name_exists_and_is_in_the_manual():
    manual = (ROOT / "docs" / "python-api.md").read_text(encoding="utf-8")
    for name in mtdc_hil.__all__:
        assert callable(getattr(mtdc_hil, name))
        assert re.search(rf"`{name}\b", manual)


def test_importing_the_package_loads_nothing_heavy():
    code = "import sys, mtdc_hil; print(sorted({'numpy', 'pydantic', 'asyncio'} & set(sys.modules)))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"


@pytest.mark.parametrize("job", ["flow", "correct", "check", "modes"])
def test_a_function_gives_its_commands_json(job):
    result = getattr(mtdc_hil, job)(mtdc_hil.load_bench(BENCH))
    assert json.loads(json.dumps(result)) == json.loads(program(job, BENCH, "--json").stdout)


def test_another_schedule():
    bench = mtdc_hil.load_bench(BENCH).with_schedule({"mmc3": -300e6})
    assert mtdc_hil.correct(bench)["stations"]["mmc3"]["p_ref"] == pytest.approx(-312.67e6, abs=0.01e6)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda bench: bench.with_schedule({"mmc33": 0}), 'Did you mean "mmc3"'),
        (lambda bench: bench.with_schedule({"mmc4": 0}), "balances"),
        (lambda bench: bench.with_schedule({"mmc3": "1 MW"}), "number of watts"),
        (lambda bench: mtdc_hil.correct(bench, steps=0), "from 1 to"),
        (lambda bench: mtdc_hil.Supervisor(bench).status(), "`with`"),
        (lambda _: mtdc_hil.Supervisor(mtdc_hil.load_bench(CONFIG / "lcc-link.toml")), "no [[station]]"),
        (lambda _: mtdc_hil.flow(mtdc_hil.load_bench(CONFIG / "lcc-link.toml"), method="fast"), "unified"),
    ],
)
def test_wrong_arguments(call, words):
    with pytest.raises(mtdc_hil.InputError, match=re.escape(words)):
        call(mtdc_hil.load_bench(BENCH))


def test_a_supervisor_starts_follows_and_stops_in_order_after_an_error(tmp_path):
    bench = mtdc_hil.load_bench(CONFIG / "lab-bench.toml")
    with mtdc_hil.simulate(bench, stopped=True) as served:
        supervisor = mtdc_hil.Supervisor(served, start=True, record=tmp_path / "run.mtdc")
        with pytest.raises(ZeroDivisionError), supervisor:
            supervisor.set_schedule({"load": -1000})
            wait_until(supervisor, lambda status: abs(status["stations"]["load"]["p_dc"] + 1000) < 5)
            raise ZeroDivisionError
    assert {station["health"] for station in supervisor.status()["stations"].values()} == {"stopped"}
    assert program("replay", tmp_path / "run.mtdc").returncode == 0


def test_a_device_that_cannot_be_reached_is_an_error():
    text = re.sub(r":502\d", lambda _: f":{free_port()}", FOUR_TERMINAL)
    bench = bench_from(text.replace("[supervisor]", '[supervisor]\nstale_after = "50 ms"'))
    with pytest.raises(mtdc_hil.DeviceError, match="mmc1: cannot reach"), mtdc_hil.Supervisor(bench):
        pytest.fail("the block must not begin")
