"""Judges each request that the broker delivers. A broker can deliver one late, twice, or again after a restart."""

from collections import deque
from typing import Any

from mtdc_hil.control.inbox import RequestInbox
from mtdc_hil.errors import InputError
from mtdc_hil.live.remote.requests import BURST, RATE, RequestChannel, parse_request

MAX_LIFETIME = 60  # seconds
_MAX_ID_LENGTH = 64
_MAX_REASON_LENGTH = 400  # a reason may quote the request


class Answerer:
    def __init__(self, inbox: RequestInbox, *, allowed: bool) -> None:
        self._requests = RequestChannel(inbox, "MQTT")
        self._allowed = allowed
        # More than can be accepted in one lifetime, so a request has expired before its id is forgotten.
        self._accepted: deque[str] = deque(maxlen=2 * (BURST + RATE * MAX_LIFETIME))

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
