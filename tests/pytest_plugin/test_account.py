"""What a failing test shows, and which faults fail a simulated one."""

import re
from pathlib import Path

from mtdc_hil.records import Record


def test_a_failure_shows_the_events_the_cut_and_a_record_that_only_it_keeps(pytester, project):
    project("""
        def test_cut(mtdc_bench):
            mtdc_bench.run(1)
            mtdc_bench.event("trip", station="mmc2")
            mtdc_bench.run(1.5)
            assert mtdc_bench.station("mmc1").p_dc > 599e6

        def test_good(mtdc_bench):
            mtdc_bench.run(0.1)
    """)
    result = pytester.runpytest("--mtdc-bench=bench.toml", "--junitxml=results.xml", "--show-capture=no")
    result.assert_outcomes(passed=1, failed=1)
    cut = "At 2.50 s, mmc1 is good, with a target of * MW for a schedule of 600.0 MW: *mmc4"
    result.stdout.fnmatch_lines(["E *assert*", "*mtdc-hil: the run*", "*1.00 s  mmc2 is tripped*", cut])
    path = Path(re.search(r"`mtdc-hil report`: (.*)", result.stdout.str())[1])
    assert list(path.parent.iterdir()) == [path]
    assert list(Record(path).cycles())[-1].decision.stations["mmc2"].health == "tripped"
    assert "mmc2 is tripped" in (pytester.path / "results.xml").read_text()


def test_a_simulated_test_may_end_in_a_fault_that_it_injected(pytester, project):
    project("""
        @pytest.mark.parametrize("stop", [False, True])
        @pytest.mark.parametrize("fault", ["ac-fault", "lost-link", "ignores-writes"])
        def test_it(mtdc_bench, fault, stop):
            mtdc_bench.event(fault, station="mmc2")
            mtdc_bench.run(0.5)
            if stop:
                mtdc_bench.event("stop")
            mtdc_bench.run(1)
    """)
    pytester.runpytest("--mtdc-bench=bench.toml").assert_outcomes(passed=6)
