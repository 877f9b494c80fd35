"""The ratings that a case's stations have in a bench, and an operating point that keeps to them."""

import math
from dataclasses import replace
from typing import NamedTuple

from mtdc_hil.errors import NoSolutionError
from mtdc_hil.grid.ac_converter import Converter
from mtdc_hil.grid.limits import CurrentLimits, circle_remainder, rated_current
from mtdc_hil.powerflow.acdc.methods import solve_acdc_flow
from mtdc_hil.powerflow.acdc.result import AcDcFlow
from mtdc_hil.reading.lists import listed

SPARE = 1.2  # a rating that the file does not give, over the power that flows
_REACTIVE_SHARE = 1 / 3  # of the current circle, as in a bench's default limits
_PERCENTAGES = (90, 80, 70, 60, 50, 40, 30, 20, 15, 10, 5, 0)


class Ratings(NamedTuple):
    power: float
    limits: CurrentLimits | None  # None leaves a bench's defaults
    note: str = ""


def ratings_of(converter: Converter, flow: AcDcFlow) -> Ratings:
    can, name = converter.capability, converter.name
    power, at_circle = max(map(abs, can.p_ac)), can.circle / rated_current(1.0, converter.u_ac)
    if not 0 < power < math.inf:
        power = at_circle
    if power == math.inf:
        point = flow.stations[name]
        power = SPARE * max(math.hypot(point.p_ac, point.q_ac), flow.case.network.base_power)
        return Ratings(power, None, f"the file gives no limit for station {name}, so its rating is assumed")
    if at_circle < power:
        note = f"the Imax of station {name} cannot carry its Pacmax, so it has the default current limits"
        return Ratings(power, None, note)
    i_q_max = _REACTIVE_SHARE * can.circle
    return Ratings(power, CurrentLimits(circle_remainder(can.circle, i_q_max), i_q_max) if i_q_max < math.inf else None)


def within_ratings(flow: AcDcFlow) -> tuple[AcDcFlow, list[str]]:
    """Cases for optimal power flow often have set points that overload a station. A bench is never written so."""
    if not (overloaded := _overloaded(flow)):
        return flow, []
    problem = f"the case's set points overload station {listed(overloaded)}"
    for percentage in _PERCENTAGES:
        converters = tuple(
            replace(c, law=replace(c.law, p_ref=c.law.p_ref * percentage / 100)) for c in flow.case.converters
        )
        try:
            lighter = solve_acdc_flow(replace(flow.case, converters=converters))
        except NoSolutionError:
            continue
        if not _overloaded(lighter):
            return lighter, [f"{problem}, so every set power is cut to {percentage} %"]
    raise NoSolutionError(f"{flow.case.name}: {problem}, also with no set power. Raise its limits, or lower the loads.")


def _overloaded(flow: AcDcFlow) -> list[str]:
    names = []
    for converter in flow.case.converters:
        point, ratings = flow.stations[converter.name], ratings_of(converter, flow)
        # A station that is set to its rating at the AC side carries its losses on top, so the smaller power counts.
        over_rating = min(abs(point.p_ac), abs(point.p_dc)) > ratings.power * (1 + 1e-6)
        if over_rating or (ratings.limits and abs(point.i_d) > ratings.limits.i_d_max):
            names.append(converter.name)
    return names
