"""The sections of the page that hold plots, each with its key."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from string import ascii_uppercase

from matplotlib.axes import Axes

from mtdc_hil.grid.bench import DcGrid
from mtdc_hil.reading.lists import listed
from mtdc_hil.reading.prefixes import with_prefix
from mtdc_hil.records.report import plots
from mtdc_hil.records.report.close_ups import CloseUp
from mtdc_hil.records.report.curves import Curves
from mtdc_hil.records.report.digest import Digest
from mtdc_hil.records.report.markup import Markup, image, key, label, tag
from mtdc_hil.records.report.pens import BAND, CUT, INK, LIMIT, MUTED, Pen, line_pens, station_pens
from mtdc_hil.records.report.tables import event_table

_IN_A_PLOT = 16  # curves
_IN_A_CLOSE_UP = 6


class Figures:
    def __init__(self, digest: Digest) -> None:
        self._digest, self._bench = digest, digest.bench
        self._stations, self._lines = station_pens(digest.bench), line_pens(digest.bench)
        self._close_ups = dict(zip(ascii_uppercase, digest.close_ups.kept, strict=False))
        marks = [(min(close_up.causes.values()), letter) for letter, close_up in self._close_ups.items()]
        self.chart = plots.Chart(digest.bench, digest.curves, marks)

    def sections(self) -> Iterator[Iterator[Markup]]:
        yield from (self._voltage(), self._each_close_up(), self._power(), self._line_currents())
        if self._has_ac(self._digest.curves):
            yield from (self._ac_side(), self._current_limits(), self._circles())

    def _voltage(self) -> Iterator[Markup]:
        yield tag("h2", "DC voltage")
        curves = self._digest.curves
        marks = (tag("span", tag("span", "▼ ", style=f"color: {c}"), w, class_="key") for w, c in _EVENT_KEYS)
        yield tag("p", "On every plot: ", *marks, key("no reading, or no cycle recorded", INK, "solid", 5))
        source = (
            "Curves and extremes are the simulated plant's own, also between the cycles."
            if curves.of_plant
            else "Curves and extremes are the cycles' readings, so a peak between two cycles does not show."
        )
        if curves.span > self._bench.supervisor.period:
            source += f" Each curve passes through the lowest and highest value of every {curves.span:.3g} s."
        yield tag("p", source, " A letter names a close-up." * bool(self._close_ups))
        for grid in self._bench.grids:
            band = " to ".join(with_prefix(edge, "V", grid.u_dc) for edge in grid.band)
            yield from self._family(self.chart.dc_voltage, grid, "DC voltages", key(f"band, {band}", LIMIT, "dotted"))

    def _each_close_up(self) -> Iterator[Markup]:
        if self._close_ups:
            yield tag("h2", "Close-ups")
            yield tag(
                "p", f"Each has the stations and lines concerned and those that move most, {_IN_A_CLOSE_UP} at most."
            )
        if count := self._digest.close_ups.left_out:
            yield tag("p", f"{count} more are left out, of the commonest causes. An export holds the whole run.")
        for letter, close_up in self._close_ups.items():
            causes = listed(f"{what} ({owner})" if owner else what for what, owner in close_up.causes)
            heading = tag("h3", f"{letter}. At {min(close_up.causes.values()):.3f} s: {causes}")
            owners = {cause.owner for cause in close_up.causes}
            grids = [grid for grid in self._bench.grids if owners & _names_in(grid)]
            parts = (part for grid in grids or self._bench.grids for part in self._close_up(close_up, grid))
            yield tag("article", heading, *parts, *event_table(close_up.log))

    def _close_up(self, close_up: CloseUp, grid: DcGrid) -> Iterator[Markup]:
        chart = plots.Chart(self._bench, close_up.curves, [(time, "") for time in close_up.causes.values()])
        stations = _foremost(close_up, [self._stations[station.name] for station in grid.stations], "p_dc")
        lines = _foremost(close_up, [self._lines[line.name] for line in grid.lines], "i")
        draws: list[Callable[[Axes], None]] = [
            partial(chart.dc_voltage, grid=grid, pens=stations),
            partial(chart.dc_power, grid=grid, pens=stations),
            partial(chart.line_currents, grid=grid, pens=lines),
        ]
        keys = []
        if self._has_ac(close_up.curves):
            draws += [partial(draw, grid=grid, pens=stations) for draw in (chart.ac_voltage, chart.reactive_power)]
            draws.append(partial(chart.station_currents, pen=stations[0]))
            keys = _current_keys(stations[0].colour)
        for pens in (stations, lines):
            yield tag("p", *map(label, sorted(pens, key=lambda pen: (len(pen.tag), pen.tag))))
        yield tag("p", *keys)
        yield image(plots.svg(plots.THIRD, *draws), "Close-up")

    def _power(self) -> Iterator[Markup]:
        yield tag("h2", "Power against schedule")
        yield tag(
            "p",
            key("power, in the station's colour", MUTED),
            key("schedule", INK, "dashed"),
            key("target while the schedule is cut", CUT + "59", "solid", 6),
            key("rating", LIMIT, "dotted"),
        )
        yield self._each_station(self.chart.station_power, "Power")

    def _line_currents(self) -> Iterator[Markup]:
        yield tag("h2", "Line currents")
        if not self._digest.curves.of_plant:
            yield tag("p", "These are calculated, from the stations' currents and the bench file's resistances.")
        for grid in self._bench.grids:
            pens = [self._lines[line.name] for line in grid.lines]
            yield from self._family(self.chart.line_currents, grid, "Line currents", pens=pens)

    def _ac_side(self) -> Iterator[Markup]:
        yield tag("h2", "AC voltage and reactive power")
        yield tag("p", "Negative reactive power props the AC voltage up.")
        for grid in self._bench.grids:
            yield from self._family(self.chart.ac_voltage, grid, "AC voltages")
            yield from self._family(self.chart.reactive_power, grid, "Reactive powers")

    def _current_limits(self) -> Iterator[Markup]:
        yield tag("h2", "Currents against their limits")
        yield tag("p", "The limits are the supervisor's calculation in each cycle.")
        yield tag("p", *_current_keys(MUTED))
        yield self._each_station(self.chart.station_currents, "Currents")

    def _circles(self) -> Iterator[Markup]:
        yield tag("h2", "Current circles")
        yield tag(
            "p",
            key("current circle", LIMIT),
            key("static limits", BAND, "solid", 10),
            tag("span", "+ largest current", class_="key"),
            tag("span", "○ last value", class_="key"),
        )
        figures = (
            _figure(pen, plots.circle_plot(self._bench.stations[name], self._digest.trails[name], pen), "Circle")
            for name, pen in self._stations.items()
        )
        yield tag("div", *figures, class_="quarters")

    def _family(
        self, draw: Callable[..., None], grid: DcGrid, what: str, *keys: str, pens: Sequence[Pen] | None = None
    ) -> Iterator[Markup]:
        """One plot of the grid's stations, or of these `pens`; or several plots if they are too many for one."""
        pens = [self._stations[station.name] for station in grid.stations] if pens is None else pens
        parts = math.ceil(len(pens) / _IN_A_PLOT)
        for number in range(parts):
            part = pens[len(pens) * number // parts : len(pens) * (number + 1) // parts]
            yield tag("p", *map(label, part), *keys)
            yield image(plots.svg(plots.WIDE, partial(draw, grid=grid, pens=part)), what)

    def _each_station(self, draw: Callable[..., None], what: str) -> Markup:
        figures = (_figure(pen, plots.svg(plots.HALF, partial(draw, pen=pen)), what) for pen in self._stations.values())
        return tag("div", *figures, class_="halves")

    def _has_ac(self, curves: Curves) -> bool:
        """A DC-only board reports zero."""
        return any(curves.extremes(name, "u_ac")[1] > 0 for name in self._stations)


_EVENT_KEYS = list(zip(("note", "warning", "error"), plots.LEVEL_COLOURS.values(), strict=True))


def _names_in(grid: DcGrid) -> set[str]:
    return {station.name for station in grid.stations} | {line.name for line in grid.lines}


def _foremost(close_up: CloseUp, pens: Sequence[Pen], quantity: str) -> list[Pen]:
    """Those that the causes name, the earliest first, and then those that move most."""
    named = [cause.owner for cause in close_up.causes]

    def rank(pen: Pen) -> tuple[int, float]:
        low, high = close_up.curves.extremes(pen.owner, quantity)
        return named.index(pen.owner) if pen.owner in named else len(named), low - high if high > low else 0.0

    return sorted(pens, key=rank)[:_IN_A_CLOSE_UP]


def _current_keys(colour: str) -> list[Markup]:
    return [
        key("active current", colour, "solid", 3),
        key("reactive current", INK, "solid", 1),
        key("their limits", MUTED, "dashed"),
    ]


def _figure(pen: Pen, svg: bytes, what: str) -> Markup:
    caption = tag("figcaption", label(pen._replace(stroke="solid")))
    return tag("figure", caption, image(svg, f"{what} of {pen.owner}"))
