"""The plot of a sweep: every mode's path, and beside it the real parts of those that decide stability."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator
from numpy.typing import NDArray

from mtdc_hil.reading.output_files import draft_of
from mtdc_hil.studies.stability.sweep import Sweep

_MOVERS = 3  # modes that the parameter moves, to follow beside each that is ever the rightmost
_MOVES = 0.1  # as a share of the real part
_UNSTABLE = "#c0392b"


def draw_root_locus(sweep: Sweep, name: str, unit: tuple[float, str], log: bool, path: Path) -> None:
    """`unit` is the size and the name of the unit in which the parameter is shown."""
    size, unit_name = unit
    label, values = f"{name} [{unit_name}]" if unit_name else name, sweep.values / size
    log = log and bool((values > 0).all())
    figure = Figure(figsize=(11, 4.4), layout="constrained")
    plane, margins = figure.subplots(1, 2, width_ratios=(1.2, 1))
    colours = ScalarMappable((LogNorm if log else Normalize)(values.min(), values.max()), "viridis")
    _draw_paths(plane, sweep, colours.to_rgba(values))
    bar = figure.colorbar(colours, ax=plane, label=label)
    _draw_real_parts(margins, sweep, values)
    margins.set(xlabel=label, xscale="log" if log else "linear")
    if log:
        for axis in (margins.xaxis, bar.ax.yaxis):
            axis.set_major_locator(LogLocator(subs=(1, 2, 5) if values.max() < 200 * values.min() else (1,)))
            axis.set_major_formatter("{x:g}")
            axis.set_minor_formatter("")
    for boundary in sweep.boundaries:
        value = boundary.value / size
        margins.axvline(value, color=_UNSTABLE, linestyle="--", linewidth=1, label=f"boundary at {value:.4g}")
        plane.plot(0, boundary.mode.eigenvalue.imag, "o", color=_UNSTABLE, fillstyle="none", markersize=11)
    margins.legend(fontsize="small", loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    with draft_of(path) as draft:
        figure.savefig(draft, format=path.suffix[1:].lower(), dpi=110)


def _draw_paths(axes: Axes, sweep: Sweep, colours: NDArray[np.float64]) -> None:
    real, imag = sweep.eigenvalues.real, np.abs(sweep.eigenvalues.imag)
    # The modes span many decades, so both axes are logarithmic away from zero.
    axes.set_xscale("symlog", linthresh=1, linscale=0.7)
    axes.set_yscale("symlog", linthresh=10, linscale=0.3)
    axes.scatter(real.ravel(), imag.ravel(), c=np.repeat(colours, real.shape[1], axis=0), s=9, rasterized=True)
    axes.plot(real[0], imag[0], "x", color="black", markersize=5, markeredgewidth=0.6)
    axes.set_xlim(right=max(2 * real.max(), 1))
    axes.axvspan(0, axes.get_xlim()[1], color=_UNSTABLE, alpha=0.08, linewidth=0)
    axes.set(title="Root locus (x: first point)", xlabel="real part [1/s]", ylabel="imaginary part [rad/s]")
    axes.tick_params(labelsize="small")
    axes.grid(alpha=0.3)


def _draw_real_parts(axes: Axes, sweep: Sweep, values: NDArray[np.float64]) -> None:
    paths = sweep.eigenvalues.T
    peaks = paths[np.arange(len(paths)), paths.real.argmax(axis=1)]
    margin = paths.real.max(axis=0)
    axes.plot(values, margin, color="black", alpha=0.2, linewidth=7, solid_capstyle="butt", label="the rightmost")
    # Of a conjugate pair, the upper one.
    leaders = {int(row) for row in np.where(paths.imag >= 0, paths.real, -np.inf).argmax(axis=0)}
    rows = [int(row) for row in np.argsort(-peaks.real) if row in leaders or peaks[row].imag >= 0]
    movers = [row for row in rows if np.ptp(paths[row].real) > _MOVES * abs(peaks[row].real)]
    # One that lies far beyond the first that moves would flatten the rest.
    reach = 10 * max(np.abs(margin).max(), np.abs(paths[movers[:1]].real).max(initial=0.0))
    followed = [row for row in movers if row not in leaders and np.abs(paths[row].real).max() <= reach][:_MOVERS]
    for row in (row for row in rows if row in leaders or row in followed):
        hertz = abs(peaks[row].imag) / (2 * np.pi)
        axes.plot(values, paths[row].real, ".-", markersize=3, label=f"{hertz:.4g} Hz" if hertz else "no oscillation")
    axes.axhline(0, color="black", linewidth=0.8)
    axes.set(title="The rightmost mode, and the next that move", ylabel="real part [1/s]")
    axes.grid(alpha=0.3)
