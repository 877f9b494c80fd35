"""A scenario's events on a simulator that some other process supervises."""

from collections.abc import Callable
from functools import partial

from mtdc_hil.reading.prefixes import with_prefix
from mtdc_hil.scenarios.incidents import KINDS, UNITS, Incident, SupervisorAction
from mtdc_hil.scenarios.scenario import Scenario
from mtdc_hil.scenarios.testbed.timeline import TimedSimulation
from mtdc_hil.scenarios.testbed.virtual import VirtualTestbed


class Rehearsal:
    """The scenario's time begins with the first command, because a person starts the supervisor.

    For the same reason, what the scenario asks of the supervisor is only announced.
    """

    def __init__(self, scenario: Scenario, simulation: TimedSimulation, say: Callable[[str], None]) -> None:
        self._scenario, self._simulation, self._say = scenario, simulation, say
        self._perform = VirtualTestbed(scenario.bench, simulation, None).perform
        self._first_commands = [(board, board.command) for board in simulation.boards.values()]
        self._begun = False

    def before_step(self) -> None:
        if not self._begun and (
            not self._scenario.supervised or any(board.command is not first for board, first in self._first_commands)
        ):
            self._begin(self._simulation.time)

    def _begin(self, now: float) -> None:
        self._begun = True
        self._announce(0, "the scenario begins")
        for time, incident in self._scenario.incidents:
            self._simulation.at(now + time, partial(self._play, time, incident))
        end = self._scenario.duration
        self._simulation.at(now + end, partial(self._announce, end, "the scenario is over, and the boards go on"))

    def _play(self, time: float, incident: Incident) -> None:
        if isinstance(incident.beginning, SupervisorAction):
            self._announce(time, f"not played, since it is the operator's part: {_in_words(incident)}")
        else:
            self._perform(incident)
            self._announce(time, _in_words(incident))

    def _announce(self, time: float, text: str) -> None:
        self._say(f"{time:7.2f} s  {text}")


def _in_words(incident: Incident) -> str:
    key = KINDS[incident.kind].value
    value = f", {key} {with_prefix(incident.value, UNITS[key])}" if key else ""
    lasts = f", for {incident.lasts:g} s" if incident.lasts else ""
    return f"{incident.kind} {incident.target}".rstrip() + value + lasts
