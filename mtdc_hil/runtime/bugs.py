"""An unexpected exception in the loop becomes a safe stop, and is raised once the run has ended."""

from mtdc_hil.control.inbox import RequestInbox


class BugTrap:
    """A context manager that may be entered any number of times."""

    def __init__(self, inbox: RequestInbox) -> None:
        self._inbox = inbox
        self._first: Exception | None = None

    def __enter__(self) -> None:
        pass

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> bool:
        if not isinstance(error, Exception):
            return False
        if self._first is None:
            self._first = error
            self._inbox.fail(f"a bug in mtdc-hil: {error!r}")
        return True

    def raise_first(self) -> None:
        if self._first is not None:
            raise self._first
