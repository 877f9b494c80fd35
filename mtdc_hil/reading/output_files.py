"""Files made from a record: they appear whole or not at all, and replace nothing unasked."""

import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from mtdc_hil.errors import InputError


def check_outputs(outputs: Iterable[Path], inputs: Iterable[Path], *, force: bool) -> None:
    inputs = list(inputs)
    for path in outputs:
        with _naming_failure(path):
            if not path.exists():
                continue
            if any(map(path.samefile, inputs)):
                raise InputError(f"{path} is an input of this command. Choose another name for the output.")
            if not path.is_file():
                raise InputError(f"{path} is not an ordinary file. Give the name of a file to write.")
            if not force:
                raise InputError(f"{path} exists. Choose another name, or add --force to replace it.")


@contextmanager
def draft_of(path: Path) -> Iterator[Path]:
    """A file to write in place of `path`, which it becomes if the block ends without an error."""
    draft = path.parent / f".mtdc-hil-{os.getpid()}{path.suffix}.part"
    try:
        with _naming_failure(path):
            yield draft
            draft.replace(path)
    finally:
        with suppress(OSError):
            draft.unlink()


@contextmanager
def _naming_failure(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"{path}: cannot write it: {error.strerror}.") from None
