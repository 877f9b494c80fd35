"""Users' words: matching them, suggesting the nearest, and quoting them in messages."""

import difflib
import unicodedata
from collections.abc import Iterable

_LONGEST_QUOTE = 80
_LONGEST_LIST = 12


def quoted(text: str) -> str:
    """`text` in quotes, shortened, and with nothing in it that a terminal would act on."""
    shown = "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text[:_LONGEST_QUOTE])
    return f'"{shown}..."' if len(text) > _LONGEST_QUOTE else f'"{shown}"'


def folded(name: str) -> str:
    """What is left of a name when letter case, spacing and Unicode form do not count."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def folded_keyword(word: str) -> str:
    """As `folded`, and a hyphen, an underscore and a space are the same."""
    return folded(word).replace("-", "_").replace(" ", "_")


def find_name(word: str, names: Iterable[str]) -> str | None:
    wanted = folded(word)
    return next((name for name in names if folded(name) == wanted), None)


def suggest(word: str, valid: Iterable[str]) -> str:
    """A sentence that offers the nearest of `valid`, or lists them if none is near."""
    choices = {folded(choice): choice for choice in valid}
    if not choices:
        return "There is none to choose from."
    nearest = difflib.get_close_matches(folded(word[:_LONGEST_QUOTE]), choices, n=1, cutoff=0.0)[0]
    is_near = difflib.SequenceMatcher(None, folded(word[:_LONGEST_QUOTE]), nearest).ratio() >= 0.6
    if is_near:
        return f"Did you mean {quoted(choices[nearest])}?"
    if len(choices) > _LONGEST_LIST:
        return f"The nearest valid one is {quoted(choices[nearest])}."
    return f"Use one of {', '.join(map(quoted, choices.values()))}."
