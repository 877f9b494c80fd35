"""Warnings about trouble that a link survives, and that therefore raises no error."""

import logging
import time

_LOGGER = logging.getLogger("mtdc_hil.links")
_REPEAT_AFTER = 30.0


class Notices:
    def __init__(self, where: object) -> None:
        self._where = where
        self._quiet_until: dict[str, float] = {}

    def warn(self, message: str) -> None:
        now = time.monotonic()
        if now >= self._quiet_until.get(message, now):
            self._quiet_until[message] = now + _REPEAT_AFTER
            _LOGGER.warning("%s: %s", self._where, message)
