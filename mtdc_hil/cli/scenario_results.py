"""The outcomes of scenarios, for people and as JSON."""

from collections.abc import Sequence
from typing import Any

from mtdc_hil.scenarios.runner import Outcome


def outcome_text(outcome: Outcome, verbose: bool) -> str:
    scenario = outcome.scenario
    title = f": {scenario.title}" if scenario.title else ""
    lines = [f"{'FAILED' if outcome.failures else 'passed'}  {printable(scenario.name)}{title}"]
    for verdict in outcome.verdicts if verbose else outcome.failures:
        lines += [f"  {'as expected' if verdict.passed else 'EXPECTED'}: {verdict.expectation}"]
        lines += [f"    {'' if verdict.passed else 'but '}{verdict.finding}"]
    return "\n".join(lines)


def printable(text: str) -> str:
    """A file's name may hold characters that a terminal would act on, and that XML has no way to write."""
    return "".join(c if c.isprintable() else "?" for c in text)


def summary(outcomes: Sequence[Outcome]) -> str:
    passed = sum(not outcome.failures for outcome in outcomes)
    verdicts = [verdict.passed for outcome in outcomes for verdict in outcome.verdicts]
    return f"Scenarios passed: {passed} of {len(outcomes)}. Expectations met: {sum(verdicts)} of {len(verdicts)}."


def outcomes_json(outcomes: Sequence[Outcome]) -> dict[str, Any]:
    scenarios = [
        {
            "file": outcome.scenario.name,
            "title": outcome.scenario.title,
            "seed": outcome.scenario.seed,
            "passed": not outcome.failures,
            "expectations": [verdict._asdict() for verdict in outcome.verdicts],
        }
        for outcome in outcomes
    ]
    return {"passed": all(scenario["passed"] for scenario in scenarios), "scenarios": scenarios}
