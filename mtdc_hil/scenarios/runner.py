"""Running scenarios."""

import logging
from collections.abc import Iterable, Mapping
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from time import perf_counter

from mtdc_hil.control.decision import Observer
from mtdc_hil.errors import InputError, NoSolutionError
from mtdc_hil.plant.events import PlantEvent
from mtdc_hil.plant.simulation import Watcher
from mtdc_hil.reading.spelling import folded, quoted
from mtdc_hil.records import Recorder
from mtdc_hil.runtime.inbox import RequestInbox
from mtdc_hil.scenarios.file import find_scenarios, load_scenario
from mtdc_hil.scenarios.judge import Judge, Verdict
from mtdc_hil.scenarios.scenario import Scenario
from mtdc_hil.scenarios.testbed.base import Testbed
from mtdc_hil.scenarios.testbed.real_time import RealTimeTestbed
from mtdc_hil.scenarios.testbed.timeline import TimedSimulation, Turn
from mtdc_hil.scenarios.testbed.virtual import VirtualTestbed

_LOGGER = logging.getLogger("mtdc_hil.test")


@dataclass(frozen=True)
class Outcome:
    scenario: Scenario
    verdicts: tuple[Verdict, ...]
    seconds: float  # of real time

    @property
    def failures(self) -> list[Verdict]:
        return [verdict for verdict in self.verdicts if not verdict.passed]


def load_all(paths: Iterable[Path], *, judged: bool = True) -> list[Scenario]:
    """The scenarios in these files and folders. The error names every file that is wrong."""
    scenarios, mistakes = [], []
    for path in find_scenarios(paths):
        try:
            scenarios.append(load_scenario(path, judged=judged))
            _try_events(scenarios[-1])
        except InputError as error:
            mistakes.append(str(error))
    if mistakes:
        raise InputError("\n".join(mistakes))
    return scenarios


def _try_events(scenario: Scenario) -> None:
    """Refuse a scenario with an event that its plant cannot take, with no time passing."""
    simulation = plant_of(scenario, stopped=True)
    for time, incident in scenario.incidents:
        try:
            if isinstance(action := incident.beginning, PlantEvent):
                simulation.apply(action)
        except InputError as error:
            raise InputError(f"{scenario.name}, the event at {time:g} s: {error}") from None


def run_scenario(
    scenario: Scenario,
    *,
    sockets: bool = False,
    observers: Iterable[Observer] = (),
    record: Path | None = None,
    watchers: Iterable[Watcher] = (),
) -> Outcome:
    """If a scenario with no supervisor is observed or recorded, one that writes nothing makes the cycles."""
    began, bench, observers = perf_counter(), scenario.bench, list(observers)
    try:
        simulation = plant_of(scenario, scenario.stopped)
        for watcher in watchers:
            watcher(simulation.time, simulation.signals())
            simulation.watchers.append(watcher)
        inbox = RequestInbox(bench, start=scenario.start, dry_run=not scenario.supervised)
        kind = RealTimeTestbed if sockets else VirtualTestbed
        testbed = kind(bench, simulation, inbox if scenario.supervised or observers or record else None)
        testbed.observers += observers
        with ExitStack() as stack:
            if record:
                recorder = Recorder(record, bench, _LOGGER.warning, blocking=not sockets, clock=lambda: testbed.time)
                testbed.observers.append(stack.enter_context(recorder))
            verdicts = _play(scenario, testbed)
    except NoSolutionError as error:
        verdicts = [Verdict("the plant can be simulated", False, str(error))]
    return Outcome(scenario, tuple(verdicts), perf_counter() - began)


def plant_of(scenario: Scenario, stopped: bool) -> TimedSimulation:
    return TimedSimulation(scenario.bench, deviations=scenario.deviations, seed=scenario.seed, stopped=stopped)


def _play(scenario: Scenario, testbed: Testbed) -> list[Verdict]:
    simulation, judges = testbed.simulation, [Judge(expectation) for expectation in scenario.expectations]
    watching: set[Judge] = set()

    def watch(time: float, of_plant: Mapping[str, float]) -> None:
        signals = testbed.true_signals(of_plant)
        for judge in watching:
            judge.see(time, signals)

    def look(judge: Judge, go_on: bool) -> None:
        judge.see(simulation.time, testbed.true_signals(simulation.signals()))
        (watching.add if go_on else watching.discard)(judge)

    # A window lies after the events at its start, and before those at its end.
    for judge in judges:
        start, end = judge.expectation.start, judge.expectation.end
        if start < end:
            simulation.at(start, partial(look, judge, True), Turn.AFTER)
        simulation.at(end, partial(look, judge, False), Turn.BEFORE)
    for time, incident in scenario.incidents:
        simulation.at(time, partial(testbed.perform, incident))
    simulation.watchers.append(watch)
    with testbed:
        testbed.run_until(scenario.duration)
    verdicts = [judge.verdict() for judge in judges]
    return [*verdicts, _safe_stop_verdict(scenario.safe_stop, testbed.safe_stop)] if scenario.supervised else verdicts


def _safe_stop_verdict(expected: str | None, happened: tuple[float, str] | None) -> Verdict:
    wish = "there is no safe stop" if expected is None else f"there is a safe stop for {quoted(expected)}"
    if happened is None:
        return Verdict(wish, expected is None, "there was none")
    time, reason = happened
    passed = expected is not None and folded(expected) in folded(reason)
    return Verdict(wish, passed, f"one began at {time:.3f} s: {reason}", time=time, value=reason)
