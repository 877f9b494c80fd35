"""Lists in messages."""

from collections.abc import Iterable


def listed(items: Iterable[object], most: int = 10, separator: str = ", ") -> str:
    words = [str(item) for item in items]
    return separator.join(words[:most]) + (f" and {len(words) - most} more" if len(words) > most else "")
