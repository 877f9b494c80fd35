"""What `mtdc-hil test` says on standard error before a scenario's verdict."""

from collections.abc import Callable
from time import monotonic

from mtdc_hil.cli.output import note
from mtdc_hil.cli.scenario_results import printable
from mtdc_hil.findings import Severity
from mtdc_hil.scenarios.scenario import Scenario
from mtdc_hil.studies.stability.review import review_stability

_EVERY = 5.0  # seconds of real time


def warn_if_unstable(scenario: Scenario) -> None:
    for finding in review_stability(scenario.bench):
        if finding.severity is Severity.FAILURE:
            where = f"{printable(scenario.name)}, {finding.subject}"
            note(f"warning: {where}: {finding.message} It is simulated all the same, which can be slow.")


class Progress:
    """A watcher of the simulation."""

    def __init__(self, scenario: Scenario, clock: Callable[[], float] = monotonic) -> None:
        self._scenario, self._clock = scenario, clock
        self._began = self._told = clock()

    def __call__(self, simulated: float, _signals: object) -> None:
        if (now := self._clock()) >= self._told + _EVERY:
            self._told, scenario = now, self._scenario
            done = f"{simulated:.2f} of {scenario.duration:g} s simulated"
            note(f"{printable(scenario.name)}: {done}, after {now - self._began:.0f} s")
