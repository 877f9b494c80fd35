"""The gate: whether a bench, and the supervisor's loop around it, are stable."""

from collections.abc import Iterator
from dataclasses import astuple, replace

from mtdc_hil.control.stiffness import holds_voltage
from mtdc_hil.errors import MtdcError, NoSolutionError
from mtdc_hil.findings import Finding, Severity
from mtdc_hil.grid.bench import Bench, DcGrid
from mtdc_hil.grid.dynamics import AVERAGE_KEYS
from mtdc_hil.plant.circuit import Circuit
from mtdc_hil.plant.models import station_models
from mtdc_hil.reading.prefixes import with_prefix
from mtdc_hil.settings.supervisor import SupervisorSettings
from mtdc_hil.studies.stability.equilibrium import MOST_STATES, AtLimitError, Equilibrium, find_equilibrium, on_schedule
from mtdc_hil.studies.stability.modes import Spectrum
from mtdc_hil.studies.stability.supervised import sampled_loop

_MOST_STATES = 700  # the whole review may cost as much as one grid with this many
_LEAST_COST = 100**3  # a small grid costs its set-up
_QUICK_STATIONS = 20
_HALVINGS = 8
# The level overshoots once the voltage lags by this many response times, and by long enough for its slow ramp to tell.
_SLUGGISH = 10
_SLUGGISH_SECONDS = 1.0

_TOO_SOFT = (
    "every droop is softer than 100 %, so none holds the voltage against the line losses. `run` gives the balancing "
    'station a droop of 2.5 % in place of its own. To choose for yourself, stiffen one, as in droop = "5 %".'
)
_DEFAULTS = " The file gives no dynamic data for this grid, so the verdict rests on default values."
_SOME_DEFAULTS = " The verdict rests on default values where the file gives no dynamic data."
_NO_AC_NETWORK = " The AC network is left out: each station sees its own source, behind its source_reactance."


def review_stability(bench: Bench) -> list[Finding]:
    """For each DC grid: its least damped mode, and the supervisor's loop. Only the file's own data can fail it."""
    findings: list[Finding] = []
    skipped: list[DcGrid] = []
    budget = _MOST_STATES**3
    for grid in sorted(bench.grids, key=lambda grid: not _gives_data(grid)):
        cost = max(_state_count(grid) ** 3, _LEAST_COST)
        if cost > budget:
            skipped.append(grid)
            continue
        budget -= cost
        where = f' (grid of "{grid.nodes[0]}")' if len(bench.grids) > 1 else ""
        for finding in _review_grid(grid, bench.supervisor, reservations(bench, grid)):
            findings.append(Finding(finding.severity, finding.subject + where, finding.message))
    if skipped:
        others = f" and {len(skipped) - 1} more" if len(skipped) > 1 else ""
        message = (
            f'not checked for the DC grid of "{skipped[0].nodes[0]}"{others}: the check stops at the work of '
            f"{_MOST_STATES} states. `mtdc-hil modes` takes up to {MOST_STATES:,}."
        )
        findings.append(Finding(Severity.WARNING, "stability", message))
    return findings


def require_stable(bench: Bench) -> list[str]:
    """Refuse a bench that is unstable on the dynamic data in its file. Gives the warnings that remain."""
    # Defaults never refuse a run, so on a large bench they are not worth the wait.
    grids = tuple(grid for grid in bench.grids if len(bench.stations) <= _QUICK_STATIONS or _gives_data(grid))
    findings = review_stability(replace(bench, grids=grids))
    for finding in findings:
        if finding.severity is Severity.FAILURE:
            raise MtdcError(
                f"{bench.name}, {finding.subject}: {finding.message} Nothing was written to a device. "
                "To run it all the same, add --allow-unstable."
            )
    return [f"{finding.subject}: {finding.message}" for finding in findings if finding.severity is Severity.WARNING]


def reservations(bench: Bench, grid: DcGrid) -> str:
    """What a verdict on this grid assumes or leaves out, as sentences that each begin with a space."""
    defaults = _DEFAULTS if not _gives_data(grid) else "" if _is_complete(grid) else _SOME_DEFAULTS
    # A case's buses have numbers, and the sources that stand in for them have names.
    on_network = bench.ac and any(isinstance(bench.ac.buses[station.name], int) for station in grid.stations)
    return defaults + (_NO_AC_NETWORK if on_network else "")


def _review_grid(grid: DcGrid, settings: SupervisorSettings, reserve: str) -> Iterator[Finding]:
    """The grid runs on the uncorrected references before the supervisor acts, and on the corrected ones after."""
    if any(s.law.is_stiff for s in grid.stations) and not any(
        holds_voltage(s.law, s) or s.law.margin for s in grid.stations
    ):
        yield Finding(Severity.WARNING, "droops", _TOO_SOFT)
    spectra: dict[str, Spectrum] = {}
    drifting: set[str] = set()
    problems: dict[str, str] = {}
    point: Equilibrium | None = None
    at_limit = False
    for references in ("uncorrected", "corrected"):
        try:
            point = find_equilibrium([on_schedule(grid) if references == "corrected" else grid])
            spectra[references] = point.spectrum()
            if _only_drifts(point, spectra[references]):
                drifting.add(references)
        except NoSolutionError as error:
            problems.setdefault(str(error), references)
            at_limit |= isinstance(error, AtLimitError)
    # The supervisor reschedules away from a limit, but nothing saves a grid that can rest nowhere.
    severity = Severity.FAILURE if _gives_data(grid) and not spectra and not at_limit else Severity.WARNING
    for problem, references in problems.items():
        where = f" on the {references} references" if spectra or len(problems) > 1 else ""
        yield Finding(severity, "stability", f"no verdict{where}: {problem}")
    if spectra:
        yield _qualified(_plant_verdict(spectra, drifting), grid, reserve)
    if point and "corrected" in spectra and spectra["corrected"].stable:
        yield _qualified(_loop_verdict(point, settings), grid, reserve)
        yield from _sluggish_voltage(spectra["corrected"], settings)


def _sluggish_voltage(spectrum: Spectrum, settings: SupervisorSettings) -> Iterator[Finding]:
    decays = (m for m in spectrum.modes if not m.frequency and m.leading_states(1)[0][0].endswith(".u_dc"))
    slowest = max((-1 / mode.eigenvalue.real for mode in decays), default=0.0)
    if slowest > max(_SLUGGISH * settings.response_time, _SLUGGISH_SECONDS):
        message = (
            f"the voltage settles with a time constant of {slowest:.3g} s, far above the supervisor's response_time "
            f'of {settings.response_time:.3g} s, so it can overshoot its band. Set response_time = "{slowest:.3g} s" '
            "in [supervisor], or stiffen the droops."
        )
        yield Finding(Severity.WARNING, "supervisor's loop", message)


def _only_drifts(point: Equilibrium, spectrum: Spectrum) -> bool:
    """Inside the deadbands the line losses push the voltage away, but only as far as the nearest edge."""
    (grid,), signals = point.equations.grids, point.equations.signals(point.x)
    stiff = (station for station in grid.stations if station.law.is_stiff)
    if not all(abs(signals[f"{s.name}.u_dc"] - s.law.u_ref) < s.law.deadband for s in stiff):
        return False
    return not spectrum.rightmost.frequency and sum(mode.eigenvalue.real > 0 for mode in spectrum.modes) == 1


def _plant_verdict(spectra: dict[str, Spectrum], drifting: set[str]) -> Finding:
    def fails(references: str) -> bool:
        return spectra[references].grows and references not in drifting

    references = max(spectra, key=lambda references: (fails(references), spectra[references].growth))
    worst = spectra[references]
    if fails(references):
        message = (
            f"unstable on the {references} references: {worst.rightmost}. "
            "`mtdc-hil modes --sweep` finds the range in which a gain or a droop is stable."
        )
        return Finding(Severity.FAILURE, "stability", message)
    if not worst.stable:
        message = (
            f'on the {references} references, nothing brings "{worst.rightmost.leading_states()[0][0]}" back after '
            "a disturbance. That is so while every droop is inside its deadband."
        )
        return Finding(Severity.WARNING, "stability", message)
    least = min((spectrum.modes[0] for spectrum in spectra.values()), key=lambda mode: mode.damping)
    return Finding(Severity.OK, "stability", f"stable. The least damped mode: {least}.")


def _loop_verdict(point: Equilibrium, settings: SupervisorSettings) -> Finding:
    loop = sampled_loop(point, settings.period)
    setting = f"a period of {with_prefix(settings.period, 's', digits=3)}, a delay of one period and a gain of"
    spectrum = loop.spectrum(settings.gain)
    if not spectrum.grows:
        return Finding(Severity.OK, "supervisor's loop", f"stable at {setting} {settings.gain:.3g}.")
    lower = (settings.gain / 2**count for count in range(1, _HALVINGS + 1))
    safe = next((gain for gain in lower if not loop.spectrum(gain).grows), None)
    remedy = f"It is stable with gain = {safe:.3g} in [supervisor]." if safe else "Give the grid itself more damping."
    message = (
        f"unstable at {setting} {settings.gain:.3g}, taken as a plain integral loop: {spectrum.rightmost}. "
        f"The controller is gentler than that and may still settle, but this check cannot vouch for it. {remedy}"
    )
    return Finding(Severity.FAILURE, "supervisor's loop", message)


def _qualified(finding: Finding, grid: DcGrid, reserve: str) -> Finding:
    severity = finding.severity if _gives_data(grid) else min(finding.severity, Severity.WARNING)
    return Finding(severity, finding.subject, finding.message + reserve)


def _gives_data(grid: DcGrid) -> bool:
    # These two keys describe the steady state, and `import` writes them for every station.
    stations = [replace(station.dynamics, ac_resistance=None, source_voltage=None) for station in grid.stations]
    data = [*stations, *(line.dynamics for line in grid.lines)]
    return any(entry != type(entry)() for entry in data)


def _is_complete(grid: DcGrid) -> bool:
    values: list[object] = [line.dynamics.inductance for line in grid.lines]
    for given in (station.dynamics for station in grid.stations):
        values += astuple(given.mmc) if given.mmc else (getattr(given, key) for key in AVERAGE_KEYS)
        values.append(given.source_reactance)
    return None not in values and not grid.junctions


def _state_count(grid: DcGrid) -> int:
    return len(Circuit.of([grid]).states) + sum(len(model.states) for model in station_models(grid, 1.0).values())
