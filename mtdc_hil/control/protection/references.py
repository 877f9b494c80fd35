"""Wishes for references, as steps like any other.

A new `u_ref` or droop first turns the curve about the operating point, which moves no power. What then still lies
between that curve and the one that is wished for is a step.
"""

import math
from collections.abc import Collection, Sequence
from dataclasses import replace

from mtdc_hil.control.protection.envelope import Envelope
from mtdc_hil.control.stiffness import leverage
from mtdc_hil.control.values import StationState, Wish
from mtdc_hil.grid.bench import DcGrid
from mtdc_hil.grid.laws import Law, Reactive
from mtdc_hil.grid.network import Vector

# The share by which a droop changes in a second, and by which an AC voltage reference may differ from nominal.
_DROOP_RATE = 1.0
_AC_VOLTAGE_RANGE = 0.1


class References:
    def __init__(self) -> None:
        self._p_refs: dict[int, float] = {}  # the last that was wished for, or found; a turn changes the one in force

    def toward(
        self, wish: Wish, envelope: Envelope, has_power: Collection[int], elapsed: float
    ) -> tuple[dict[int, float], dict[int, Law]]:
        """For each station with such a wish, its whole step, and the law from which that is taken."""
        steps, laws, p_refs, estimate = {}, {}, {}, envelope.estimate
        for state in _with_references(wish, envelope.stations):
            row, law, typical = state.row, state.history.wanted.law, envelope.limits.typical_slopes[state.row]
            if row in has_power or (estimate.floating and row == estimate.holder):
                continue
            u, u_ref = float(estimate.u[row]), _within(wish.u_ref, row, law.u_ref, *envelope.limits.band)
            if law.fixes_voltage:
                steps[row] = typical * (u_ref - law.u_ref)
                continue
            turned = law
            if _may_turn(state):
                unit, most = law.droop / law.droop_slope, 1 + _DROOP_RATE * elapsed
                softest, stiffest = 1.1 * state.station.rating / u_ref, max(typical, state.station.law.droop_slope)
                droop = _within(wish.droop, row, law.droop, unit * softest, unit * stiffest)
                turned = replace(law, u_ref=u_ref, droop=min(max(droop, law.droop / most), law.droop * most))
            p_refs[row] = _within(wish.p_ref, row, self._p_refs.get(row, law.p_ref), -1e12, 1e12)
            laws[row] = replace(turned, p_ref=turned.reference_for(law.power(u), u))
            steps[row] = (replace(turned, p_ref=p_refs[row]).power(u) - law.power(u)) / leverage(turned, typical)
        self._p_refs = p_refs
        return steps, laws


def intended_laws(wish: Wish, stations: Sequence[StationState]) -> list[Law]:
    """The file's, but for the `u_ref` and the droop of a station whose references a strategy moves."""
    laws = [state.station.law for state in stations]
    for state in _with_references(wish, stations):
        if _may_turn(state):
            laws[state.row] = replace(state.station.law, u_ref=state.law.u_ref, droop=state.law.droop)
    return laws


def reactive(wish: Wish, grid: DcGrid) -> dict[int, Reactive]:
    wishes = {}
    for row, station in enumerate(grid.stations if wish.q_ref is not None or wish.u_ac_ref is not None else ()):
        low, high = (1 - _AC_VOLTAGE_RANGE) * station.u_ac, (1 + _AC_VOLTAGE_RANGE) * station.u_ac
        if "reactive_ref" not in station.capabilities.settable:
            continue
        if _is_given(wish.q_ref, row):
            wishes[row] = Reactive(reference=_within(wish.q_ref, row, 0.0, -station.rating, station.rating))
        elif _is_given(wish.u_ac_ref, row):
            wishes[row] = Reactive.at_voltage(_within(wish.u_ac_ref, row, 0.0, low, high))
    return wishes


def _with_references(wish: Wish, stations: Sequence[StationState]) -> list[StationState]:
    if wish.p_ref is None and wish.u_ref is None and wish.droop is None:
        return []
    return [
        s for s in stations if s.commandable and any(_is_given(v, s.row) for v in (wish.p_ref, wish.u_ref, wish.droop))
    ]


def _may_turn(state: StationState) -> bool:
    """A deadband or a margin would move with `u_ref`, and that does move power."""
    law, can_set = state.law, {"u_ref", "droop"} <= state.station.capabilities.settable
    return (
        can_set and law.control is state.station.law.control and law.droop_slope > 0 and not law.deadband + law.margin
    )


def _is_given(values: Vector | None, row: int) -> bool:
    return values is not None and not math.isnan(values[row])


def _within(values: Vector | None, row: int, otherwise: float, least: float, most: float) -> float:
    return otherwise if values is None or math.isnan(values[row]) else min(max(float(values[row]), least), most)
