"""Install the package as users do, and use it outside the checkout.

It comes from a wheel and from a git URL, with CI's versions; or with --lowest, with the lowest that we allow.
"""

import json
import re
import shutil
import subprocess
import sys
import tempfile
import tomllib
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
USERS_TEST = """
import pytest

def test_schedule_is_met(mtdc_bench):
    mtdc_bench.run(seconds=3)
    assert mtdc_bench.station("mmc2").p_dc == pytest.approx(-500e6, rel=1e-3)
"""


def run(*command: str | Path, cwd: Path, status: int = 0) -> str:
    done = subprocess.run(command, cwd=cwd, capture_output=True, text=True, timeout=1200)
    if done.returncode != status or "Traceback" in done.stderr:
        sys.exit(f"{' '.join(map(str, command))} ended with {done.returncode}:\n{done.stdout}{done.stderr}")
    return done.stdout


def require_schedule(result: str, within: float) -> None:
    stations = json.loads(result)["stations"].values()
    if any(abs(s["p_dc"] - s["schedule"]) > within for s in stations if s["schedule"] is not None):
        sys.exit(f"a run did not end on schedule:\n{result}")


def check(folder: Path, *to_install: str | Path) -> Path:
    """Gives the folder of the installed programs."""
    venv.create(folder / "venv", with_pip=True)
    scripts = folder / "venv" / ("Scripts" if sys.platform == "win32" else "bin")
    run(scripts / "python", "-m", "pip", "install", *to_install, cwd=folder)
    require_schedule(run(scripts / "mtdc-hil", "demo", "--web", "--json", cwd=folder), within=0.6e6)
    run(scripts / "mtdc-hil", "init", cwd=folder)
    (folder / "test_bench.py").write_text(USERS_TEST)
    run(scripts / "pytest", "--mtdc-bench=bench.toml", "test_bench.py", cwd=folder)
    print("demo, init and the pytest plugin work with", *to_install)
    return scripts


def lowest_versions() -> list[str]:
    """What these need in turn stays at its newest, as it would for a user."""
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    ranges = project["dependencies"] + [r for r in project["optional-dependencies"]["dev"] if r.startswith("pytest>")]
    if without := [each for each in ranges if ">=" not in each]:
        sys.exit(f"pyproject.toml gives no lowest version for {', '.join(without)}")
    return [re.sub(r">=([\w.]+)[^;]*", r"==\1", each, count=1) for each in ranges]


def check_rtu(program: Path, folder: Path) -> None:
    """Three boards on one pseudo-terminal."""
    bench = (folder / "config/lab-bench.toml").read_text()
    bench, links = re.subn(r"modbus-tcp://.*(\d)\?unit=1", rf"modbus-rtu://{folder}/bus?baud=921600&unit=\1", bench)
    (folder / "rtu.toml").write_text(bench)
    with subprocess.Popen([program, "sim", "rtu.toml"], cwd=folder, stderr=subprocess.PIPE, text=True) as simulator:
        try:
            if not links or not any(line.startswith("Serving") for line in simulator.stderr):
                sys.exit("sim does not serve an RTU link")
            result = run(program, "run", "rtu.toml", "--for", "6s", "--record", "rtu.mtdc", "--json", cwd=folder)
        finally:
            simulator.terminate()
    require_schedule(result, within=10)


def check_lowest(wheel: Path, folder: Path) -> None:
    scripts = check(folder, wheel, *lowest_versions(), "hypothesis")
    shutil.copytree(ROOT / "config", folder / "config")
    check_rtu(scripts / "mtdc-hil", folder)
    for command in (
        "--help",
        "check bench.toml",
        "flow config/ac/weak-grid.toml",
        "modes bench.toml --sweep mmc1.droop --from 10MW/kV --to 90MW/kV --points 3 --plot modes.png",
        "test config/scenarios/station-trip.toml --report report.html",
        "replay rtu.mtdc",
        "export rtu.mtdc rtu.mat",
    ):
        run(scripts / "mtdc-hil", *command.split(), cwd=folder)
    run(scripts / "mtdc-hil", "run", cwd=folder, status=2)  # a missing argument
    run(scripts / "pytest", "--override-ini=addopts=--import-mode=importlib", "tests/live/mqtt", cwd=ROOT)
    print("so do an RTU link, the main commands and MQTT")


def main() -> None:
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        run(sys.executable, "-m", "pip", "wheel", "--no-deps", "--wheel-dir", folder, ROOT, cwd=folder)
        wheel = next(folder.glob("*.whl"))
        if sys.argv[1:] == ["--lowest"]:
            check_lowest(wheel, folder / "lowest")
        else:
            for name, source in (("wheel", wheel), ("git", f"git+{ROOT.as_uri()}")):
                check(folder / name, source, "pytest", "--constraint", ROOT / "constraints.txt")


if __name__ == "__main__":
    main()
