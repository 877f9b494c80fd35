"""`mtdc-hil modes`, and the gate in `check` and `run`."""

import json
import re
import socket

import numpy as np
import pytest
from matplotlib.figure import Figure
from matplotlib.image import imread
from scipy.io import loadmat
from typer.testing import CliRunner

from mtdc_hil.cli.app import app
from mtdc_hil.cli.root_locus import draw_root_locus
from mtdc_hil.errors import InputError, NoSolutionError
from mtdc_hil.studies.stability.sweep import Sweep
from tests.support.benches import FOUR_TERMINAL, edited
from tests.support.cases import WEAK_BENCH, WEAK_GRID
from tests.support.mmc import ZHANGBEI
from tests.support.plant import TWO_TERMINAL
from tests.support.program import CONFIG, mtdc_hil

FOUR = CONFIG / "four-terminal.toml"


def modes(*arguments):
    return CliRunner().invoke(app, ["modes", *map(str, arguments)], catch_exceptions=False).stdout


def saved(folder, text):
    (folder / "bench.toml").write_text(text, encoding="utf-8")
    return folder / "bench.toml"


@pytest.fixture
def unstable(tmp_path):
    return saved(tmp_path, edited(ZHANGBEI.read_text(encoding="utf-8"), "outer_kp = 10", "outer_kp = 15"))


def test_json_has_a_mode_for_each_state():
    result = json.loads(mtdc_hil("modes", ZHANGBEI, "--json").stdout)
    assert result["stable"] is True
    assert len(result["modes"]) == len(result["states"]) == 80
    for mode in result["modes"]:
        assert mode["real"] < 0
        assert list(mode["participation"]) == result["states"]
        assert sum(mode["participation"].values()) == pytest.approx(1)
    assert sum(mode["imag"] for mode in result["modes"]) == pytest.approx(0, abs=1e-6)


def test_the_table_ends_with_the_verdict(unstable):
    assert re.search(r"Stable, with 25 states\.\n.*rests on default values\.\n$", modes(FOUR))
    assert modes(ZHANGBEI).endswith("Stable, with 80 states.\n")
    assert len(modes(FOUR, "--all").splitlines()) > len(modes(FOUR).splitlines())
    assert "Unstable, with 80 states: 316.2 Hz" in modes(unstable)


@pytest.mark.parametrize("suffix", [".npz", ".mat"])
def test_the_exported_model_gives_the_modes_and_the_droop_law(tmp_path, suffix):
    path = tmp_path / f"model{suffix}"
    result = json.loads(modes(FOUR, "--export", path, "--corrected", "--json"))
    model = dict(np.load(path)) if suffix == ".npz" else loadmat(path, simplify_cells=True)
    assert list(model["states"]) == result["states"]
    assert np.sort(np.linalg.eigvals(model["A"]).real) == pytest.approx(np.sort([m["real"] for m in result["modes"]]))
    settled = model["D"] - model["C"] @ np.linalg.solve(model["A"], model["B"])
    gains = dict(zip(model["outputs"], settled[:, list(model["inputs"]).index("mmc1.p_ref")], strict=True))
    assert gains["mmc1.p_dc"] + 50e3 * gains["mmc1.u_dc"] == pytest.approx(1, rel=1e-4)
    x0 = dict(zip(model["states"], model["x0"], strict=True))
    assert x0["mmc1.u_dc"] * (x0["mmc1-mmc2.i"] + x0["mmc1-mmc3.i"] + x0["mmc1-mmc4.i"]) == pytest.approx(600e6)
    with pytest.raises(InputError, match="--force"):
        modes(FOUR, "--export", path)


def test_a_sweep_gives_its_boundary_and_its_plot(tmp_path):
    arguments = CONFIG / "two-terminal.toml", "--sweep", "Inverter.Voltage_Time", "--from", "0,1 ms", "--to", "10ms"
    result = json.loads(modes(*arguments, "--points", 9, "--log", "--plot", tmp_path / "locus.png", "--json"))["sweep"]
    (boundary,) = result["boundaries"]
    assert result["values"] == pytest.approx(np.geomspace(1e-4, 1e-2, 9))
    assert result["stable"] == [value > boundary["value"] for value in result["values"]]
    assert np.shape(result["real"]) == np.shape(result["imag"]) == (9, 11)
    assert imread(tmp_path / "locus.png").std() > 0.05
    assert "unstable below 0.566" in modes(*arguments, "--points", 20)


def test_a_sweep_agrees_with_a_file_that_gives_the_value(tmp_path):
    swept = json.loads(
        modes(FOUR, "--sweep", "mmc3.schedule", "--from", "400 MW", "--to", "-300 MW", "--points", 30, "--json")
    )
    direct = json.loads(modes(saved(tmp_path, edited(FOUR_TERMINAL, '= "400 MW"', '= "-300 MW"')), "--json"))
    assert sorted(swept["sweep"]["real"][-1]) == pytest.approx(sorted(m["real"] for m in direct["modes"]), rel=1e-4)


@pytest.mark.parametrize(
    ("parameter", "first", "last"), [("weak.droop", "5 MW/kV", "10 MW/kV"), ("weak.schedule_ac", "-900 MW", "-60 MW")]
)
def test_a_sweep_keeps_a_schedule_at_the_ac_side(tmp_path, parameter, first, last):
    (tmp_path / "weak_grid.m").write_text(WEAK_GRID, encoding="utf-8")
    sweep = "--sweep", parameter, "--from", first, "--to", last, "--points", 2
    result = json.loads(modes(saved(tmp_path, WEAK_BENCH), *sweep, "--json"))
    assert sorted(result["sweep"]["real"][-1]) == pytest.approx(sorted(m["real"] for m in result["modes"]), rel=1e-6)
    assert [gap["to"] for gap in result["sweep"]["gaps"]] == ([-900e6] if "schedule" in parameter else [])


def test_a_response_time_is_not_swept_where_it_changes_nothing(tmp_path):
    sweep = "--sweep", "supervisor.response_time", "--from", "50 ms", "--to", "1 s", "--points", 2
    assert "stable at every point" in modes(FOUR, *sweep)
    with pytest.raises(InputError, match="no parameter"):
        modes(saved(tmp_path, edited(FOUR_TERMINAL, 'period = "20 ms"', "gain = 0.2")), *sweep)


def test_a_sweep_names_the_range_at_a_current_limit():
    text = modes(FOUR, "--sweep", "mmc1.i_d_max", "--from", "1 kA", "--to", "3 kA", "--points", 5)
    assert 'from 1 kA to 1.5 kA, station "mmc1" rests at its active current limit' in text


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--sweep", "mmc1.drop"], 'The nearest are "mmc1.droop", '),
        (["--sweep", "droop"], 'The nearest are "mmc1.droop", "mmc2.droop"'),
        (["--sweep", "mmc4.schedule"], "has no parameter"),
        (["--sweep", "mmc1.droop"], "needs --from and --to"),
        (["--sweep", "mmc1.droop", "--from", "5", "--to", "50 MW/kV"], '--from "5" has no unit'),
        (["--sweep", "mmc1.droop", "--from", "5 MW/kV", "--to", "-5 MW/kV"], "is negative"),
        (["--sweep", "mmc1.droop", "--from", "5 MW/kV", "--to", "5 kW/V"], "are the same"),
        (["--sweep", "mmc1.p_ref", "--from", "-5 MW", "--to", "5 MW", "--log"], "through zero"),
        (["--sweep", "mmc1.u_ref", "--from", "390 V", "--to", "410 kV"], "far from the grid's u_dc"),
        (["--plot", "locus.png"], "Add --sweep"),
        (["--export", "model.csv"], r"must end in \.mat or \.npz"),
    ],
)
def test_a_wrong_request_is_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        modes(FOUR, *arguments)


def test_no_equilibrium_gives_no_eigenvalues(tmp_path):
    weak = FOUR_TERMINAL.replace('control = "droop"\ndroop', 'control = "power"\n# droop', 3).replace(' ohm"', ' kohm"')
    run = mtdc_hil("modes", saved(tmp_path, weak), "--json")
    assert (run.returncode, run.stdout) == (1, "")
    assert run.stderr.startswith("error: there is no equilibrium")


def test_an_mmc_at_its_current_limit_gives_no_eigenvalues(tmp_path):
    text = edited(ZHANGBEI.read_text(encoding="utf-8"), "[[station]]\n", '[[station]]\ni_d_max = "2 kA"\n')
    with pytest.raises(NoSolutionError, match='"Kangbao" rests at its active current limit'):
        modes(saved(tmp_path, text))


def test_check_fails_and_run_refuses_an_unstable_bench(tmp_path):
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        text = re.sub(r":502(\d)\?unit=1", rf":{deaf.getsockname()[1]}?unit=\1", TWO_TERMINAL)
        assert text.count(f":{deaf.getsockname()[1]}?") == 2
        bench = saved(tmp_path, edited(text, 'control = "voltage"', 'control = "voltage"\nvoltage_time = "0.3 ms"'))
        check = mtdc_hil("check", bench, "--json")
        refused, allowed = mtdc_hil("run", bench), mtdc_hil("run", bench, "--allow-unstable", "--for", "1s")
    failures = [f["subject"] for f in json.loads(check.stdout)["findings"] if f["severity"] == "failure"]
    assert (check.returncode, failures) == (1, ["stability"])
    assert refused.returncode == 1
    assert "--allow-unstable" in refused.stderr
    assert "unstable" not in allowed.stderr
    assert "rectifier" in allowed.stderr


def test_the_plot_follows_a_mode_that_does_not_move_once_it_is_the_rightmost(tmp_path, monkeypatch):
    moving, still = np.linspace(-0.6, -1.9, 20) + 1177j, np.full(20, -0.95 + 1843j)
    paths = np.column_stack([moving, still, moving.conj(), still.conj()])
    figures = []
    monkeypatch.setattr(Figure, "savefig", lambda figure, draft, **_: figures.append(figure) or draft.touch())
    draw_root_locus(Sweep(np.arange(20.0), paths, np.full(20, True), [], []), "x", (1, ""), False, tmp_path / "p.png")
    drawn = {line.get_label(): line.get_ydata()[-1] for line in figures[0].axes[1].lines}
    assert (drawn["the rightmost"], drawn["293.3 Hz"], drawn["187.3 Hz"]) == (-0.95, -0.95, -1.9)
