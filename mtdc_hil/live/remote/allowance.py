"""A limit on rate that lets a burst through."""


class Allowance:
    """A balance that grows by `rate` a second, up to `burst`."""

    def __init__(self, rate: float, burst: float) -> None:
        self._rate, self._burst = rate, burst
        self._balance = burst
        self._updated = 0.0

    def spend(self, now: float, amount: float) -> float:
        """Take `amount`, and give the seconds until the balance is no longer negative."""
        self._refill(now)
        self._balance -= amount
        return max(-self._balance / self._rate, 0.0)

    def admit(self, now: float) -> bool:
        """Take one, if there is one."""
        self._refill(now)
        admitted = self._balance >= 1
        self._balance -= admitted
        return admitted

    def _refill(self, now: float) -> None:
        self._balance = min(self._balance + max(now - self._updated, 0.0) * self._rate, self._burst)
        self._updated = now
