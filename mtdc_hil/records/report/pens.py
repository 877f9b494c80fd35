"""How each station and line is drawn, the same in every plot and in the page's keys."""

from typing import NamedTuple

from mtdc_hil.grid.bench import Bench

INK, LIMIT, CUT, MUTED, BAND = "#1c2530", "#b42318", "#b26a00", "#8a94a0", "#e8f1ea"
# Okabe and Ito's colours, which readers with any common colour blindness can tell apart.
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#5d3a9b", "#7a6a53")
_STROKES = ("solid", "dashed", "dotted")  # CSS and matplotlib both know these


class Pen(NamedTuple):
    """No two of the first 24 look alike, and each has a tag of its own, which stands at the end of its curves."""

    owner: str
    tag: str
    colour: str
    stroke: str


def station_pens(bench: Bench) -> dict[str, Pen]:
    return _pens(list(bench.stations), "")


def line_pens(bench: Bench) -> dict[str, Pen]:
    return _pens([line.name for line in bench.lines], "L")


def _pens(names: list[str], prefix: str) -> dict[str, Pen]:
    return {
        name: Pen(name, f"{prefix}{n + 1}", _COLOURS[n % len(_COLOURS)], _STROKES[n // len(_COLOURS) % len(_STROKES)])
        for n, name in enumerate(names)
    }
