"""Judges each request that the broker delivers. A broker can deliver one late, twice, or again after a restart."""

import re
from collections import deque
from typing import Any

from mtdc_hil.errors import InputError
from mtdc_hil.live.mqtt.intake import Delivery
from mtdc_hil.live.remote.allowance import Allowance
from mtdc_hil.live.remote.requests import BURST, MAX_BYTES, RATE, RequestChannel, parse_request
from mtdc_hil.runtime.inbox import RequestInbox

MAX_LIFETIME = 60  # seconds
_MAX_ID_LENGTH = 64
_MAX_REASON_LENGTH = 400  # a reason may quote the request
_ORIGIN = "MQTT"
_ANSWER_RATE, _ANSWER_BURST = 30, 250  # what the bridge can answer well within its share of a core
_STOP = re.compile(
    rb"""[^{]*+ \{ (?: \s* (?:
        "stop" \s*:\s* true | "id" \s*:\s* "(?:[^"\\]++|\\.)+" | "expires" \s*:\s* (\d+(?:\.\d+)?(?:[eE][-+]?\d+)?)
    ) \s* [,}] ){3} \s*""",
    re.VERBOSE,
)


class Answerer:
    def __init__(self, inbox: RequestInbox, *, allowed: bool) -> None:
        self._inbox = inbox
        self._requests = RequestChannel(inbox, _ORIGIN)
        self._answering = Allowance(_ANSWER_RATE, _ANSWER_BURST)
        self._allowed = allowed
        # More than can be accepted in one lifetime, so a request has expired before its id is forgotten.
        self._accepted: deque[str] = deque(maxlen=2 * (BURST + RATE * MAX_LIFETIME))

    def answer_all(self, deliveries: list[Delivery], *, unix_time: float, now: float) -> list[dict[str, Any]]:
        """A flood is only searched for a stop, and the rest of it is refused unread, so that no backlog forms."""
        answers, flooded, unread = [], False, 0
        for payload, retained in deliveries:
            if not (flooded := flooded or not self._answering.admit(now)):
                answers.append(self.answer(payload, retained=retained, unix_time=unix_time, now=now))
            elif retained or not _looks_like_a_stop(payload, unix_time) or self._inbox.requests.stop:
                unread += 1
            elif (answer := self.answer(payload, retained=retained, unix_time=unix_time, now=now))["accepted"]:
                answers.append(answer)
        if unread:
            self._inbox.note_refusal(_ORIGIN, "too frequent to be read or answered", unread)
        return answers

    def answer(self, payload: bytes, *, retained: bool, unix_time: float, now: float) -> dict[str, Any]:
        identifier = None
        try:
            request = parse_request(payload)
            identifier = _identifier(request.pop("id", None))
            if not self._allowed:
                raise InputError("requests are off. Allow them with requests = true in the bench file's [mqtt] table.")
            if retained:
                raise InputError("a retained request is never acted on. Publish it without the retain flag.")
            _check_expiry(request.pop("expires", None), unix_time)
            if identifier in self._accepted:
                raise InputError("this request is repeated: its id has been accepted before")
            self._requests.submit(request, now)
        except InputError as refusal:
            self._requests.note_refusal(str(refusal))
            return {"id": identifier, "accepted": False, "reason": str(refusal)[:_MAX_REASON_LENGTH]}
        self._accepted.append(identifier)
        return {"id": identifier, "accepted": True, "reason": None}


def _looks_like_a_stop(payload: bytes, unix_time: float) -> bool:
    """Much quicker than judging it, so that even a flood of expired or misshapen stops makes no backlog."""
    match = _STOP.fullmatch(payload, 0, MAX_BYTES) if b'"stop"' in payload else None
    return match is not None and 0 < float(match[1] or 0) - unix_time <= MAX_LIFETIME


def _identifier(value: object) -> str:
    if not isinstance(value, str) or not 0 < len(value) <= _MAX_ID_LENGTH:
        raise InputError(f'a request needs an "id": a text of 1 to {_MAX_ID_LENGTH} characters, new for each request')
    return value


def _check_expiry(expires: object, unix_time: float) -> None:
    clock = f"The supervisor's clock reads {unix_time:.1f}."
    if not isinstance(expires, int | float) or not expires <= unix_time + MAX_LIFETIME:
        raise InputError(f'a request needs "expires": a Unix time in seconds, at most {MAX_LIFETIME} s ahead. {clock}')
    if expires <= unix_time:
        raise InputError(f"the request has expired. {clock}")
