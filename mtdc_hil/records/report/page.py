"""The report's page."""

import math
from collections.abc import Iterator, Sequence
from importlib.resources import files

from mtdc_hil.control.decision import Health
from mtdc_hil.grid.bench import DcGrid, Station
from mtdc_hil.reading.prefixes import with_prefix
from mtdc_hil.records.report import plots
from mtdc_hil.records.report.digest import Digest
from mtdc_hil.records.report.markup import Markup, image, table, tag

_HEAD = Markup(
    '<meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">'
    '<meta http-equiv="Content-Security-Policy" '
    "content=\"default-src 'none'; img-src data:; style-src 'unsafe-inline'\">"
)
_NO_VALUE = "–"
# A station that is scheduled at its rating sits a rounding error either side of it.
_AT_LIMIT = 1.0005


def render(digest: Digest, title: str, subtitle: str, caveats: Sequence[str]) -> str:
    style = Markup(files("mtdc_hil.records.report").joinpath("page.css").read_text(encoding="utf-8"))
    failure = digest.last.decision.failure
    body = tag(
        "body",
        tag("header", tag("h1", title), tag("p", subtitle)),
        tag("p", f"Safe stop: {failure}", class_="notice error") if failure else "",
        *(tag("p", caveat, class_="notice warning") for caveat in caveats),
        _overview(digest),
        *(tag("section", *part(digest)) for part in (_stations, _power, _voltage, _currents, _events, _timing)),
    )
    return "<!doctype html>\n" + tag(
        "html", tag("head", _HEAD, tag("title", title), tag("style", style)), body, lang="en"
    )


def _overview(digest: Digest) -> Markup:
    facts = {
        "Length": f"{digest.last.snapshot.time - digest.first.snapshot.time:.2f} s",
        "Cycles": f"{digest.cycles}",
        "Missed": f"{digest.last.missed}",
        "Warnings": f"{digest.event_counts['warning']}",
        "Errors": f"{digest.event_counts['error']}",
        "Last mode": digest.last.decision.mode.value,
    }
    return tag("dl", *(tag("div", tag("dt", name), tag("dd", value)) for name, value in facts.items()))


def _stations(digest: Digest) -> Iterator[Markup]:
    yield tag("h2", "Stations")
    yield tag("p", "The last cycle, and the extremes of the whole run. Positive power flows into the DC grid.")
    headings = "Station", "Health", "Schedule", "Power", "Peak, of rating", "Lowest voltage", "Highest voltage"
    rows = (_station_row(digest, grid, station) for grid in digest.bench.grids for station in grid.stations)
    yield table("figures", (*headings, "Peak, of current circle"), rows)


def _station_row(digest: Digest, grid: DcGrid, station: Station) -> Iterator[str]:
    name = station.name
    view, reading = digest.last.decision.stations.get(name), digest.last.snapshot.readings.get(name)
    yield _label(digest, name)
    yield _marked(view.health.value, view.health not in (Health.GOOD, Health.STOPPED)) if view else _NO_VALUE
    yield (
        _NO_VALUE
        if not view
        else "balances"
        if view.schedule is None
        else with_prefix(view.schedule, "W", station.rating)
    )
    yield with_prefix(reading.status.p_dc, "W", station.rating) if reading and reading.status else _NO_VALUE
    lowest, highest = digest.extremes(name, "u_dc")
    if math.isnan(lowest):
        yield from [_NO_VALUE] * 4
        return
    yield _share(max(map(abs, digest.extremes(name, "p_dc"))) / station.rating)
    for voltage in (lowest, highest):
        yield _marked(with_prefix(voltage, "V", grid.u_dc), not grid.band[0] <= voltage <= grid.band[1])
    yield _share(abs(digest.trails[name].farthest))


def _power(digest: Digest) -> Iterator[Markup]:
    yield tag("h2", "Power against schedule")
    yield tag(
        "p",
        _key("measured, in the station's colour", plots.MUTED),
        _key("schedule", plots.INK, "dashed"),
        _key("target while the schedule is cut", plots.CUT + "59", "solid", 6),
        _key("rating", plots.LIMIT, "dotted"),
    )
    yield tag("p", "A curve breaks where a station gave no valid answer, or where the record has a gap.")
    if digest.cycles_per_point > 1:
        yield tag(
            "p", f"Each curve passes through the lowest and highest value of every {digest.cycles_per_point} cycles."
        )
    figures = (
        _figure(digest, name, plots.power_plot(digest, station), "Power")
        for name, station in digest.bench.stations.items()
    )
    yield tag("div", *figures, class_="halves")


def _voltage(digest: Digest) -> Iterator[Markup]:
    yield tag("h2", "DC voltage")
    for grid in digest.bench.grids:
        band = " to ".join(with_prefix(edge, "V", grid.u_dc) for edge in grid.band)
        labels = (_label(digest, station.name) for station in grid.stations)
        yield tag("p", *labels, _key(f"band, {band}", plots.LIMIT, "dotted"))
        yield image(plots.voltage_plot(digest, grid), "DC voltages in their band")


def _currents(digest: Digest) -> Iterator[Markup]:
    yield tag("h2", "Current circles")
    yield tag(
        "p",
        _key("current circle", plots.LIMIT),
        _key("static limits", plots.BAND, "solid", 10),
        tag("span", "+ largest current", class_="key"),
        tag("span", "○ last cycle", class_="key"),
    )
    figures = (
        _figure(digest, name, plots.circle_plot(digest, station), "Current")
        for name, station in digest.bench.stations.items()
    )
    yield tag("div", *figures, class_="quarters")


def _events(digest: Digest) -> Iterator[Markup]:
    yield tag("h2", "Events")
    events = digest.events()
    if not events:
        yield tag("p", "There were none.")
        return
    if (total := digest.event_counts.total()) > len(events):
        yield tag(
            "p", f"These are the first and last of each level: {len(events)} of {total}. An export holds them all."
        )
    rows = (
        (f"{e.time:.3f} s", tag("span", e.level, class_=f"level {e.level}"), e.station or "", e.message) for e in events
    )
    yield table("events", ("Time", "Level", "Station", "What happened"), rows)


def _timing(digest: Digest) -> Iterator[Markup]:
    yield tag("h2", "Cycle timing")
    period = with_prefix(digest.bench.supervisor.period, "s", digits=3)
    if digest.extremes(None, "duration")[1] == 0:
        yield tag("p", f"The run was in virtual time, at a period of {period}, so its cycles took no time.")
        return
    rows = []
    for label, colour, quantity, spread in (
        ("first read to last write", plots.INK, "duration", digest.durations),
        ("late start", plots.MUTED, "lateness", digest.latenesses),
    ):
        longest = digest.extremes(None, quantity)[1]
        figures = (min(spread.at(0.5), longest), min(spread.at(0.99), longest), longest)
        rows.append((_key(label, colour), *(f"{seconds * 1e3:.2f} ms" for seconds in figures)))
    yield table("figures", ("", "Median", "99th percentile", "Longest"), rows)
    yield tag("p", _key(f"period, {period}", plots.LIMIT, "dotted"))
    yield image(plots.timing_plot(digest), "Time taken by each cycle")


def _figure(digest: Digest, name: str, svg: bytes, what: str) -> Markup:
    return tag("figure", tag("figcaption", _label(digest, name)), image(svg, f"{what} of {name}"))


def _label(digest: Digest, name: str) -> Markup:
    return _key(name, plots.colour_of(digest, name), "solid", 4)


def _key(text: str, colour: str, line: str = "solid", width: int = 2) -> Markup:
    return tag("span", tag("i", style=f"border-top: {width}px {line} {colour}"), text, class_="key")


def _share(share: float) -> str:
    return _marked(f"{100 * share:.1f} %", share > _AT_LIMIT)


def _marked(text: str, is_trouble: bool) -> str:
    return tag("strong", text, class_="trouble") if is_trouble else text
