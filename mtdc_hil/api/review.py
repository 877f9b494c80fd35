"""Everything that can be said of a bench before it is energised. No device is contacted."""

from mtdc_hil.devices.review import review_links
from mtdc_hil.files.bench.review import review_units
from mtdc_hil.files.schedule import Schedule
from mtdc_hil.grid.bench import Bench
from mtdc_hil.grid.findings import Finding
from mtdc_hil.powerflow.acdc.bench import ac_findings, with_true_limits
from mtdc_hil.studies.outages import screen, screen_rows, worst_first
from mtdc_hil.studies.stability.review import review_stability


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
