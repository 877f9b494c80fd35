"""The four-terminal scenario in virtual time, supervisor included, against real time.

The scenario is config/scenarios/reversal.toml, as `mtdc-hil test` runs it. The figure is the median of five runs after
a warm-up, each with the building of its simulator and controller, and the judging of its expectations.
"""

from collections.abc import Iterator

from benchmarks.support.comparison import Comparison, median_times
from mtdc_hil.scenarios.file import load_scenario
from mtdc_hil.scenarios.runner import run_scenario
from mtdc_hil.scenarios.scenario import Scenario
from tests.support.program import CONFIG


def measure(quick: bool) -> Iterator[Comparison]:
    scenario = load_scenario(CONFIG / "scenarios" / "reversal.toml")
    (taken,) = median_times(lambda: _run(scenario), rounds=1 if quick else 5)
    yield Comparison("The four-terminal scenario in virtual time", taken, "real time", scenario.duration, target=0.1)


def _run(scenario: Scenario) -> None:
    if failures := run_scenario(scenario).failures:
        raise RuntimeError(f"the scenario failed: {failures[0].finding}")
