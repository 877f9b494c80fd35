"""The plugin as pytest loads it: its options, and what a user reads when something is wrong."""

import subprocess
import sys

import pytest

from tests.support.benches import FOUR_TERMINAL, edited
from tests.support.program import CONFIG

ON_SCHEDULE = """
def test_schedule_is_met(mtdc_bench):
    mtdc_bench.run(seconds=3)
    assert mtdc_bench.station("mmc2").p_dc == pytest.approx(-500e6, rel=1e-3)
"""


def assert_plain(result, message):
    output = result.stdout.str()
    assert message in output
    assert "pytest_plugin/" not in output.replace("\\", "/")
    assert "During handling" not in output


def test_it_is_loaded_by_its_entry_point_and_can_fail(pytester, project):
    project(ON_SCHEDULE + ON_SCHEDULE.replace("is_met", "is_another").replace("-500e6", "-490e6"))
    pytester.runpytest_subprocess("--mtdc-bench=bench.toml", "--strict-markers").assert_outcomes(passed=1, failed=1)


def test_a_run_that_does_not_use_it_imports_next_to_nothing(pytester):
    pytester.makepyfile("""
        import sys
        def test_modules():
            ours = {name for name in sys.modules if name.startswith(("mtdc_hil", "firmware_interface"))}
            assert ours == {"mtdc_hil", "mtdc_hil.errors", "mtdc_hil.pytest_plugin"}
    """)
    pytester.runpytest_subprocess("--mtdc-bench=absent.toml").assert_outcomes(passed=1)


def test_the_program_does_not_need_pytest():
    code = "import sys; sys.modules['pytest'] = None; import mtdc_hil.cli.app, mtdc_hil.scenarios.runner"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_the_ini_key_is_relative_to_its_file_and_the_option_wins(pytester, project, monkeypatch):
    project(ON_SCHEDULE)
    pytester.makeini("[pytest]\nmtdc_bench = bench.toml")
    monkeypatch.chdir(pytester.mkdir("below"))
    (pytester.path / "below" / "bench.toml").write_text(edited(FOUR_TERMINAL, "-500 MW", "-450 MW"))
    pytester.runpytest("..").assert_outcomes(passed=1)
    pytester.runpytest("..", "--mtdc-bench=bench.toml").assert_outcomes(failed=1)


def test_each_test_has_a_bench_of_its_own(pytester, project):
    project('def test_trip(mtdc_bench):\n    mtdc_bench.event("trip", station="mmc2")\n' + ON_SCHEDULE)
    pytester.runpytest("--mtdc-bench=bench.toml").assert_outcomes(passed=2)


def test_with_start_the_simulated_boards_begin_stopped_too(pytester, project):
    project("""
        def test_start(mtdc_bench):
            mtdc_bench.run(4)
            assert list(mtdc_bench.history("load.state").values[[0, -1]]) == ["stopped", "running"]
    """)
    pytester.runpytest(f"--mtdc-bench={CONFIG / 'lab-bench.toml'}", "--mtdc-start").assert_outcomes(passed=1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ([], "Give --mtdc-bench=bench.toml"),
        (["--mtdc-live"], "Give --mtdc-bench=bench.toml"),
        (["--mtdc-bench=absent.toml"], "absent.toml"),
        ([f"--mtdc-bench={CONFIG / 'lcc-link.toml'}"], "has no [[station]]"),
        (["--mtdc-bench=wrong.toml"], 'wrong.toml, station "mmc1": rating = "600" has no unit'),
    ],
)
def test_without_a_usable_bench_only_the_tests_that_need_one_fail(pytester, project, options, message):
    project(ON_SCHEDULE + "def test_devices(mtdc_devices): ...\ndef test_other(): ...")
    (pytester.path / "wrong.toml").write_text(edited(FOUR_TERMINAL, '"600 MW"', '"600"'))
    result = pytester.runpytest(*options)
    result.assert_outcomes(errors=2, passed=1)
    assert_plain(result, message)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ('mtdc_bench.station("mcc2")', 'InputError: there is no station "mcc2". Did you mean "mmc2"?'),
        ('mtdc_bench.station("mmc2").pdc', '"mmc2.pdc" is not a signal of this bench'),
        ('[mtdc_bench.event("trip", station=f"mmc{n}") for n in "1234"], mtdc_bench.run(1)', "a safe stop began at"),
    ],
)
def test_an_error_points_at_the_line_of_the_test(pytester, project, line, message):
    project(f"def test_it(mtdc_bench):\n    {line}")
    result = pytester.runpytest("--mtdc-bench=bench.toml")
    result.assert_outcomes(failed=1)
    assert_plain(result, message)
    result.stdout.fnmatch_lines(["test_user.py:4: *Error"])


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("nosie=0.1", 'Did you mean "noise"?'),
        ("0.1", "takes only keywords"),
        ("noise='1 %'", "such as 0.002"),
        ("resistance=1.3", "names no line"),
        ("voltage_gain={'x': 1}", 'no station "x"'),
        ("stopped='no'", "True or False"),
    ],
)
def test_a_wrong_marker_is_refused(pytester, project, keys, message):
    project(f"@pytest.mark.mtdc_plant({keys})\ndef test_it(mtdc_bench): ...")
    result = pytester.runpytest("--mtdc-bench=bench.toml")
    result.assert_outcomes(errors=1)
    assert_plain(result, message)


def test_allow_unstable_without_live_is_a_usage_error(pytester):
    result = pytester.runpytest("--mtdc-allow-unstable")
    assert (result.ret, "needs --mtdc-live" in result.stderr.str()) == (pytest.ExitCode.USAGE_ERROR, True)
