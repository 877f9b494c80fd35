"""Tells this controller from others. The version number cannot: it stays the same from one commit to the next."""

import hashlib
from functools import cache
from pathlib import Path

import firmware_interface


@cache
def this_build() -> str:
    """A digest of all the source, since decisions also depend on how a bench is read and how its grid is solved."""
    digest = hashlib.sha256()
    for package in (Path(__file__).parents[1], Path(firmware_interface.__file__).parent):
        for file in sorted(package.rglob("*.py"), key=Path.as_posix):
            digest.update(file.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()[:12]
