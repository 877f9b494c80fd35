"""A log of events for people, in bounded memory: repeats are folded, so that they cannot crowd out a rare event."""

import re
from collections import Counter
from typing import NamedTuple

from mtdc_hil.control.decision import Event

_OWN_ROWS = 3  # an event that comes more often than this is folded from then on
_QUANTITY = re.compile(r"(?<![\w.-])-?\d+(?:\.\d+)? (?:[GMkmu]?(?:W|var|VA|V|A|s|Hz|ohm)\b|pu\b|%)")
_DIGITS = re.compile(r"\b(?:0x[0-9a-fA-F]+|\d+)\b")
_LEVELS = {"warning": 1, "error": 2}

_Likeness = tuple[str, str, str | None, str]


class Row(NamedTuple):
    number: int  # rises from 1, and stays when a repeat is folded into the row
    first: Event
    last: Event
    times: int = 1

    @property
    def message(self) -> str:
        span = f" ({self.times} times from {self.first.time:.2f} s to {self.last.time:.2f} s)"
        return self.last.message + (span if self.times > 1 else "")


class FoldedLog:
    """Events are repeats if they differ only in their time and in the quantities that they give."""

    def __init__(self, most_rows: int) -> None:
        self.left_out = 0  # events whose rows had to make room
        self._most_rows = most_rows
        self._rows: dict[int, Row] = {}
        self._families: dict[int, _Likeness] = {}  # of each row: what it says when no number counts
        self._latest: dict[_Likeness, tuple[int, int]] = {}  # the row's number, and how many rows there have been
        self._numbered = 0

    @property
    def rows(self) -> list[Row]:
        """In the order in which they began."""
        return list(self._rows.values())

    def add(self, event: Event) -> None:
        likeness = _likeness(event)
        number, rows = self._latest.get(likeness, (0, 0))
        if rows > _OWN_ROWS:
            row = self._rows[number]._replace(last=event, times=self._rows[number].times + 1)
        else:
            if len(self._rows) == self._most_rows:
                self._make_room()
            self._numbered += 1
            row = Row(self._numbered, event, event)
            self._latest[likeness] = row.number, rows + 1
            self._families[row.number] = (*likeness[:3], _DIGITS.sub("#", likeness[3]))
        self._rows[row.number] = row

    def _make_room(self) -> None:
        """The oldest row of the largest family goes; among equals, the least grave."""
        sizes = Counter(self._families.values())
        number = min(self._families, key=lambda n: (-sizes[self._families[n]], _LEVELS.get(self._families[n][0], 0)))
        row = self._rows.pop(number)
        del self._families[number]
        self.left_out += row.times
        if self._latest.get(likeness := _likeness(row.first), (0, 0))[0] == number:
            del self._latest[likeness]


def _likeness(event: Event) -> _Likeness:
    return event.level, event.kind, event.station, _QUANTITY.sub("#", event.message)
