"""Users' words: matching them, suggesting the nearest, and quoting them in messages."""

import difflib
import unicodedata
from collections.abc import Iterable
from enum import Enum

from mtdc_hil.reading.lists import listed

_LONGEST_QUOTE = 80
_LONGEST_LIST = 12
_MOST_TIES = 5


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


def word_for(choice: object) -> str:
    """How a file or a message spells a choice. A member of an enumeration that is no text goes by its name."""
    if isinstance(choice, Enum) and not isinstance(choice, str):
        return choice.name.lower().replace("_", "-")
    return str(choice)


def find_name(word: str, names: Iterable[str]) -> str | None:
    wanted = folded(word)
    return next((name for name in names if folded(name) == wanted), None)


def suggest(word: str, valid: Iterable[str]) -> str:
    """A sentence that offers the nearest of `valid`, or lists them if none is near."""
    choices = {folded(choice): choice for choice in valid}
    if not choices:
        return "There is none to choose from."
    typed = folded(word[:_LONGEST_QUOTE])
    likeness = {choice: difflib.SequenceMatcher(None, typed, key).ratio() for key, choice in choices.items()}
    best = max(likeness.values())
    # To name one of several that are as near, such as p_ref and q_ref, would be to choose for the user.
    nearest = listed((quoted(choice) for choice in likeness if likeness[choice] == best), _MOST_TIES, " or ")
    if best >= 0.6:
        return f"Did you mean {nearest}?"
    if len(choices) > _LONGEST_LIST:
        return f"No valid one is much like it. The nearest is {nearest}, which may be something else."
    return f"Use one of {', '.join(map(quoted, choices.values()))}."
