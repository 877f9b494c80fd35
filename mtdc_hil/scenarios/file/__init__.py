"""Scenario files in, scenarios out."""

import contextlib
import math
from collections.abc import Iterable, Iterator
from pathlib import Path

from mtdc_hil.errors import InputError
from mtdc_hil.grid.bench import Bench
from mtdc_hil.plant.events import Deviations
from mtdc_hil.reading.spelling import folded_keyword
from mtdc_hil.reading.text import MEGABYTE, decode, read_bytes
from mtdc_hil.reading.toml_file import mistake, parse_toml
from mtdc_hil.reading.toml_syntax import parse_values
from mtdc_hil.reading.wrong_prefix import MILLI_FOR_MEGA, MILLI_REMEDY
from mtdc_hil.scenarios.file.expectations import expectations_of
from mtdc_hil.scenarios.file.incidents import incident_on
from mtdc_hil.scenarios.file.names import by_name
from mtdc_hil.scenarios.file.overrides import overridden_bench
from mtdc_hil.scenarios.file.schema import MOST_ENTRIES, EventTable, ScenarioFile
from mtdc_hil.scenarios.incidents import Hold, Incident, Reschedule, SupervisorAction
from mtdc_hil.scenarios.scenario import Expectation, Scenario
from mtdc_hil.scenarios.signals import needs_supervisor, probes_of

__all__ = ["find_scenarios", "is_scenario", "load_scenario"]


def find_scenarios(paths: Iterable[Path]) -> list[Path]:
    """The files, and the .toml files in the folders by name, each once."""
    files: dict[Path, Path] = {}
    for path in paths:
        found = sorted(filter(_is_toml, path.glob("*"))) if path.is_dir() else [path]
        if not found:
            raise InputError(f"{path} holds no .toml file. Name a folder of scenarios, or a scenario.")
        for file in found:
            files.setdefault(file.resolve(), file)
    return list(files.values())


def is_scenario(path: Path) -> bool:
    """Whether the file names a bench. One that cannot be read is left for the caller to explain."""
    with contextlib.suppress(InputError):
        if path.is_file():  # a pipe can be read only once
            values = parse_values(str(path), decode(read_bytes(path, MEGABYTE), str(path)))
            return "bench" in map(folded_keyword, values)
    return False


def load_scenario(path: Path, *, judged: bool = True) -> Scenario:
    name = str(path)
    file = parse_toml(name, read_bytes(path, MEGABYTE), ScenarioFile)
    if judged and not file.expect and file.expect_safe_stop is None:
        raise mistake(name, "", "it expects nothing. Add an [[expect]].")
    with _place(name, ""):
        bench = overridden_bench(path.parent / file.bench, file.override)
        if not bench.grids:
            raise InputError(f"{bench.name} has no [[station]] to simulate. Name another bench.")
    with _place(name, "[plant]"):
        plant = file.plant
        resistance, gain = by_name(bench, "line", plant.resistance), by_name(bench, "station", plant.voltage_gain)
    return Scenario(
        name=name,
        title=file.title,
        bench=bench,
        duration=file.duration,
        incidents=_incidents(name, file, bench),
        expectations=_expectations(name, file, bench),
        safe_stop=file.expect_safe_stop,
        deviations=Deviations(resistance, gain, plant.noise, plant.slowness),
        seed=file.seed,
        stopped=plant.stopped,
        supervised=file.supervisor,
        start=file.start,
        overrides_bench=bool(file.override.model_fields_set),
    )


def _is_toml(path: Path) -> bool:
    """Editors and file managers leave hidden files beside the real ones."""
    return path.suffix.lower() == ".toml" and not path.name.startswith((".", "~"))


@contextlib.contextmanager
def _place(name: str, place: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise mistake(name, place, str(error)) from None


def _incidents(name: str, file: ScenarioFile, bench: Bench) -> tuple[tuple[float, Incident], ...]:
    stop = min((table.at for table in file.event if table.do == "stop"), default=math.inf)
    incidents = []
    numbers: dict[tuple[float, str, str], int] = {}
    for number, table in enumerate(file.event, 1):
        with _place(name, f"[[event]] number {number}"):
            incident = _incident(table, bench)
            if table.at >= file.duration:
                raise InputError(f"{table.at:g} s is not before the end at {file.duration:g} s. Give an earlier time.")
            if isinstance(incident.beginning, SupervisorAction) and not file.supervisor:
                raise InputError(f'do = "{table.do}" needs a supervisor. Remove it, or remove supervisor = false.')
            if isinstance(incident.beginning, Reschedule | Hold) and table.at >= stop:
                raise InputError(f"the run is stopping from {stop:g} s, and takes no requests. Give an earlier time.")
            if (first := numbers.setdefault((table.at, table.do, incident.target), number)) != number:
                raise InputError(f"it would replace number {first} at once. Give it another time, or remove one.")
            incidents.append((table.at, incident))
    return tuple(sorted(incidents, key=lambda entry: entry[0]))


def _incident(table: EventTable, bench: Bench) -> Incident:
    target = table.line if table.station is None else table.station
    incident = incident_on(bench, table.do, target, table.power or table.load or table.resistance or 0.0, table.lasts)
    if (table.power or table.load) and abs(incident.value) < MILLI_FOR_MEGA * bench.stations[incident.target].rating:
        raise InputError(f"{'power' if table.power else 'load'} is next to nothing. {MILLI_REMEDY}")
    return incident


def _expectations(name: str, file: ScenarioFile, bench: Bench) -> tuple[Expectation, ...]:
    probes = probes_of(bench)
    expectations: list[Expectation] = []
    for number, table in enumerate(file.expect, 1):
        with _place(name, f"[[expect]] number {number}"):
            for expectation in expectations_of(table, probes, file.duration):
                signal = expectation.probe.name
                if not file.supervisor and needs_supervisor(signal):
                    raise InputError(f"{signal} needs a supervisor. Remove it, or remove supervisor = false.")
                if len(expectations) == MOST_ENTRIES:
                    raise InputError(f"there are more than {MOST_ENTRIES:,} expectations. Split the scenario.")
                expectations.append(expectation)
    return tuple(expectations)
