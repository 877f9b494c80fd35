"""Is the schedule feasible, and what does each single outage do before the supervisor can act?

Everything here is a steady state. A schedule that cannot be met is a failure. An outage that passes a limit is a
warning, because most grids have one, and whether it matters depends on the bench's protection.
"""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

from firmware_interface.register_map import Control
from mtdc_hil.errors import NoSolutionError
from mtdc_hil.findings import Finding, Severity
from mtdc_hil.grid.bench import Bench, DcGrid
from mtdc_hil.grid.laws import Law
from mtdc_hil.powerflow.dc import DcFlow, RunawayError, solve_dc_flow
from mtdc_hil.powerflow.dc_limits import LimitKind, Loading, loadings, power_range, reactive_power_limit
from mtdc_hil.reading.lists import listed
from mtdc_hil.reading.prefixes import told_apart, with_prefix
from mtdc_hil.settings.supervisor import VoltageLevel
from mtdc_hil.studies.correction import Correction, correct, correct_at_level

MAX_SCHEDULES = 2_000
_KEPT = 10  # limits for each case
_NAMED = 2  # of those, in its message
_LEVEL_MOVES = 3
_SAME_LEVEL = 1e-6  # of the voltage


@dataclass(frozen=True)
class Case(Finding):
    """A finding about one steady state."""

    limits: tuple[Loading, ...] = ()  # those that are passed, the fullest first, or else the fullest alone
    settles: bool = True


@dataclass(frozen=True)
class Disturbance(Case):
    """A state that the boards are left to on their own."""

    harm: str = ""  # the worst of where it ends, once the limiters have acted; empty if that is inside every limit
    excess: float = 0.0  # that limit's share


def screen(bench: Bench) -> list[Finding]:
    findings: list[Finding] = []
    for grid in bench.grids:
        where = f" ({grid.balancing.name}'s grid)" if len(bench.grids) > 1 else ""
        schedule, correction = _schedule(f"schedule{where}", grid, bench.supervisor.voltage_level)
        findings += [schedule, *_reactive_references(grid)]
        if correction:
            findings.append(_disturbance(f"uncorrected references{where}", [grid], {}, {}))
            findings += _outages(correction)
    return findings


def screen_rows(bench: Bench, rows: Iterable[tuple[float, Mapping[str, float]]]) -> list[Finding]:
    """The worst of the schedules that rows of times and new targets lead to."""
    targets = {name: power for grid in bench.grids for name, power in grid.schedule.items()}
    seen: set[tuple[float, ...]] = set()
    worst: list[Finding] = []
    for time, row in rows:
        targets.update(row)
        if (key := tuple(targets.values())) in seen:
            continue
        if len(seen) == MAX_SCHEDULES:
            message = f"It has over {MAX_SCHEDULES:,} different sets of targets. Those from here on were not checked."
            return [*worst, Finding(Severity.WARNING, f"schedule from {time:g} s", message)]
        seen.add(key)
        grids = bench.with_schedule(targets).grids
        cases = [_schedule(f"schedule at {time:g} s", grid, bench.supervisor.voltage_level)[0] for grid in grids]
        worst = worst_first([*worst, *cases])[:1]
    return worst


def worst_first(findings: Iterable[Finding]) -> list[Finding]:
    def badness(finding: Finding) -> tuple[Severity, bool, float]:
        if not isinstance(finding, Case):
            return finding.severity, False, 0.0
        return finding.severity, not finding.settles, finding.limits[0].share if finding.limits else 0.0

    return sorted(findings, key=badness, reverse=True)


def _schedule(subject: str, grid: DcGrid, level: VoltageLevel) -> tuple[Case, Correction | None]:
    try:
        correction = _as_supervised(grid, level)
    except NoSolutionError as error:
        return Case(Severity.FAILURE, subject, f"T{str(error)[1:]}", settles=False), None
    case = _judged(subject, loadings(correction.flow), Severity.FAILURE)
    if correction.off_schedule:
        names = listed(correction.off_schedule)
        message = f"A margin, a deadband or too weak a droop keeps {names} off schedule. {case.message}"
        return replace(case, severity=Severity.FAILURE, message=message), correction
    move = correction.flow.level - correction.uncorrected.level
    if case.severity is Severity.OK and level is VoltageLevel.UNCORRECTED and abs(move) > _SAME_LEVEL * grid.u_dc:
        message = f"It fits only with the voltage level moved by {with_prefix(move, 'V')}. {case.message}"
        return replace(case, severity=Severity.WARNING, message=message), correction
    return case, correction


def _as_supervised(grid: DcGrid, level: VoltageLevel) -> Correction:
    """The correction at the voltage level that the supervisor will choose: it moves the grid into its band."""
    correction = correct(grid)
    low, high = grid.band
    for _ in range(_LEVEL_MOVES):
        least, most = low - float(correction.flow.u.min()), high - float(correction.flow.u.max())
        move = most if level is VoltageLevel.LEAST_LOSS else min(max(0.0, least), most)
        if not move or correction.off_schedule:
            break
        correction = correct_at_level(correction.uncorrected, correction.flow.level + move)
    return correction


def _reactive_references(grid: DcGrid) -> Iterator[Finding]:
    for station in grid.stations:
        most = reactive_power_limit(station)
        if abs(station.q_ref) > most:
            wanted, possible = told_apart(station.q_ref, most, "var", station.rating)
            message = f"It is {wanted}, and the current limits allow {possible}."
            yield Finding(Severity.FAILURE, f"q_ref of {station.name}", message)


def _outages(correction: Correction) -> Iterator[Case]:
    grid, laws, start = correction.flow.grid, correction.laws, correction.flow.u_dc
    for station in grid.stations:
        stopped = replace(station.law, control=Control.STOP)
        yield _disturbance(f"loss of station {station.name}", [grid], laws | {station.name: stopped}, start)
    for line in grid.lines:
        islands = grid.without_lines(line.name).islands
        case = _disturbance(f"loss of line {line.name}", islands, laws, start)
        cut_off = [station.name for island in islands[1:] for station in island.stations]
        yield replace(case, message=f"It cuts off {listed(cut_off)}. {case.message}") if cut_off else case


def _disturbance(
    subject: str, islands: Sequence[DcGrid], laws: Mapping[str, Law], start: Mapping[str, float]
) -> Disturbance:
    """First what the control laws ask for, and then, if that is past a current limit, what the limiters make of it."""
    flows, runaways = _settle(islands, laws, {}, start)
    limits = loadings(*flows)
    case = _judged(subject, limits, Severity.WARNING)
    message = case.message
    if runaways:
        message = f"The voltage {runaways[0]}." + (f" Elsewhere: {message}" if case.severity else "")
    elif any(limit.kind is LimitKind.CURRENT and limit.exceeded for limit in limits):
        ranges = {station.name: power_range(station) for island in islands for station in island.stations}
        flows, runaways = _settle(islands, laws, ranges, start)
        limits = loadings(*flows)
        limited = _judged(subject, limits, Severity.WARNING)
        after = limited.message if limited.severity else "nothing is over a limit."
        message += " Once the limiters act" + (f", the voltage {runaways[0]}." if runaways else f": {after}")
    if runaways:
        return Disturbance(
            Severity.WARNING, subject, message, case.limits, False, f"the voltage {runaways[0]}", math.inf
        )
    harm, excess = next(((str(limit), limit.share) for limit in limits[:1] if limit.exceeded), ("", 0.0))
    return Disturbance(case.severity, subject, message, case.limits, True, harm, excess)


def _settle(
    islands: Sequence[DcGrid],
    laws: Mapping[str, Law],
    p_limits: Mapping[str, tuple[float, float]],
    start: Mapping[str, float],
) -> tuple[list[DcFlow], list[str]]:
    """The flow of each island that has one, and what the voltage does in the others."""
    flows, runaways = [], []
    for island in islands:
        try:
            flows.append(solve_dc_flow(island, laws, p_limits, start))
        except NoSolutionError as error:
            fate = "does not settle"
            if isinstance(error, RunawayError):
                fate = "rises without end" if error.rising else "collapses"
            runaways.append(f"{fate} at {listed(island.nodes)}" if len(islands) > 1 else fate)
    return flows, runaways


def _judged(subject: str, limits: Sequence[Loading], if_exceeded: Severity) -> Case:
    exceeded = [limit for limit in limits[:_KEPT] if limit.exceeded]
    if not exceeded:
        return Case(
            Severity.OK, subject, "".join(f"Nearest limit: {limit}." for limit in limits[:1]), tuple(limits[:1])
        )
    # A station that is over both its rating and its current limit is named once.
    named = {(limit.subject, limit.unit): limit for limit in reversed(exceeded)}
    texts = [str(limit) for limit in sorted(named.values(), key=lambda limit: -limit.share)]
    message = "; ".join([*texts[:_NAMED], "and more"] if len(texts) > _NAMED else texts)
    return Case(if_exceeded, subject, f"{message}.", tuple(exceeded))
