"""The findings of `check`, for people."""

from collections.abc import Sequence

from mtdc_hil.cli.tables import Column, print_table
from mtdc_hil.findings import Finding, Severity
from mtdc_hil.reading.lists import listed
from mtdc_hil.studies.outages import Disturbance

_NAMED = 3


def print_findings(findings: Sequence[Finding], passed: bool) -> None:
    print_table(
        [
            Column("verdict", [finding.severity.name.lower() for finding in findings]),
            Column("case", [finding.subject for finding in findings]),
            Column("what happens", [finding.message for finding in findings]),
        ]
    )
    print(_last_line(findings, passed))


def _last_line(findings: Sequence[Finding], passed: bool) -> str:
    counts = " and ".join(_count(findings, severity) for severity in (Severity.FAILURE, Severity.WARNING))
    harmful = sorted(
        (case for case in findings if isinstance(case, Disturbance) and case.harm), key=lambda c: -c.excess
    )
    if not harmful:
        return f"{'Passed' if passed else 'Failed'}, with {counts}."
    cases = listed((f"the {case.subject} ({case.harm})" for case in harmful), _NAMED, "; ")
    return f"{'The schedule passed' if passed else 'Failed'}, with {counts}. The grid does not survive {cases}."


def _count(findings: Sequence[Finding], severity: Severity) -> str:
    count = sum(finding.severity is severity for finding in findings)
    return f"{count or 'no'} {severity.name.lower()}{'' if count == 1 else 's'}"
