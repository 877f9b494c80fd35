"""The files that make up a bench."""

from collections.abc import Mapping
from pathlib import Path

from mtdc_hil.errors import InputError
from mtdc_hil.reading.spelling import quoted
from mtdc_hil.reading.text import MEGABYTE, check_size, read_bytes

MAX_BYTES = 5 * MEGABYTE


class Sources:
    """Reads the files that a bench names, from its folder or from stored copies, and keeps each for the record."""

    def __init__(self, folder: Path | None, stored: Mapping[str, bytes]) -> None:
        self.folder = folder  # None for a bench that is rebuilt from stored copies
        self.files = dict(stored)

    def read(self, name: str, limit: int = MAX_BYTES) -> bytes:
        """The content of the file `name`, which is relative to the bench file."""
        if name not in self.files:
            if self.folder is None:
                raise InputError(f"{quoted(name)} is not among the files that were stored with the bench.")
            self.files[name] = read_bytes(self.folder / name.replace("\\", "/"), limit)
        check_size(name, len(self.files[name]), limit)
        return self.files[name]
