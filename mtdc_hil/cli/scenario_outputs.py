"""The files that `mtdc-hil test` writes: JUnit XML, and a page and a record for each scenario."""

import tempfile
from collections.abc import Collection, Iterable, Iterator, Sequence
from pathlib import Path
from xml.etree.ElementTree import Element, ElementTree, SubElement, indent

from mtdc_hil.cli.output import note
from mtdc_hil.cli.scenario_results import printable
from mtdc_hil.control.decision import Event
from mtdc_hil.errors import InputError
from mtdc_hil.plant.simulation import Watcher
from mtdc_hil.reading.output_files import check_outputs, draft_of
from mtdc_hil.records import Record
from mtdc_hil.scenarios.runner import Outcome, run_scenario
from mtdc_hil.scenarios.scenario import Scenario

_UNSUPERVISED = "This scenario has no supervisor. The cycles shown are those of one that only read."
_CLOSE_UPS = {"ac-fault": "fault", "trip": "trip", "trip-line": "trip"}


def output_paths(option: str, place: Path | None, scenarios: Sequence[Scenario], *endings: str) -> dict[str, Path]:
    """Each scenario's file, by the scenario's name. `place` is a folder, unless it has one of the `endings`."""
    if place is None:
        return {}
    if place.suffix.lower() in endings:
        if len(scenarios) > 1:
            raise InputError(f"{option} {place} is one file, and there are {len(scenarios)} scenarios. Name a folder.")
        return {scenarios[0].name: place}
    paths = {scenario.name: place / f"{Path(scenario.name).stem}{endings[0]}" for scenario in scenarios}
    if len({path.name.casefold() for path in paths.values()}) < len(paths):
        raise InputError(f"two scenarios have the same file name, and {option} would give them one file. Rename one.")
    return paths


def prepare(junit: Path | None, pages: Iterable[Path], records: Collection[Path]) -> None:
    """Find out before the run if a file cannot be written. The suffix keeps a slip from replacing a scenario."""
    if junit and junit.suffix.lower() != ".xml":
        raise InputError(f"--junit {junit} does not end in .xml. Name the file to write, as --junit results.xml.")
    outputs = [*pages, *records, *([junit] if junit else [])]
    check_outputs(outputs, [], force=True)
    if taken := next(filter(Path.exists, records), None):
        raise InputError(f"{taken} exists, and a record never overwrites. Remove it, or give --record another name.")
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


def run_with_report(scenario: Scenario, sockets: bool, page: Path, record: Path | None, progress: Watcher) -> Outcome:
    """The page is made from a record, so that a long scenario needs no more memory than a short one."""
    from mtdc_hil.records.report import write_report
    from mtdc_hil.records.report.curves import PlantTrace

    with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryFile() as file:
        record, plant = record or Path(folder, "run.mtdc"), PlantTrace(scenario.bench, file)
        outcome = run_scenario(scenario, sockets=sockets, record=record, watchers=[plant.watch, progress])
        warnings = [f"Expected: {verdict.expectation}. But {verdict.finding}." for verdict in outcome.failures]
        warnings += [] if scenario.supervised else [_UNSUPERVISED]
        if record.exists():
            title = scenario.title or printable(scenario.name)
            cycles, staged = Record(record).cycles(), sorted(_staged(scenario), key=lambda event: event.time)
            write_report(
                page, scenario.bench, cycles, title=title, warnings=warnings, plant=plant.samples(), staged=staged
            )
        else:
            page.unlink(missing_ok=True)
            note(f"{page} was not written, because the scenario had no cycle.")
    return outcome


def _staged(scenario: Scenario) -> Iterator[Event]:
    for time, incident in scenario.incidents:
        target, what = incident.target or None, f"the scenario's {incident.kind}"
        yield Event(time, "info", _CLOSE_UPS.get(incident.kind, "scenario"), target, what)
        if incident.lasts is not None and time + incident.lasts <= scenario.duration:
            yield Event(time + incident.lasts, "info", "scenario", target, f"{what} ends")


def _counts(name: str, outcomes: Sequence[Outcome]) -> dict[str, str]:
    return {
        "name": name,
        "tests": str(sum(len(outcome.verdicts) for outcome in outcomes)),
        "failures": str(sum(len(outcome.failures) for outcome in outcomes)),
        "errors": "0",
        "time": f"{sum(outcome.seconds for outcome in outcomes):.3f}",
    }
