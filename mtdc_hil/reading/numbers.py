"""Numbers as people type them: with decimal commas, grouped digits and typographic signs."""

import math
import re
from typing import Literal

from mtdc_hil.reading.spelling import quoted

DecimalMark = Literal[".", ","]

_PLAIN_SIGNS = str.maketrans(
    dict.fromkeys("\u2212\u2010\u2011\u2012\u2013\u2014\ufe63\uff0d", "-")
    | dict.fromkeys("\t\u00a0\u2007\u2009\u200a\u202f\u3000", " ")
    | dict.fromkeys("\u200b\u200e\u200f\ufeff", "")
    | {"\u2019": "'"}
    | dict(zip("０１２３４５６７８９．，＋", "0123456789.,+", strict=True))
)
_NUMBER = re.compile(r"([+-]?) ?([.,]?[0-9]++(?:(?! 1/)[.,'_ ][0-9]++)*+[.,]?)([eE][+-]?[0-9]+)?")
_GROUPED = re.compile(r"[1-9][0-9]{0,2}([.,'_ ])[0-9]{3}(?:\1[0-9]{3})*")
_FRACTION = re.compile(r"[0-9]*|(?:[0-9]{3}[ _])+[0-9]{1,3}")
_EITHER_WAY = re.compile(r"[1-9][0-9]{0,2}[.,][0-9]{3}")
_LONGEST = 100
_NOT_A_NUMBER = "is not a number. Write it in digits, with any minus sign first and a point before any decimals."


def plain(text: str) -> str:
    """`text` with ASCII in place of typographic signs and spaces."""
    return text.translate(_PLAIN_SIGNS).strip()


def split_number(text: str) -> tuple[str, str]:
    """The number at the start of `text`, which is empty if there is none, and what follows it."""
    text = plain(text)
    match = _NUMBER.match(text)
    end = match.end() if match else 0
    return text[:end], text[end:].strip()


def parse_number(text: str, certain: DecimalMark | None = ".", unit: str = "") -> float:
    """The finite value of `text`. The message of a ValueError reads on from the text.

    In 1,200 and 1.200 the mark may be a decimal one or may group thousands, so only the `certain` mark is accepted.
    The `unit` that was typed after it goes into the remedy.
    """
    match = _NUMBER.fullmatch(plain(text)) if len(text) <= _LONGEST else None
    if not match:
        raise ValueError(_NOT_A_NUMBER)
    sign, digits, exponent = match.groups("")
    if not exponent and _EITHER_WAY.fullmatch(digits) and digits[-4] != certain:
        whole, mark, rest = digits[:-4], digits[-4], digits[-3:]
        fraction = rest.rstrip("0") if rest.endswith("0") else f"{rest}0"
        meanings = sign + whole + rest, sign + f"{whole}.{fraction}".rstrip(".")
        raise ValueError(
            f"is ambiguous: the {'comma' if mark == ',' else 'point'} may separate thousands or decimals. "
            f"Write {' or '.join(quoted(f'{number} {unit}') if unit else number for number in meanings)}."
        )
    value = float(sign + _ungrouped(digits) + exponent)
    if not math.isfinite(value):
        raise ValueError("is too large. Check its exponent.")
    return value


def _ungrouped(digits: str) -> str:
    last = max(digits.rfind("."), digits.rfind(","))
    has_fraction = last >= 0 and digits.count(digits[last]) == 1
    whole, fraction = (digits[:last], digits[last + 1 :]) if has_fraction else (digits, "")
    if not _FRACTION.fullmatch(fraction) or not (not whole or whole.isdigit() or _GROUPED.fullmatch(whole)):
        raise ValueError(_NOT_A_NUMBER)
    return ".".join(re.sub(r"\D", "", part) for part in (whole, fraction))
