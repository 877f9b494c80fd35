"""`modes`."""

from typing import Any

from mtdc_hil.grid.bench import Bench
from mtdc_hil.studies.stability.analysis import Analysis
from mtdc_hil.studies.stability.modes import Mode, Spectrum


def modes(bench: Bench, *, corrected: bool = False) -> dict[str, Any]:
    """The small-signal modes, as `mtdc-hil modes --json` gives them."""
    bench.require_stations()
    return modes_json(Analysis(corrected).spectrum(bench))


def modes_json(spectrum: Spectrum) -> dict[str, Any]:
    each = [mode_json(mode) for mode in spectrum.modes]
    return {"stable": spectrum.stable, "states": list(spectrum.states), "modes": each}


def mode_json(mode: Mode) -> dict[str, Any]:
    return {
        "real": mode.eigenvalue.real,
        "imag": mode.eigenvalue.imag,
        "frequency": mode.frequency,
        "damping": mode.damping,
        "participation": dict(zip(mode.states, mode.participation.tolist(), strict=True)),
    }
