"""--mtdc-live against `mtdc-hil sim` in another process. pymodbus shows how the boards were left."""

import contextlib
import os
import re
import shutil
import signal
import subprocess
import sys

import pytest
from pymodbus.client import ModbusTcpClient

from tests.support.benches import FOUR_TERMINAL, LAB_BENCH, edited
from tests.support.program import CONFIG, PROGRAM
from tests.support.scenarios import HEAD, event
from tests.support.wire import free_port

LIVE = ("--mtdc-bench=bench.toml", "--mtdc-live")
STOPPED, RUNNING = 0, 1
STATE, SEQUENCE, WATCHDOG = 2, 5, 103
AT_POWER = """
def test_it(mtdc_bench):
    while mtdc_bench.station("source").p_dc < 2900:
        mtdc_bench.run(0.1)
"""


def write_bench(pytester, text):
    """The bench with its links on free loopback ports, which are given."""
    ports = []

    def link(_):
        ports.append(free_port())
        return f'link = "modbus-tcp://127.0.0.1:{ports[-1]}"'

    (pytester.path / "bench.toml").write_text(re.sub("link = .*", link, text))
    return ports


@contextlib.contextmanager
def sim(pytester, text, *options, file="bench.toml"):
    ports = write_bench(pytester, text)
    command = [*PROGRAM, "sim", file, "--for", "2 min", *options]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True) as process:
        try:
            assert any(line.startswith("Serving") for line in process.stdout)
            yield ports
        finally:
            process.terminate()


def on_each(ports, address):
    values = []
    for port in ports:
        with ModbusTcpClient("127.0.0.1", port=port) as client:
            values += client.read_holding_registers(address, count=1).registers
    return values


def test_the_same_tests_run_in_both_ways_and_skip_aloud(pytester, project):
    project("""
        def test_schedule(mtdc_bench):
            mtdc_bench.set_schedule({"mmc3": 300e6})
            mtdc_bench.run(seconds=3)
            assert mtdc_bench.station("mmc3").p_dc == pytest.approx(300e6, rel=1e-3)
            assert (mtdc_bench.station("mmc3").schedule, mtdc_bench.station("mmc4").schedule) == (300e6, None)
            time, values = mtdc_bench.history("mmc2.p_dc")
            assert time[0] == 0 and time[-1] > 2.99 and values[-1] == pytest.approx(-500e6, rel=1e-3)

        def test_hold(mtdc_bench):
            mtdc_bench.event("hold", lasts=0.5)
            mtdc_bench.run(1.5)
            modes = mtdc_bench.history("supervisor.mode").values
            assert "holding" in modes and modes[-1] == "running"

        @pytest.mark.parametrize("do, keys", [("trip", {"station": "mmc3"}), ("kill-supervisor", {})])
        def test_event(mtdc_bench, do, keys):
            mtdc_bench.event(do, **keys)

        def test_line(mtdc_bench):
            assert mtdc_bench.signal("mmc1-mmc2.i") > 0

        @pytest.mark.mtdc_plant(noise=0.001)
        def test_noise(mtdc_bench): ...
    """)
    with sim(pytester, FOUR_TERMINAL) as ports:
        pytester.runpytest(LIVE[0]).assert_outcomes(passed=6)
        assert on_each(ports, SEQUENCE) == [1] * 4
        result = pytester.runpytest_subprocess(*LIVE, "-q")
        result.assert_outcomes(passed=2, skipped=4)
        assert (on_each(ports, STATE), on_each(ports, WATCHDOG)) == ([RUNNING] * 4, [0] * 4)
        assert 1 not in on_each(ports, SEQUENCE)
    lines = ["*not tested on the live bench*", '*: the event "trip" needs a simulated bench', '*"kill-supervisor"*']
    result.stdout.fnmatch_lines([*lines, "*test_line: mmc1-mmc2.i, which no board*", "*test_noise: the marker*"])


def test_stopped_boards_need_start_and_are_stopped_after_a_failure(pytester, project):
    project(AT_POWER + "    assert False, 'at power'")
    with sim(pytester, LAB_BENCH, "--stopped") as ports:
        refused = pytester.runpytest(*LIVE)
        refused.assert_outcomes(errors=1)
        refused.stdout.fnmatch_lines(["no board is running. Give --mtdc-start*"])
        assert on_each(ports, SEQUENCE) == [0] * 3
        failed = pytester.runpytest_subprocess(*LIVE, "--mtdc-start", timeout=100)
        failed.assert_outcomes(failed=1)
        failed.stdout.fnmatch_lines(
            ["E*at power", "*mtdc-hil: the run*", "* s  starting*", "Its record*1-test_it.mtdc"]
        )
        assert on_each(ports, STATE) == [STOPPED] * 3


@pytest.mark.skipif(os.name != "posix", reason="it sends POSIX signals")
@pytest.mark.parametrize(("number", "rest"), [(signal.SIGINT, 60), (signal.SIGTERM, 60), (signal.SIGINT, 0.001)])
def test_an_interrupted_session_ends_in_order(pytester, project, number, rest):
    """With no rest, the signal comes while the boards are already on their way down."""
    project(
        f"{AT_POWER}    print('at power', flush=True)\n    mtdc_bench.run({rest})\ndef test_next(): print('went on')"
    )
    command = [sys.executable, "-m", "pytest", "-sv", *LIVE, "--mtdc-start"]
    with (
        sim(pytester, LAB_BENCH, "--stopped") as ports,
        subprocess.Popen(
            command, stdout=subprocess.PIPE, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)
        ) as process,
    ):
        seen, mark = b"", b"at power" if rest > 1 else b"PASSED"
        while mark not in seen:
            more = process.stdout.read1()
            assert more, seen
            seen += more
        assert on_each(ports, STATE) == [RUNNING] * 3
        process.send_signal(number)
        output, _ = process.communicate(timeout=100)
        assert (process.returncode, b"went on" in output) == (pytest.ExitCode.INTERRUPTED, False)
        assert on_each(ports, STATE) == [STOPPED] * 3


@pytest.mark.parametrize(("presses", "state"), [(1, STOPPED), (2, RUNNING)])
def test_ctrl_c_in_the_teardown_of_another_fixture_and_a_second_one(pytester, project, presses, state):
    """pytest then drops the test's remaining teardowns, ours among them."""
    slow_ramps = LAB_BENCH.replace("\nlink = ", '\nramp = "1 kW/s"\nlink = ')
    project(f"""
        import signal, threading
        signal.signal(signal.SIGINT, signal.default_int_handler)

        @pytest.fixture
        def scope(mtdc_bench):
            yield
            if {presses} == 2:
                threading.Timer(1, signal.raise_signal, [signal.SIGINT]).start()
            signal.raise_signal(signal.SIGINT)

        def test_it(mtdc_bench, scope):
            while mtdc_bench.station("source").p_dc < 2900:
                mtdc_bench.run(0.1)
    """)
    with sim(pytester, slow_ramps, "--stopped") as ports:
        result = pytester.runpytest_subprocess(*LIVE, "--mtdc-start", timeout=100)
        assert on_each(ports, STATE) == [state] * 3
    assert ("Left running on their last commands: source at" in result.stdout.str() + result.stderr.str()) == (
        presses == 2
    )


def test_after_a_stop_the_last_values_stay_and_time_cannot_pass(pytester, project):
    project("""
        def test_it(mtdc_bench):
            mtdc_bench.event("stop")
            mtdc_bench.run(60)
            assert (mtdc_bench.signal("supervisor.mode"), mtdc_bench.station("load").state) == ("finished", "running")
            mtdc_bench.run(1)
    """)
    with sim(pytester, LAB_BENCH):
        result = pytester.runpytest_subprocess(*LIVE, timeout=50)
    result.assert_outcomes(skipped=1)
    result.stdout.fnmatch_lines(["*running on after the supervisor has ended needs a simulated bench"])


def test_a_silent_board_gives_no_values_and_after_the_safe_stop_the_bench_is_left_alone(pytester, project):
    """The test's own `mtdc_devices` are the hardware here, so that it can pull a cable."""
    text = FOUR_TERMINAL + '[safe_stop]\nafter_link_trouble = "1 s"\n'
    (pytester.path / "bench.toml").write_text(text)
    project("""
        import numpy as np
        from mtdc_hil.pytest_plugin.lab import Lab

        def test_it(mtdc_devices, pytestconfig, request):
            path = pytestconfig.rootpath / "bench.toml"
            text = path.read_text()
            for n in "1234":
                text = text.replace(f":502{n}?", f":{mtdc_devices.address('mmc' + n).port}?")
            path.write_text(text)
            lab = Lab(pytestconfig, pytestconfig.rootpath)
            with pytest.raises(pytest.fail.Exception, match="left alone after test_it: mmc2 stays"):
                for bench in lab.supervised(request.node, []):
                    mtdc_devices.event("lost-link", station="mmc2")
                    with pytest.raises(mtdc_hil.DeviceError, match="a safe stop began at .* mmc2 stays"):
                        bench.run(60)
                    with pytest.raises(mtdc_hil.DeviceError, match="mmc2.p_dc is not known, because mmc2 is lost"):
                        bench.station("mmc2").p_dc
                    assert list(np.isnan(bench.history("mmc2.p_dc").values[[0, -1]])) == [False, True]
                next(lab.supervised(request.node, []))
    """)
    pytester.runpytest_subprocess(*LIVE, timeout=100).assert_outcomes(passed=1)


def test_a_live_test_that_ends_while_the_supervisor_holds_for_a_fault_is_an_error(pytester, project):
    project("""
        def test_it(mtdc_bench):
            while mtdc_bench.signal("supervisor.mode") != "holding":
                mtdc_bench.run(0.1)

        def test_next(mtdc_bench): ...
    """)
    (pytester.path / "fault.toml").write_text(HEAD + event("ac-fault", "0.3 s", station="mmc2"))
    with sim(pytester, FOUR_TERMINAL, file="fault.toml"):
        result = pytester.runpytest_subprocess(*LIVE, timeout=100)
    result.assert_outcomes(passed=1, errors=2)
    result.stdout.fnmatch_lines(["the run did not end in order: *", "* s  *mmc2*", "*left alone after*"])


def test_a_value_that_a_profile_lacks_is_not_made_up(pytester, project):
    project("""
        def test_has(mtdc_bench):
            assert mtdc_bench.station("load").u_dc == pytest.approx(400, rel=0.05)
        def test_lacks(mtdc_bench):
            assert mtdc_bench.station("load").i_q == 0
    """)
    shutil.copy(CONFIG / "profiles" / "lab-inverter.csv", pytester.path)
    with sim(pytester, LAB_BENCH.replace("\nlink = ", '\nprofile = "lab-inverter.csv"\nlink = ')):
        pytester.runpytest_subprocess(*LIVE).assert_outcomes(passed=1, skipped=1)


UNSTABLE = edited(FOUR_TERMINAL, 'period = "20 ms"', 'period = "20 ms"\ngain = 1').replace(
    "[[station]]\n", '[[station]]\nresponse_time = "1 s"\n'
)


@pytest.mark.parametrize(
    ("text", "options", "workers", "message"),
    [
        (FOUR_TERMINAL, [], "1", "not every station can be used, so nothing was written. mmc1: *"),
        (re.sub("link = .*", "", FOUR_TERMINAL), [], "1", '*station "mmc1": link is missing*'),
        (UNSTABLE, [], "1", "*unstable*add --mtdc-allow-unstable."),
        (UNSTABLE, ["--mtdc-allow-unstable"], "1", "not every station can be used*"),
        (FOUR_TERMINAL, [], "2", "several workers would command the same devices*"),
    ],
    ids=["absent", "no link", "unstable", "allowed", "xdist"],
)
def test_a_bench_that_cannot_be_run_is_refused(pytester, project, monkeypatch, text, options, workers, message):
    project("def test_it(mtdc_bench): ...")
    write_bench(pytester, text)
    monkeypatch.setenv("PYTEST_XDIST_WORKER_COUNT", workers)
    result = pytester.runpytest(*LIVE, *options)
    result.assert_outcomes(errors=1)
    result.stdout.fnmatch_lines([message])
    assert "lab.py" not in result.stdout.str()
