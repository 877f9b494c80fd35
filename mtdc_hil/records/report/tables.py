"""The page's tables of stations and events."""

import math
from collections.abc import Iterator

from mtdc_hil.control.decision import Health
from mtdc_hil.grid.bench import DcGrid, Station
from mtdc_hil.reading.prefixes import with_prefix
from mtdc_hil.records.report.digest import Digest
from mtdc_hil.records.report.markup import Markup, label, table, tag
from mtdc_hil.records.report.pens import station_pens
from mtdc_hil.runtime.repeats import FoldedLog

_NO_VALUE = "–"
# A station that is scheduled at its rating sits a rounding error either side of it.
_AT_LIMIT = 1.0005
_OF_THE_LAST_CYCLE = "Station", "Health", "Schedule", "Power"
_EXTREMES = "Peak, of rating", "Lowest voltage", "Highest voltage", "Peak, of current circle", "AC voltage"


def station_table(digest: Digest) -> Markup:
    pens = station_pens(digest.bench)
    rows = (
        (label(pens[station.name]), *_last_cycle(digest, station), *_extremes(digest, grid, station))
        for grid in digest.bench.grids
        for station in grid.stations
    )
    return table("figures", (*_OF_THE_LAST_CYCLE, *_EXTREMES), rows)


def event_table(log: FoldedLog) -> Iterator[Markup]:
    if log.left_out:
        yield tag("p", f"{log.left_out} events of the commonest kinds are left out. An export holds them all.")
    rows = (
        (
            f"{row.first.time:.3f} s",
            tag("span", row.first.level, class_=f"level {row.first.level}"),
            row.first.station or "",
            row.message,
        )
        for row in log.rows
    )
    if log.rows:
        yield table("events", ("Time", "Level", "Of", "What happened"), rows)


def _last_cycle(digest: Digest, station: Station) -> Iterator[str]:
    view, reading = digest.last.decision.stations.get(station.name), digest.last.snapshot.readings.get(station.name)
    if view:
        yield _marked(view.health.value, view.health not in (Health.GOOD, Health.STOPPED))
        yield "balances" if view.schedule is None else with_prefix(view.schedule, "W", station.rating)
    else:
        yield from [_NO_VALUE] * 2
    yield with_prefix(reading.status.p_dc, "W", station.rating) if reading and reading.status else _NO_VALUE


def _extremes(digest: Digest, grid: DcGrid, station: Station) -> Iterator[str]:
    p_dc, u_dc, u_ac = (digest.curves.extremes(station.name, quantity) for quantity in ("p_dc", "u_dc", "u_ac"))
    if math.isnan(u_dc[0]):
        yield from [_NO_VALUE] * len(_EXTREMES)
        return
    yield _share(max(map(abs, p_dc)) / station.rating)
    for voltage in u_dc:
        yield _marked(with_prefix(voltage, "V", grid.u_dc), not grid.band[0] <= voltage <= grid.band[1])
    yield _share(abs(digest.trails[station.name].farthest))
    yield f"{u_ac[0] / station.u_ac:.2f} to {u_ac[1] / station.u_ac:.2f} pu" if u_ac[1] > 0 else _NO_VALUE


def _share(share: float) -> str:
    return _marked(f"{100 * share:.1f} %", share > _AT_LIMIT)


def _marked(text: str, is_trouble: bool) -> str:
    return tag("strong", text, class_="trouble") if is_trouble else text
