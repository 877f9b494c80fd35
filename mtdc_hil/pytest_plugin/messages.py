"""Errors and skips as a test's author should see them: at their own line, with none of our frames."""

import contextlib
import functools
from collections.abc import Callable, Iterator
from typing import NoReturn, ParamSpec, TypeVar

import pytest

from mtdc_hil.errors import MtdcError

NEEDS_SIMULATION = "needs a simulated bench"

_P = ParamSpec("_P")
_T = TypeVar("_T")


def plain_errors(method: Callable[_P, _T]) -> Callable[_P, _T]:
    """The error keeps its type, so that a test can expect it."""

    @functools.wraps(method)
    def plainly(*arguments: _P.args, **options: _P.kwargs) -> _T:
        __tracebackhide__ = True
        try:
            return method(*arguments, **options)
        except (MtdcError, pytest.skip.Exception) as error:
            raise error.with_traceback(None) from None

    return plainly


@contextlib.contextmanager
def failing_plainly() -> Iterator[None]:
    """For a fixture, whose errors have no line of the test to point at."""
    try:
        yield
    except MtdcError as error:
        message = str(error)
        for flag in ("start", "allow-unstable"):
            message = message.replace(f" --{flag}", f" --mtdc-{flag}")
        raise pytest.fail.Exception(message, pytrace=False) from None


def skip_on_hardware(what: str) -> NoReturn:
    pytest.skip(f"{what} {NEEDS_SIMULATION}")
