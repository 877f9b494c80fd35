"""`check`: everything that can be said of a bench before it is energised. No device is contacted."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from mtdc_hil.api.findings import findings_json
from mtdc_hil.devices.review import review_links
from mtdc_hil.files.bench.review import review_units
from mtdc_hil.files.schedule import Schedule, load_schedule
from mtdc_hil.findings import Finding, Severity
from mtdc_hil.grid.bench import Bench
from mtdc_hil.powerflow.acdc.bench import ac_findings, with_true_limits
from mtdc_hil.studies.outages import screen, screen_rows, worst_first
from mtdc_hil.studies.stability.review import review_stability


def check(bench: Bench, *, schedule: str | os.PathLike[str] | None = None, strict: bool = False) -> dict[str, Any]:
    """Whether the bench is safe to energise, as `mtdc-hil check --json` gives it. No device is contacted."""
    findings = review(bench, None if schedule is None else load_schedule(Path(schedule), bench))
    return findings_json(findings, have_passed(findings, strict))


def review(bench: Bench, schedule: Schedule | None = None) -> list[Finding]:
    """The findings on the bench, and on a schedule over time for it, the worst first."""
    findings = review_units(bench) + review_links(bench) + review_stability(bench)
    if bench.ac:
        findings += ac_findings(bench)
        bench = with_true_limits(bench)
    findings += screen(bench)
    if schedule is not None:
        findings += screen_rows(bench, ((time, schedule.row(index)) for index, time in enumerate(schedule.times)))
    return worst_first(findings)


def have_passed(findings: Sequence[Finding], strict: bool) -> bool:
    return all(finding.severity < (Severity.WARNING if strict else Severity.FAILURE) for finding in findings)
