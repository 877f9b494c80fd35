"""The report's plots, as SVG. They hold no text of the user's: names stand in the page around them."""

import io

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle, Rectangle

from mtdc_hil.grid.bench import DcGrid, Station
from mtdc_hil.reading.prefixes import prefix_for
from mtdc_hil.records.report.digest import Digest

# Okabe and Ito's colours, which readers with any common colour blindness can tell apart.
_STATION_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#5d3a9b", "#7a6a53")
INK, LIMIT, CUT, MUTED, BAND = "#1c2530", "#b42318", "#b26a00", "#8a94a0", "#e8f1ea"

_WIDE, _HALF, _SQUARE = (11.0, 3.2), (5.4, 2.6), (2.7, 2.6)


def colour_of(digest: Digest, name: str) -> str:
    return _STATION_COLOURS[list(digest.bench.stations).index(name) % len(_STATION_COLOURS)]


def power_plot(digest: Digest, station: Station) -> bytes:
    factor, prefix = prefix_for(station.rating)
    axes = _time_axes(digest, _HALF, f"DC power [{prefix}W]")
    for limit in (-station.rating, station.rating):
        axes.axhline(limit / factor, color=LIMIT, linewidth=0.8, linestyle=":")
    times, power = digest.curve(station.name, "p_dc")
    schedule, target = (digest.curve(station.name, quantity)[1] for quantity in ("schedule", "target"))
    cut = np.where(np.abs(target - schedule) > 1e-3 * station.rating, target, np.nan)
    axes.plot(times, power / factor, color=colour_of(digest, station.name), linewidth=1.8)
    axes.plot(times, schedule / factor, color=INK, linewidth=0.9, dashes=(4, 3))
    axes.plot(times, cut / factor, color=CUT, linewidth=5, alpha=0.35, solid_capstyle="butt", zorder=1)
    return _svg(axes)


def voltage_plot(digest: Digest, grid: DcGrid) -> bytes:
    factor, prefix = prefix_for(grid.u_dc)
    axes = _time_axes(digest, _WIDE, f"DC voltage [{prefix}V]")
    low, high = (edge / factor for edge in grid.band)
    axes.axhspan(low, high, color=BAND, linewidth=0, zorder=0)
    for edge in (low, high):
        axes.axhline(edge, color=LIMIT, linewidth=0.8, linestyle=":")
    for station in grid.stations:
        times, voltage = digest.curve(station.name, "u_dc")
        axes.plot(times, voltage / factor, color=colour_of(digest, station.name), linewidth=1.3)
    return _svg(axes)


def circle_plot(digest: Digest, station: Station) -> bytes:
    limits, trail, colour = station.limits, digest.trails[station.name], colour_of(digest, station.name)
    factor, prefix = prefix_for(limits.circle)
    radius, i_d, i_q = limits.circle / factor, limits.i_d_max / factor, limits.i_q_max / factor
    axes = _axes(_SQUARE, f"$i_d$ [{prefix}A]", f"$i_q$ [{prefix}A]")
    axes.add_patch(Rectangle((-i_d, -i_q), 2 * i_d, 2 * i_q, facecolor=BAND, edgecolor=MUTED, linewidth=0.6))
    axes.add_patch(Circle((0, 0), radius, fill=False, edgecolor=LIMIT, linewidth=1))
    axes.plot(*(trail.moves() * radius).T, color=colour, linewidth=1)
    axes.plot(*(trail.places() * radius).T, ".", color=colour, markersize=1.5)
    if trail.last is not None:
        for point, marker in ((trail.farthest * radius, "+"), (trail.last * radius, "o")):
            axes.plot(point.real, point.imag, marker, color=INK, markersize=6, markerfacecolor="none")
    reach = 1.1 * radius * max(abs(trail.farthest), 1.0)
    axes.set(xlim=(-reach, reach), ylim=(-reach, reach), aspect="equal")
    axes.locator_params(nbins=5)
    return _svg(axes)


def timing_plot(digest: Digest) -> bytes:
    period = digest.bench.supervisor.period
    factor, prefix = prefix_for(period)
    axes = _time_axes(digest, (_WIDE[0], _HALF[1]), f"time taken [{prefix}s]")
    axes.axhline(period / factor, color=LIMIT, linewidth=0.8, linestyle=":")
    for quantity, colour in (("lateness", MUTED), ("duration", INK)):
        times, seconds = digest.curve(None, quantity)
        axes.plot(times, seconds / factor, color=colour, linewidth=0.8)
    axes.set_ylim(bottom=0)
    return _svg(axes)


def _axes(size: tuple[float, float], x_label: str, y_label: str) -> Axes:
    axes = Figure(figsize=size, layout="constrained").add_subplot()
    axes.set_xlabel(x_label, fontsize=9, color=INK)
    axes.set_ylabel(y_label, fontsize=9, color=INK)
    axes.spines[["top", "right"]].set_visible(False)
    axes.spines[:].set_color(MUTED)
    axes.tick_params(labelsize=8.5, color=MUTED, labelcolor=INK)
    axes.ticklabel_format(useOffset=False)
    axes.grid(color=MUTED, alpha=0.2, linewidth=0.6)
    axes.set_axisbelow(True)
    return axes


def _time_axes(digest: Digest, size: tuple[float, float], label: str) -> Axes:
    axes = _axes(size, "time [s]", label)
    start = digest.first.snapshot.time
    axes.set_xlim(start, max(digest.last.snapshot.time, start + digest.bench.supervisor.period))
    return axes


def _svg(axes: Axes) -> bytes:
    image = io.BytesIO()
    with matplotlib.rc_context({"svg.fonttype": "path", "svg.hashsalt": "report"}):
        axes.figure.canvas.print_figure(
            image, format="svg", metadata=dict.fromkeys(("Creator", "Date", "Format", "Type"))
        )
    return image.getvalue()
