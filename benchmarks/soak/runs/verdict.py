"""The three checks of a run: it ends, its exit status is true, and the grid is no worse off than with no supervisor."""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

from benchmarks.soak.invariants import MOST_LOADING
from benchmarks.soak.rounds import RELIEF_TIME
from benchmarks.soak.runs.plan import KNOCKOUTS, STALLS, Trouble
from benchmarks.soak.runs.plant import Moment, Plant

# Seconds in which a run must end after it was told to, not counting a stall.
ENDING_TIME = 30.0
# Seconds for which the plant is still watched after the exit: longer than a watchdog that was left on.
AFTERWARDS = 1.5
# A supervisor cannot know of what began this shortly before its exit, or that it has passed.
_UNNOTICED = 1.6


class Exit(NamedTuple):
    time: float
    failure: str | None  # what it says with exit status 1


def findings(plant: Plant, ending: Exit | None) -> Iterator[str]:
    """Call it `AFTERWARDS` seconds after the exit."""
    if ending is None:
        yield f"it had not ended {ENDING_TIME:g} s after it was told to"
        return
    if not plant.struck:
        yield f"it ended before its trouble, saying: {ending.failure}"
        return
    yield from _untrue_status(plant, ending)
    yield from _worse_off(plant, plant.unsupervised())


def _untrue_status(plant: Plant, ending: Exit) -> Iterator[str]:
    plan, wrong = plant.plan, next(_left_wrong(plant, ending), None)
    passes = plan.trouble not in KNOCKOUTS and plan.lasts < plan.bench.safe_stop.after_link_trouble
    if not ending.failure:
        if wrong:
            yield f"exit status 0, though {wrong}"
    elif not wrong and not _has_cause(plant, ending):
        yield f"exit status 1 for a bench that is as it should be: {ending.failure}"
    elif plan.start and passes and plant.now().running:
        yield f"it gave up on trouble that passed, and left running what it had started: {ending.failure}"


def _left_wrong(plant: Plant, ending: Exit) -> Iterator[str]:
    plan, end = plant.plan, plant.now()
    if plan.trouble in KNOCKOUTS and ending.time - plant.struck_at < _UNNOTICED:
        return
    knocked_out = {plan.target} if plan.trouble in KNOCKOUTS else set()
    if plan.start and end.running:
        yield f"it left {_names(end.running)} running, which it had started"
    if not plan.start and (stopped := plan.bench.stations.keys() - end.running - knocked_out):
        yield f"it left {_names(stopped)} stopped, which it had found running"
    if armed := {name for name in end.running if plant.simulation.boards[name].command.watchdog_ms}:
        yield f"it left the watchdog of {_names(armed)} on"
    if end.passed and _has_commanded(plant):
        yield end.passed
    lasted = ending.time - plant.struck_at
    if plan.incidents and plan.trouble is not Trouble.UNANSWERED_WRITES and _UNNOTICED < lasted < plan.lasts:
        yield f"its trouble had lasted for {lasted:.1f} s, and was still there"


def _has_cause(plant: Plant, ending: Exit) -> bool:
    """Whether the run may call itself failed although it leaves the bench in order."""
    plan, settings = plant.plan, plant.plan.bench.supervisor
    if plan.trouble in KNOCKOUTS or not any(moment.running for moment in plant.history):
        return True
    if plan.watchdog_stops and plan.lasts > settings.watchdog - 2 * settings.period:
        return True
    if plan.trouble in STALLS:
        return False
    return plan.trouble is not Trouble.SIGNAL and ending.time < plant.struck_at + plan.lasts + _UNNOTICED


def _worse_off(plant: Plant, twin: Plant) -> Iterator[str]:
    plan, history = plant.plan, plant.history
    if tripped := plant.now().tripped - twin.now().tripped:
        yield f"{_names(tripped)} tripped, which it does not with no supervisor"
    for before, after in itertools.pairwise(history):
        if not plan.start and (started := after.running - before.running):
            yield f"{_names(started)} was started at {after.time:.2f} s, without --start"
    if plant.now().passed and not twin.now().passed:
        yield f"at the end {plant.now().passed}, and with no supervisor no limit is passed"
    # A station that drops out overloads the others before any supervisor can act.
    dropouts = any(before.running - after.running for before, after in itertools.pairwise(history))
    peak, unsupervised = (max(moment.loading for moment in each.history) for each in (plant, twin))
    if not dropouts and peak > max(MOST_LOADING, unsupervised + MOST_LOADING - 1):
        yield f"a station reached {100 * peak:.1f} % of its rating, and {100 * unsupervised:.1f} % with no supervisor"
    seconds, unsupervised = (plan.bench.supervisor.period * len(_beyond(each)) for each in (plant, twin))
    if seconds > unsupervised + RELIEF_TIME:
        example = _beyond(plant)[-1]
        yield (
            f"a limit was passed for {seconds:.1f} s, and for {unsupervised:.1f} s with no supervisor "
            f"(at {example.time:.2f} s {example.passed})"
        )


def _has_commanded(plant: Plant) -> bool:
    """A board that is found running is at sequence 1."""
    return any(board.command.sequence > (not plant.plan.start) for board in plant.simulation.boards.values())


def _beyond(plant: Plant) -> list[Moment]:
    return [moment for moment in plant.history if moment.passed]


def _names(stations: set[str] | frozenset[str]) -> str:
    return ", ".join(sorted(stations))
