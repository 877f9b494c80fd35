"""Lets through only the new datagrams of one sender, and counts the rest. No I/O and no clock."""

from collections import Counter
from collections.abc import Callable

from mtdc_hil.devices.udp.codec import COUNTER_WRAP, BadDatagram, Datagram, Drop

Address = tuple[str, int]

_SIGNS_OF_RESTART = 3


def _ahead(counter: int, last: int) -> int:
    return (counter - last + COUNTER_WRAP // 2) % COUNTER_WRAP - COUNTER_WRAP // 2


class Gate:
    """The first sender keeps its place until it has been silent for `timeout`; so does its count."""

    def __init__(self, decode: Callable[[bytes], Datagram], timeout: float) -> None:
        self._decode = decode
        self._timeout = timeout
        self.sender: Address | None = None
        self._heard_at = self._accepted_at = 0.0
        self._counter = 0
        self._behind: list[int] = []  # the counters of the late datagrams since the last good one, while in order
        self.dropped: Counter[Drop] = Counter()

    def admit(self, data: bytes, sender: Address, now: float) -> Datagram:
        """Raises BadDatagram for one that is dropped."""
        try:
            datagram = self._decode(data)
            if sender == self.sender:
                self._heard_at = now
                self._check_order(datagram.counter, now)
            elif self.sender and now - self._heard_at < self._timeout:
                raise BadDatagram(Drop.FOREIGN, "it comes from a second sender")
        except BadDatagram as bad:
            self.dropped[bad.drop] += 1
            raise
        self.sender, self._counter, self._behind = sender, datagram.counter, []
        self._heard_at = self._accepted_at = now
        return datagram

    def _check_order(self, counter: int, now: float) -> None:
        ahead = _ahead(counter, self._counter)
        if ahead > 0:
            return
        if ahead == 0:
            raise BadDatagram(Drop.REPEATED, "its counter stands still")
        in_order = self._behind and _ahead(counter, self._behind[-1]) >= 0
        self._behind = [*self._behind[-_SIGNS_OF_RESTART:], counter] if in_order else [counter]
        if len(self._behind) < _SIGNS_OF_RESTART or now - self._accepted_at < self._timeout:
            raise BadDatagram(Drop.LATE, "a newer one has come before it")

    def summary(self) -> str:
        return ", ".join(f"{self.dropped[drop]} {drop}" for drop in Drop if self.dropped[drop])
