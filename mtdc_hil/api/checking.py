"""`check`."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from mtdc_hil.api.findings import findings_json
from mtdc_hil.api.review import review
from mtdc_hil.files.schedule import load_schedule
from mtdc_hil.grid.bench import Bench
from mtdc_hil.grid.findings import Finding, Severity


def check(bench: Bench, *, schedule: str | os.PathLike[str] | None = None, strict: bool = False) -> dict[str, Any]:
    """Whether the bench is safe to energise, as `mtdc-hil check --json` gives it. No device is contacted."""
    findings = review(bench, None if schedule is None else load_schedule(Path(schedule), bench))
    return findings_json(findings, have_passed(findings, strict))


def have_passed(findings: Sequence[Finding], strict: bool) -> bool:
    return all(finding.severity < (Severity.WARNING if strict else Severity.FAILURE) for finding in findings)
