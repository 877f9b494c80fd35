"""What the process holds, and whether it grows."""

import asyncio
import gc
import threading
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

_OPEN_FILES = Path("/dev/fd")
_MOST_GROWTH = {"tasks": 1.0, "threads": 1.0, "open_files": 1.0, "objects": 1.05}


class Holdings(NamedTuple):
    tasks: int
    threads: int
    open_files: int
    objects: int


def holdings() -> Holdings:
    """Call it on the thread of the event loop, if there is one."""
    try:
        tasks = len(asyncio.all_tasks())
    except RuntimeError:
        tasks = 0
    objects = len(gc.get_objects()) + gc.get_freeze_count()
    return Holdings(tasks, threading.active_count(), len(list(_OPEN_FILES.iterdir())), objects)


def growth(samples: Sequence[Holdings]) -> Iterator[str]:
    """The least of the last quarter against the most of the first half, so that what is held in passing is no leak."""
    early, late = samples[: len(samples) // 2], samples[-max(len(samples) // 4, 1) :]
    for kind, factor in _MOST_GROWTH.items() if early else ():
        before, after = max(getattr(s, kind) for s in early), min(getattr(s, kind) for s in late)
        if after > factor * before:
            yield f"{kind.replace('_', ' ')} grew from {before} to {after}"
