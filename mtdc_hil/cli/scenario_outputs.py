"""The files that `mtdc-hil test` writes: JUnit XML, and a page for each scenario."""

import pickle
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import IO
from xml.etree.ElementTree import Element, ElementTree, SubElement, indent

from mtdc_hil.cli.output import note
from mtdc_hil.cli.scenario_results import printable
from mtdc_hil.control.decision import Cycle
from mtdc_hil.errors import InputError
from mtdc_hil.reading.output_files import check_outputs, draft_of
from mtdc_hil.scenarios.runner import Outcome, run_scenario
from mtdc_hil.scenarios.scenario import Scenario

_UNSUPERVISED = "This scenario has no supervisor. The cycles shown are those of one that only read."


def page_paths(report: Path, scenarios: Sequence[Scenario]) -> dict[str, Path]:
    """Each scenario's page, by the scenario's name."""
    if report.suffix.lower() in (".html", ".htm"):
        if len(scenarios) > 1:
            raise InputError(f"--report {report} is one page, and there are {len(scenarios)} scenarios. Name a folder.")
        return {scenarios[0].name: report}
    pages = {scenario.name: report / f"{Path(scenario.name).stem}.html" for scenario in scenarios}
    if len({page.name.casefold() for page in pages.values()}) < len(pages):
        raise InputError("two scenarios have the same file name, and would share one page. Rename one.")
    return pages


def prepare(junit: Path | None, pages: Iterable[Path]) -> None:
    """Find out before the run if a file cannot be written. The suffix keeps a slip from replacing a scenario."""
    if junit and junit.suffix.lower() != ".xml":
        raise InputError(f"--junit {junit} does not end in .xml. Name the file to write, as --junit results.xml.")
    outputs = [*pages, junit] if junit else list(pages)
    check_outputs(outputs, [], force=True)
    for folder in {path.parent for path in outputs}:
        try:
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError as error:
            raise InputError(f"cannot write into {folder}: {error.strerror}. Name another folder.") from None


def write_junit(path: Path, outcomes: Sequence[Outcome]) -> None:
    """A suite for each scenario, and a case for each expectation."""
    root = Element("testsuites", _counts("mtdc-hil test", outcomes))
    for outcome in outcomes:
        name = printable(outcome.scenario.name)
        suite = SubElement(root, "testsuite", _counts(name, [outcome]))
        for verdict in outcome.verdicts:
            case = SubElement(suite, "testcase", classname=name, name=verdict.expectation, file=name)
            finding = printable(verdict.finding)
            if verdict.passed:
                SubElement(case, "system-out").text = finding
            else:
                SubElement(case, "failure", message=finding).text = finding
    indent(root)
    with draft_of(path) as draft:
        ElementTree(root).write(draft, encoding="utf-8", xml_declaration=True)


def run_with_report(scenario: Scenario, sockets: bool, page: Path) -> Outcome:
    from mtdc_hil.records.report import write_report

    with tempfile.TemporaryFile() as file:
        spool = _Spool(file)
        outcome = run_scenario(scenario, sockets=sockets, observers=[spool])
        warnings = [f"Expected: {verdict.expectation}. But {verdict.finding}." for verdict in outcome.failures]
        warnings += [] if scenario.supervised else [_UNSUPERVISED]
        if spool.count:
            title = scenario.title or printable(scenario.name)
            write_report(page, scenario.bench, spool.cycles(), title=title, warnings=warnings)
        else:
            page.unlink(missing_ok=True)
            note(f"{page} was not written, because the scenario had no cycle.")
    return outcome


class _Spool:
    """Cycles wait on the disk, so that a long scenario needs no more memory than a short one."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file = file
        self.count = 0

    def observe(self, cycle: Cycle) -> None:
        pickle.dump(cycle, self._file)
        self.count += 1

    def cycles(self) -> Iterator[Cycle]:
        self._file.seek(0)
        return (pickle.load(self._file) for _ in range(self.count))


def _counts(name: str, outcomes: Sequence[Outcome]) -> dict[str, str]:
    return {
        "name": name,
        "tests": str(sum(len(outcome.verdicts) for outcome in outcomes)),
        "failures": str(sum(len(outcome.failures) for outcome in outcomes)),
        "errors": "0",
        "time": f"{sum(outcome.seconds for outcome in outcomes):.3f}",
    }
