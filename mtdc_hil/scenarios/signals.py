"""The signals of a bench by name, each with its unit and its rated value."""

from collections.abc import Iterator, Mapping

from firmware_interface.register_map import State
from mtdc_hil.control.decision import Health, Mode
from mtdc_hil.grid.bench import Bench, DcGrid, Station
from mtdc_hil.plant.mmc.design import Design
from mtdc_hil.reading.spelling import find_name, folded, suggest
from mtdc_hil.scenarios.scenario import Probe

MODE = "supervisor.mode"
NO_MODE = "off"  # while no supervisor is alive
NO_HEALTH = "unknown"
_LONGEST_LINE = 129  # of a name made of two nodes' names


def probes_of(bench: Bench) -> dict[str, Probe]:
    probes = [probe for grid in bench.grids for probe in _grid_probes(grid)]
    probes.append(Probe(MODE, words=(*(mode.value for mode in Mode), NO_MODE)))
    return {probe.name: probe for probe in probes}


def needs_supervisor(signal: str) -> bool:
    return signal == MODE or signal.endswith(".health")


def find_probes(pattern: str, probes: Mapping[str, Probe]) -> list[Probe]:
    """The one that is named, or with "*.p_dc" all of that kind. A ValueError reads on from the pattern."""
    if pattern.lstrip().startswith("*."):
        found = [probe for name, probe in probes.items() if folded(name).endswith(folded(pattern)[1:])]
        choices = list(dict.fromkeys(f"*.{name.rpartition('.')[2]}" for name in probes))
    else:
        name = find_name(pattern, probes)
        found, choices = [probes[name]] if name else [], list(probes)
    if not found:
        raise ValueError(f"is not a signal of this bench. {_hint(pattern, probes) or suggest(pattern, choices)}")
    return found


def _hint(pattern: str, probes: Mapping[str, Probe]) -> str | None:
    """For the typing errors after which the nearest spelling is another signal."""
    owner, dot, kind = folded(pattern).rpartition(".")
    if "," in pattern:
        return 'Write several as a list, each in its own quotes: ["a.p_dc", "b.p_dc"].'
    if kind == "*":
        return 'A star stands only for the names, as in "*.p_dc".'
    if not dot and (example := next((name for name in probes if name.endswith(f".{kind}")), None)):
        return f'Say whose, as "{example}", or "*.{kind}" for all.'
    turned = (f"{owner[at + 1 :]}-{owner[:at]}.i" for at, c in enumerate(owner[:_LONGEST_LINE]) if c == "-")
    if kind == "i" and (name := next(filter(None, (find_name(each, probes) for each in turned)), None)):
        return f'The bench has "{name}", which counts the other way.'
    return None


def _grid_probes(grid: DcGrid) -> Iterator[Probe]:
    for station in grid.stations:
        yield from (probe._replace(name=f"{station.name}.{probe.name}") for probe in _own(station, grid.u_dc))
    yield from (Probe(f"{junction}.u_dc", "V", grid.u_dc) for junction in grid.junctions)
    largest_current = grid.largest_rating / grid.u_dc
    yield from (Probe(f"{line.name}.i", "A", line.i_max or largest_current) for line in grid.lines)


def _own(station: Station, u_dc: float) -> Iterator[Probe]:
    rating, circle = station.rating, station.limits.circle
    yield from (Probe(name, "W", rating) for name in ("p_dc", "p_ac", "p_ref"))
    yield Probe("q_ac", "var", rating)
    yield Probe("u_dc", "V", u_dc)
    yield Probe("u_ac", "V", station.u_ac, least=0.0)
    yield Probe("i_dc", "A", rating / u_dc)
    yield from (Probe(name, "A", circle) for name in ("i_d", "i_q"))
    yield Probe("i_ac", "A", circle, least=0.0)
    yield Probe("state", words=tuple(state.name.lower() for state in State))
    yield Probe("health", words=(*(health.value for health in Health), NO_HEALTH))
    if station.dynamics.mmc:
        yield Probe("i_circ", "A", rating / u_dc, least=0.0)
        yield Probe("u_sm", "V", u_dc / Design.of(station, station.dynamics.mmc, u_dc, 1.0).submodules)
