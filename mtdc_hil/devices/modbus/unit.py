"""What a bus remembers of each unit: how long it takes, and whether a reply is overdue."""

from dataclasses import dataclass, field

from mtdc_hil.devices.modbus.pdu import HEAD, READ_HOLDING, WRITE_MANY, Request, read_request

# On a shared bus the others wait while a unit is waited for. This covers a USB adapter's latency and a gateway's.
_LEAST_PATIENCE = 0.05
_PATIENCE_FACTOR = 3.0
_FORGETTING = 0.95


@dataclass
class Unit:
    slowest_reply: float | None = None  # of late; None until the unit has been asked
    trouble: str | None = None  # why the last request failed
    unanswered_at: float | None = None  # when the request left whose reply may still come
    in_doubt: bool = False  # whether an old reply may still come that looks like a new one
    reads: set[Request] = field(default_factory=set)

    def patience(self, timeout: float) -> float:
        """How long the unit may keep a shared bus waiting."""
        if self.slowest_reply is None:
            return timeout
        return min(timeout, max(_LEAST_PATIENCE, _PATIENCE_FACTOR * self.slowest_reply))

    def replied_after(self, seconds: float) -> None:
        self.slowest_reply = max(seconds, _FORGETTING * (self.slowest_reply or 0.0))

    def marker(self, coming: Request, number: int) -> Request:
        """A read whose reply has another length than those of the unit's usual reads and of the last markers.

        A unit answers in order, so once the marker's reply has come, no older one is left.
        """
        reads = [HEAD.unpack_from(request.pdu) for request in self.reads or {coming}]
        function, address, longest = max(reads, key=lambda read: (read[2], read))
        counts = sorted(set(range(1, longest)) - {count for _, _, count in reads}) or [longest + 1]
        count = counts[number % len(counts)]
        return read_request(READ_HOLDING if function == WRITE_MANY else function, address, count)
