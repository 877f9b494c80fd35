"""What a test passes in, checked as strictly as a scenario file. Numbers are in SI units."""

import math
from collections.abc import Mapping
from numbers import Real
from typing import Any

from mtdc_hil.errors import InputError
from mtdc_hil.grid.bench import Bench
from mtdc_hil.plant.events import Deviations
from mtdc_hil.reading.spelling import quoted, suggest
from mtdc_hil.scenarios.file.incidents import incident_on
from mtdc_hil.scenarios.file.names import by_name
from mtdc_hil.scenarios.incidents import KINDS, UNITS, Incident
from mtdc_hil.scenarios.testbed.timeline import TimedSimulation

_PLANT_KEYS = ("resistance", "voltage_gain", "noise", "slowness", "stopped", "seed")


def seconds_of(key: str, value: object) -> float:
    seconds = _number(key, value, "a number of seconds")
    if seconds <= 0:
        raise InputError(f"{key}={value!r} is no time. Give a number of seconds above zero.")
    return seconds


def incident_of(bench: Bench, do: str, lasts: object, keys: Mapping[str, object]) -> Incident:
    if do not in KINDS:
        raise InputError(f"there is no event {quoted(str(do))}. {suggest(str(do), KINDS)}")
    kind = KINDS[do]
    taken = [key for key in (kind.target, kind.value, "lasts" if kind.end else None) if key]
    for key in [*keys] if lasts is None else [*keys, "lasts"]:
        if key not in taken:
            raise InputError(f'{key} does not go with "{do}", which takes {", ".join(taken) or "nothing"}. Remove it.')
    for needed in (kind.target, kind.value if kind.needs_value else None):
        if needed and needed not in keys:
            raise InputError(f'"{do}" needs a {needed}. Add {needed}=...')
    value = _number(kind.value, keys.get(kind.value, 0), f"a number in {UNITS[kind.value]}") if kind.value else 0.0
    span = None if lasts is None else seconds_of("lasts", lasts)
    return incident_on(bench, do, keys.get(kind.target or ""), value, span)


def plant_of(bench: Bench, keys: Mapping[str, Any]) -> TimedSimulation:
    """The simulation that the keys of an `mtdc_plant` marker describe."""
    for key in keys:
        if key not in _PLANT_KEYS:
            raise InputError(f"mtdc_plant has no key {quoted(key)}. {suggest(key, _PLANT_KEYS)}")
    seed, stopped = keys.get("seed", 0), keys.get("stopped", False)
    if not isinstance(seed, int) or not isinstance(stopped, bool):
        raise InputError("mtdc_plant takes a whole number as seed, and True or False as stopped.")
    deviations = Deviations(
        _factors(bench, "line", "resistance", keys.get("resistance", {})),
        _factors(bench, "station", "voltage_gain", keys.get("voltage_gain", {})),
        _number("noise", keys.get("noise", 0), "a share, such as 0.002 for 0.2 %"),
        _number("slowness", keys.get("slowness", 1), "a factor"),
    )
    return TimedSimulation(bench, deviations=deviations, seed=seed, stopped=stopped)


def _factors(bench: Bench, what: str, key: str, factors: object) -> dict[str, float]:
    if not isinstance(factors, Mapping):
        raise InputError(f"{key}={factors!r} names no {what}. Give a factor for each, as {{name: 1.01}}.")
    return {name: _number(key, factor, "a factor") for name, factor in by_name(bench, what, factors).items()}


def _number(key: str, value: object, wanted: str) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise InputError(f"{key}={value!r} is not a finite number. Give {wanted}.")
    return float(value)
