"""How close an operating point comes to each limit of its grid."""

from collections.abc import Iterator
from enum import StrEnum
from typing import NamedTuple

from mtdc_hil.grid.bench import Station
from mtdc_hil.grid.limits import DQ_POWER, Limiter, active_current_limit
from mtdc_hil.powerflow.dc import DcFlow
from mtdc_hil.reading.prefixes import told_apart, with_prefix

# A station that is scheduled at its rating is not over it, whatever the last digits say.
_SLACK = 1e-3


class LimitKind(StrEnum):
    RATING = "rating"
    CURRENT = "current limit"
    LINE = "line limit"
    BAND = "voltage band"


_UNITS = {LimitKind.RATING: "W", LimitKind.CURRENT: "W", LimitKind.LINE: "A", LimitKind.BAND: "V"}


class Loading(NamedTuple):
    subject: str
    kind: LimitKind
    value: float
    limit: float  # for a voltage, the nearer edge of the band
    share: float  # 1 at the limit; for a voltage, 0 in the middle of the band

    @property
    def exceeded(self) -> bool:
        return self.share > 1 + _SLACK

    @property
    def unit(self) -> str:
        return _UNITS[self.kind]

    def __str__(self) -> str:
        value, limit = (with_prefix(number, self.unit, self.limit or self.value) for number in (self.value, self.limit))
        if self.exceeded:
            value, limit = told_apart(self.value, self.limit, self.unit)
        if self.kind is LimitKind.BAND:
            side = ("above" if self.value > self.limit else "below") if self.exceeded else "inside"
            return f"{self.subject} at {value}, {side} the band's edge of {limit}"
        return f"{self.subject} at {value}, {100 * self.share:.1f} % of its {self.kind} of {limit}"


def power_range(station: Station) -> tuple[float, float]:
    """The DC powers that the current limits allow. Without an AC flow, that is at nominal voltage and at `q_ref`."""
    if station.p_dc_range:
        return station.p_dc_range
    per_ampere = DQ_POWER * station.u_ac
    i_q = 0.0 if station.limiter is Limiter.STATIC else station.q_ref / per_ampere
    most = per_ampere * active_current_limit(i_q, station.limits)
    return -most, most


def reactive_power_limit(station: Station) -> float:
    current = station.limits.i_q_max if station.limiter is Limiter.STATIC else station.limits.circle
    return DQ_POWER * station.u_ac * current


def loadings(*flows: DcFlow) -> list[Loading]:
    """Every limit in the flows, the fullest first."""
    return sorted((loading for flow in flows for loading in _every_loading(flow)), key=lambda loading: -loading.share)


def exceeded_limits(flow: DcFlow) -> list[Loading]:
    return [loading for loading in loadings(flow) if loading.exceeded]


def _every_loading(flow: DcFlow) -> Iterator[Loading]:
    grid = flow.grid
    for station, power in zip(grid.stations, flow.p.tolist(), strict=True):
        yield Loading(station.name, LimitKind.RATING, power, station.rating, abs(power) / station.rating)
        # Reactive current can take the whole circle, and a share must stay finite.
        least, most = power_range(station)
        limit = abs(most if power > 0 else least)
        yield Loading(station.name, LimitKind.CURRENT, power, limit, abs(power) / max(limit, _SLACK * station.rating))
    for line, current in zip(grid.lines, flow.i_line.values(), strict=True):
        if line.i_max is not None:
            yield Loading(line.name, LimitKind.LINE, current, line.i_max, abs(current) / line.i_max)
    low, high = grid.band
    for node, voltage in zip(grid.nodes, flow.u.tolist(), strict=True):
        offset = (2 * voltage - low - high) / (high - low)
        yield Loading(node, LimitKind.BAND, voltage, high if offset > 0 else low, abs(offset))
