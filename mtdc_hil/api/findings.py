"""Findings as JSON."""

from collections.abc import Sequence
from typing import Any

from mtdc_hil.api.dc_json import loading_json
from mtdc_hil.findings import Finding
from mtdc_hil.studies.outages import Case, Disturbance


def findings_json(findings: Sequence[Finding], passed: bool) -> dict[str, Any]:
    return {"passed": passed, "findings": [_finding_json(finding) for finding in findings]}


def _finding_json(finding: Finding) -> dict[str, Any]:
    common = {"severity": finding.severity.name.lower(), "subject": finding.subject, "message": finding.message}
    if not isinstance(finding, Case):
        return common
    limits = [loading_json(limit) | {"share": limit.share} for limit in finding.limits]
    survival = {"survives": not finding.harm} if isinstance(finding, Disturbance) else {}
    return common | {"settles": finding.settles, "limits": limits} | survival
