"""An `[[expect]]` table, read against the bench. One that could never fail, or never be judged, is refused."""

import math
import re
from collections.abc import Iterator, Mapping

from mtdc_hil.errors import InputError
from mtdc_hil.reading.fields import Choice, Quantity
from mtdc_hil.reading.spelling import quoted
from mtdc_hil.reading.toml_file import as_typed
from mtdc_hil.reading.wrong_prefix import MILLI_FOR_MEGA, MILLI_REMEDY, MOST_TIMES_RATED
from mtdc_hil.scenarios.file.schema import ExpectTable
from mtdc_hil.scenarios.scenario import Expectation, Probe, Subject
from mtdc_hil.scenarios.signals import find_probes


def expectations_of(table: ExpectTable, probes: Mapping[str, Probe], duration: float) -> Iterator[Expectation]:
    start, end = table.start or table.by or 0.0, duration if table.until is None else table.until
    if max(start, end) > duration:
        raise InputError(
            f"{max(start, end):g} s is past the end at {duration:g} s, so it would never be judged. "
            "Give an earlier time, or a longer duration."
        )
    if start > end:
        raise InputError(f"it begins at {start:g} s and ends at {end:g} s, so it would never be judged. Swap them.")
    for pattern in table.signal:
        try:
            found = find_probes(pattern, probes)
        except ValueError as error:
            raise InputError(f"{quoted(pattern)} {error}") from None
        for probe in found:
            yield _in_words(table, probe, start, end) if probe.words else _in_numbers(table, probe, start, end)


def _in_words(table: ExpectTable, probe: Probe, start: float, end: float) -> Expectation:
    choice = Choice(probe.words)
    if table.word is None:
        raise InputError(f"{probe.name} is a word, not a number. Expect it as is = {choice.example}.")
    try:
        return Expectation(probe, start, end, word=choice.read(table.word))
    except ValueError as error:
        raise InputError(f"is = {quoted(table.word)} {error}") from None


def _in_numbers(table: ExpectTable, probe: Probe, start: float, end: float) -> Expectation:
    if table.word is not None:
        raise InputError(f"{probe.name} is a number, not a word. Expect it with near and within.")
    for key, subject in (("near", Subject.EVERY), ("highest", Subject.HIGHEST), ("lowest", Subject.LOWEST)):
        if getattr(table, key) is not None:
            middle, width = _value(table, key, probe), _value(table, "within", probe)
            if width <= 0:
                raise InputError(f"within = {as_typed(table.within)} leaves no band. Give a value above zero.")
            return Expectation(probe, start, end, middle - width, middle + width, subject)
    low = -math.inf if table.never_below is None else _value(table, "never_below", probe)
    high = math.inf if table.never_above is None else _value(table, "never_above", probe)
    if low > high:
        raise InputError("never_below is above never_above, so it could never pass. Swap them.")
    if low <= probe.least and high == math.inf:
        raise InputError(f"{probe.name} is never negative, so this could never fail. Raise never_below.")
    return Expectation(probe, start, end, low, high)


def _value(table: ExpectTable, key: str, probe: Probe) -> float:
    typed = getattr(table, key)
    text = re.sub(r"^\s*(±|\+/?-)", "", str(typed)) if key == "within" else str(typed)
    is_share = text.rstrip().endswith(("%", "％"))
    try:
        value = probe.rated * Quantity("%").read(text) if is_share else Quantity(probe.unit).read(text)
    except ValueError as error:
        raise InputError(f"{key} = {as_typed(typed)} {error}") from None
    if abs(value) > MOST_TIMES_RATED * probe.rated:
        raise InputError(
            f"{key} = {as_typed(typed)} is out of reach of {probe.name}, which is rated {probe.shown(probe.rated)}, "
            "so it would test nothing. Check the unit."
        )
    if 0 < abs(value) < MILLI_FOR_MEGA * probe.rated:
        raise InputError(
            f"{key} = {as_typed(typed)} is next to nothing for {probe.name}, which is rated "
            f"{probe.shown(probe.rated)}. {MILLI_REMEDY}"
        )
    return value
