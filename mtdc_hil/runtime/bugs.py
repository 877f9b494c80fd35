"""An unexpected exception in the loop becomes a safe stop, and is raised once the run has ended."""

from mtdc_hil.control.inbox import RequestInbox


class Bugs:
    def __init__(self, inbox: RequestInbox) -> None:
        self._inbox = inbox
        self._first: Exception | None = None

    def note(self, bug: Exception) -> None:
        if self._first is None:
            self._first = bug
            self._inbox.fail(f"a bug in mtdc-hil: {bug!r}")

    def raise_first(self) -> None:
        if self._first is not None:
            raise self._first
