"""A request from outside: one small JSON object, which reaches the controller only through the inbox."""

import json
from typing import Any

from mtdc_hil.errors import InputError
from mtdc_hil.live.remote.allowance import Allowance
from mtdc_hil.runtime.inbox import RequestInbox

MAX_BYTES = 16 * 1024
RATE = 10  # requests a second
BURST = 20


class TooLargeError(InputError):
    def __init__(self) -> None:
        super().__init__(f"the request is larger than {MAX_BYTES} bytes")


class TooFrequentError(InputError):
    def __init__(self) -> None:
        super().__init__(f"requests are too frequent: at most {RATE} a second are taken")


def parse_request(payload: bytes) -> dict[str, Any]:
    if len(payload) > MAX_BYTES:
        raise TooLargeError
    try:
        request = json.loads(payload, object_pairs_hook=_without_duplicates)
    except RecursionError:
        raise InputError("the request is nested too deeply") from None
    except ValueError as error:
        raise InputError(f"the request is not valid JSON: {error}") from None
    if not isinstance(request, dict):
        raise InputError('the request must be a JSON object, such as {"hold": true}')
    return request


def _without_duplicates(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    members: dict[str, Any] = {}
    for key, value in pairs:
        if key in members:
            raise InputError(f'the request gives "{key}" twice')
        members[key] = value
    return members


class RequestChannel:
    """Takes one channel's requests to the inbox. Each refusal is an `InputError` with the reason."""

    def __init__(self, inbox: RequestInbox, origin: str) -> None:
        self._inbox, self._origin = inbox, origin
        self._allowance = Allowance(RATE, BURST)

    def note_refusal(self, reason: str) -> None:
        self._inbox.note_refusal(self._origin, reason)

    def submit(self, request: dict[str, Any], now: float) -> None:
        # A stop is never too frequent: a runaway script must not keep the operator from ending the run.
        if request.get("stop") is not True and not self._allowance.admit(now):
            raise TooFrequentError
        match list(request.items()):
            case [("stop", True)]:
                self._inbox.stop(self._origin)
            case [("hold", bool(hold))]:
                self._inbox.set_hold(hold, self._origin)
            case [("schedule", dict(schedule))] if schedule:
                self._inbox.set_schedule(schedule, origin=self._origin)
            case _:
                raise InputError(
                    'a request asks for exactly one of "schedule": {"<station>": <watts>}, "hold": true or false, '
                    'and "stop": true'
                )
