"""Changes of a station's law that keep its power where it is, and the stand-ins for a lost voltage holder."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import lru_cache
from operator import attrgetter

from mtdc_hil.control.history import Setpoint
from mtdc_hil.control.stiffness import holds_voltage, typical_slope
from mtdc_hil.control.values import Estimate, Move, StationState, Tick
from mtdc_hil.grid.bench import Station
from mtdc_hil.grid.laws import DROOP_CONTROLS, Law

_CURVE = attrgetter("margin", "u_ref", "droop", "deadband")


def takes_any_law(station: Station) -> bool:
    return station.capabilities.can_start and {"u_ref", "droop"} <= station.capabilities.settable


def nobody_holds_the_voltage(stations: Sequence[StationState], holder: int) -> bool:
    return _leave_it_to_itself(((s, s.history.wanted.law) for s in stations if s.running), stations[holder])


def stand_in(stations: Sequence[StationState], estimate: Estimate, u_nominal: float, tick: Tick) -> Move:
    """Everyone gets a droop at once, which brings the level back. All but the holder give it back later."""
    running = [state for state in stations if state.running]
    runaway = float(estimate.u[[state.row for state in running]].mean()) - u_nominal
    setpoints = {}
    for state in running:
        if state.commandable and takes_any_law(station := state.station):
            power = min(max(state.status.p_dc, -station.rating), station.rating)
            point = power, float(estimate.u[state.row]) - runaway
            droop = Law.on_droop(u_nominal, typical_slope(station, u_nominal))
            setpoints[state.row] = state.history.wanted.reshaped(_through(droop, *point), point)
    if not setpoints:
        return Move(hold="no station holds the voltage, and none takes a droop", violation="the voltage band")
    soft = any(state.law.is_stiff for state in running)
    cause = "the droops are too soft to hold the voltage" if soft else "no station holds the voltage"
    tick.log("warning", "balancing", None, f"{cause}, so all are put on {'a stiffer ' * soft}droop")
    return Move(setpoints, stands_in=True)


def transfers(stations: Sequence[StationState], intended: Sequence[Law], estimate: Estimate) -> dict[int, Law]:
    """The shapes that stations should change to next, on the way to the intended laws.

    Those that act on the voltage go first, so that some station holds it throughout.
    """
    due = {
        s.row: law for s, law in zip(stations, intended, strict=True) if s.commandable and not _same_shape(s.law, law)
    }
    if not due:
        return due
    running, holder = [state for state in stations if state.running], stations[estimate.holder]
    if _leave_it_to_itself(((s, intended[s.row]) for s in running), holder):
        due.pop(holder.row, None)
    for row, shape in list(due.items()):
        if shape.margin and abs(estimate.u[row] - shape.u_ref) > 1.05 * shape.margin:
            # The margin would pull the voltage in with a jerk, so it waits until the level has been brought there.
            due[row] = replace(shape, margin=0.0)
        if _same_shape(stations[row].law, due[row]):
            del due[row]
    stiff = {row: shape for row, shape in due.items() if holds_voltage(shape, stations[row].station)}
    return stiff or ({} if _leave_it_to_itself(((s, due.get(s.row, s.law)) for s in running), holder) else due)


def transferred(stations: Sequence[StationState], due: Mapping[int, Law], estimate: Estimate) -> dict[int, Setpoint]:
    setpoints = {}
    for row, shape in due.items():
        # A change of the margin alone leaves the curve where it is, so it needs no fit to a noisy operating point.
        law = replace(stations[row].law, margin=shape.margin)
        point = float(estimate.p[row]), float(estimate.u[row])
        setpoints[row] = stations[row].history.wanted.reshaped(
            law if _same_shape(law, shape) else _through(shape, *point), point
        )
    return setpoints


def _leave_it_to_itself(laws: Iterable[tuple[StationState, Law]], holder: StationState) -> bool:
    """Whether no law holds the voltage. Margins will do only as the bench file has arranged them."""
    return not any(holds_voltage(law, s.station) or (law.margin and holder.station.balancing) for s, law in laws)


def _through(shape: Law, p_dc: float, u_dc: float) -> Law:
    return replace(shape, u_ref=u_dc) if shape.fixes_voltage else replace(shape, p_ref=shape.reference_for(p_dc, u_dc))


def _same_shape(one: Law, other: Law) -> bool:
    """Whether two laws differ only in the reference that the supervisor moves, to a register's precision."""
    if one.control is not other.control:
        return False
    if one.control in DROOP_CONTROLS:
        these, those = _CURVE(one), _CURVE(other)
        return these == those or _close(these, those)
    return one.fixes_voltage or _close(
        (one.margin, one.margin and one.u_ref), (other.margin, other.margin and other.u_ref)
    )


@lru_cache(maxsize=2048)
def _close(these: tuple[float, ...], those: tuple[float, ...]) -> bool:
    return all(math.isclose(a, b, rel_tol=1e-6) for a, b in zip(these, those, strict=True))
