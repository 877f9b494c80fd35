"""The report's plots, as SVG. They hold no text of the user's: names stand in the page around them."""

import io
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle, Rectangle
from matplotlib.transforms import Bbox
from scipy.optimize import isotonic_regression

from mtdc_hil.grid.bench import Bench, DcGrid, Station
from mtdc_hil.reading.prefixes import prefix_for
from mtdc_hil.records.report.curves import LEVELS, Curves
from mtdc_hil.records.report.pens import BAND, CUT, INK, LIMIT, MUTED, Pen
from mtdc_hil.records.report.reduction import Trail

WIDE, HALF, THIRD = (11.0, 3.2), (5.4, 2.6), (11.0 / 3, 2.4)  # inches, as are the next
LEVEL_COLOURS = dict(zip(LEVELS, (MUTED, CUT, LIMIT), strict=True))

_SQUARE = (2.9, 2.4)
_LEFT, _RIGHT, _BELOW, _ABOVE = 0.7, 0.5, 0.45, 0.22
_TAG_HEIGHT, _LEADER, _TICK_SPACING = 0.14, 0.2, 0.65
_LETTERS_ACROSS, _MARKS_ACROSS = 60, 400
_LEAST_RANGE = 0.01  # of the rated value, so that rounding errors do not look like events


@dataclass(frozen=True)
class Chart:
    """Plots over one stretch of time. Each draws on the axes that it is given."""

    bench: Bench
    curves: Curves
    marks: Sequence[tuple[float, str]]  # each cause's time, and the letter of its close-up or nothing

    def station_power(self, axes: Axes, pen: Pen) -> None:
        station = self.bench.stations[pen.owner]
        factor = self._frame(axes, "DC power", "W", station.rating, [pen.owner])
        for limit in (-station.rating, station.rating):
            _limit(axes, limit / factor)
        self._draw(axes, pen.owner, "p_dc", factor, color=pen.colour, linewidth=1.8)
        self._draw(axes, pen.owner, "schedule", factor, color=INK, linewidth=0.9, dashes=(4, 3))
        times, target = self.curves.curve(pen.owner, "target")
        if len(times):
            schedule = np.interp(times, *self.curves.curve(pen.owner, "schedule"))
            cut = np.where(np.abs(target - schedule) > 1e-3 * station.rating, target, np.nan)
            axes.plot(times, cut / factor, color=CUT, linewidth=5, alpha=0.35, solid_capstyle="butt", zorder=1)

    def station_currents(self, axes: Axes, pen: Pen) -> None:
        circle = self.bench.stations[pen.owner].limits.circle
        factor = self._frame(axes, f"currents of {pen.tag}", "A", circle, [pen.owner])
        for axis, colour, width in (("i_q", INK, 0.9), ("i_d", pen.colour, 1.8)):
            self._draw(axes, pen.owner, axis, factor, color=colour, linewidth=width)
            for sign in (1, -1):
                self._draw(axes, pen.owner, f"{axis}_limit", sign * factor, color=colour, linewidth=0.8, dashes=(4, 3))

    def dc_voltage(self, axes: Axes, grid: DcGrid, pens: Sequence[Pen]) -> None:
        factor = self._frame(axes, "DC voltage", "V", grid.u_dc, [pen.owner for pen in pens])
        band = [edge / factor for edge in grid.band]
        self._family(axes, pens, "u_dc", [factor] * len(pens), grid.u_dc / factor, band)
        axes.axhspan(band[0], band[1], color=BAND, linewidth=0, zorder=0)

    def dc_power(self, axes: Axes, grid: DcGrid, pens: Sequence[Pen]) -> None:
        self._on_one_scale(axes, pens, "p_dc", "DC power", "W", grid.largest_rating)

    def reactive_power(self, axes: Axes, grid: DcGrid, pens: Sequence[Pen]) -> None:
        self._on_one_scale(axes, pens, "q_ac", "reactive power", "var", grid.largest_rating)

    def line_currents(self, axes: Axes, grid: DcGrid, pens: Sequence[Pen]) -> None:
        """A calculated current rests on every station's reading, so it is marked with the gaps of all."""
        rated = grid.largest_rating / grid.u_dc
        label = "line current" if self.curves.of_plant else "calculated line current"
        factor = self._frame(axes, label, "A", rated, [station.name for station in grid.stations])
        self._family(axes, pens, "i", [factor] * len(pens), rated / factor)

    def ac_voltage(self, axes: Axes, grid: DcGrid, pens: Sequence[Pen]) -> None:
        self._frame(axes, "AC voltage", "pu", 1.0, [pen.owner for pen in pens])
        self._family(axes, pens, "u_ac", [self.bench.stations[pen.owner].u_ac for pen in pens], 1.0)

    def timing(self, axes: Axes) -> None:
        period = self.bench.supervisor.period
        factor = self._frame(axes, "time taken", "s", period, [])
        _limit(axes, period / factor)
        for quantity, colour in (("lateness", MUTED), ("duration", INK)):
            self._draw(axes, None, quantity, factor, color=colour, linewidth=0.8)
        axes.set_ylim(bottom=0)

    def _on_one_scale(
        self, axes: Axes, pens: Sequence[Pen], quantity: str, label: str, unit: str, rated: float
    ) -> None:
        factor = self._frame(axes, label, unit, rated, [pen.owner for pen in pens])
        self._family(axes, pens, quantity, [factor] * len(pens), rated / factor)

    def _family(
        self,
        axes: Axes,
        pens: Sequence[Pen],
        quantity: str,
        factors: Sequence[float],
        rated: float,
        limits: Sequence[float] = (),
    ) -> None:
        ends = []
        for pen, factor in zip(pens, factors, strict=True):
            times, values = self.curves.curve(pen.owner, quantity)
            axes.plot(times, values / factor, color=pen.colour, linestyle=pen.stroke, linewidth=1.3)
            ends += [(last / factor, pen) for last in values[np.isfinite(values)][-1:]]
        low, high = axes.get_ylim()
        for limit in limits:
            _limit(axes, limit)
        # A limit far from every curve would press them together.
        near = [limit for limit in limits if 2 * low - high < limit < 2 * high - low]
        pad = 0.04 * (high - low)
        low, high = min([low, *(limit - pad for limit in near)]), max([high, *(limit + pad for limit in near)])
        lack = max(_LEAST_RANGE * rated - (high - low), 0.0) / 2
        axes.set_ylim(low - lack, high + lack)
        _tag_ends(axes, sorted(ends))

    def _draw(self, axes: Axes, owner: str | None, quantity: str, factor: float, **style: object) -> None:
        times, values = self.curves.curve(owner, quantity)
        axes.plot(times, values / factor)[0].set(**style)

    def _frame(self, axes: Axes, label: str, unit: str, scale: float, stations: Sequence[str]) -> float:
        """Label the axes, and mark the events and the gaps. The values must be divided by what this returns."""
        factor, prefix = prefix_for(scale)
        _label(axes, "time [s]", f"{label} [{prefix}{unit}]")
        start, end = self.curves.start, max(self.curves.end, self.curves.start + self.bench.supervisor.period)
        axes.set_xlim(start, end)
        axes.locator_params("x", nbins=round(axes.bbox.width / axes.figure.dpi / _TICK_SPACING))
        across = axes.get_xaxis_transform()
        grain = (end - start) / _MARKS_ACROSS
        if bars := _joined(sorted(gap for name in stations for gap in self.curves.gaps(name)), grain):
            # An outline keeps the shortest visible.
            axes.broken_barh(bars, (0, 0.03), transform=across, color=INK, linewidth=1.2)
        for level, colour in LEVEL_COLOURS.items():
            times, happened = self.curves.curve(None, level)
            times = times[happened == 1]
            times = times[np.unique(times // grain, return_index=True)[1]]
            axes.plot(times, np.ones_like(times), "v", transform=across, color=colour, markersize=4, clip_on=False)
        free_from = start
        for time, letter in self.marks:
            axes.axvline(time, color=MUTED, linewidth=0.7, zorder=1)
            if letter and time >= free_from:
                axes.text(time, 1.03, letter, transform=across, ha="center", fontsize=8.5, color=INK, weight="bold")
                free_from = time + (end - start) / _LETTERS_ACROSS
        return factor


def svg(size: tuple[float, float], *draws: Callable[[Axes], object]) -> bytes:
    """A plot of this size for each of `draws`, three to a row. Fixed margins line the time axes up down the page."""
    (width, height), columns, rows = size, min(len(draws), 3), math.ceil(len(draws) / 3)
    figure = Figure(figsize=(columns * width, rows * height))
    for number, draw in enumerate(draws):
        left, bottom = number % 3 * width + _LEFT, (rows - 1 - number // 3) * height + _BELOW
        box = Bbox.from_bounds(left, bottom, width - _LEFT - _RIGHT, height - _BELOW - _ABOVE)
        draw(figure.add_axes(box.transformed(figure.dpi_scale_trans - figure.transFigure).bounds))
    image = io.BytesIO()
    with matplotlib.rc_context({"svg.fonttype": "path", "svg.hashsalt": "report"}):
        figure.savefig(image, format="svg", metadata=dict.fromkeys(("Creator", "Date", "Format", "Type")))
    return image.getvalue()


def circle_plot(station: Station, trail: Trail, pen: Pen) -> bytes:
    limits = station.limits
    factor, prefix = prefix_for(limits.circle)
    radius, i_d, i_q = limits.circle / factor, limits.i_d_max / factor, limits.i_q_max / factor

    def draw(axes: Axes) -> None:
        _label(axes, f"$i_d$ [{prefix}A]", f"$i_q$ [{prefix}A]")
        axes.add_patch(Rectangle((-i_d, -i_q), 2 * i_d, 2 * i_q, facecolor=BAND, edgecolor=MUTED, linewidth=0.6))
        axes.add_patch(Circle((0, 0), radius, fill=False, edgecolor=LIMIT, linewidth=1))
        axes.plot(*(trail.moves() * radius).T, color=pen.colour, linewidth=1)
        axes.plot(*(trail.places() * radius).T, ".", color=pen.colour, markersize=1.5)
        if trail.last is not None:
            for point, marker in ((trail.farthest * radius, "+"), (trail.last * radius, "o")):
                axes.plot(point.real, point.imag, marker, color=INK, markersize=6, markerfacecolor="none")
        reach = 1.1 * radius * max(abs(trail.farthest), 1.0)
        axes.set(xlim=(-reach, reach), ylim=(-reach, reach), aspect="equal")
        axes.locator_params(nbins=5)

    return svg(_SQUARE, draw)


def _tag_ends(axes: Axes, ends: Sequence[tuple[float, Pen]]) -> None:
    """Each curve's tag stands beside its last value, or as near to it as the others leave room for."""
    if not ends:
        return
    low, high = axes.get_ylim()
    size = np.array(axes.bbox.size) / axes.figure.dpi
    step, beside = _TAG_HEIGHT / size[1], 1 + _LEADER / size[0]
    heights, stack = (np.array([value for value, _ in ends]) - low) / (high - low), step * np.arange(len(ends))
    places = np.clip(isotonic_regression(heights - stack).x, 0, 1 - stack[-1]) + stack
    for (_, pen), height, place in zip(ends, heights, places, strict=True):
        leader = {"arrowstyle": "-", "color": pen.colour, "linewidth": 0.6, "relpos": (0, 0.5), "shrinkA": 0}
        axes.annotate(
            pen.tag, (1, height), (beside, place), "axes fraction", arrowprops=leader, va="center", size=8.5, c=INK
        )


def _joined(gaps: Sequence[tuple[float, float]], grain: float) -> list[tuple[float, float]]:
    """The start and the length of each gap, or of several that are too near to tell apart."""
    bars: list[tuple[float, float]] = []
    for first, last in gaps:
        if bars and first <= sum(bars[-1]) + grain:
            first, last = bars[-1][0], max(last, sum(bars.pop()))
        bars.append((first, last - first))
    return bars


def _limit(axes: Axes, value: float) -> None:
    axes.axhline(value, color=LIMIT, linewidth=0.8, linestyle=":")


def _label(axes: Axes, x_label: str, y_label: str) -> None:
    axes.set_xlabel(x_label, fontsize=9, color=INK)
    axes.set_ylabel(y_label, fontsize=9, color=INK)
    axes.spines[["top", "right"]].set_visible(False)
    axes.spines[:].set_color(MUTED)
    axes.tick_params(labelsize=8.5, color=MUTED, labelcolor=INK)
    axes.ticklabel_format(useOffset=False)
    axes.grid(color=MUTED, alpha=0.2, linewidth=0.6)
    axes.set_axisbelow(True)
