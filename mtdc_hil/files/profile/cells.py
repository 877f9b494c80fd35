"""The cells of a profile as manuals spell them. The message of each ValueError reads on from the cell."""

import re
import struct
from enum import IntEnum

from mtdc_hil.devices.profile.signal import RegisterType
from mtdc_hil.files.profile.settings import Numbering, is_hexadecimal, whole_number
from mtdc_hil.reading.fields import Choice
from mtdc_hil.reading.numbers import parse_number
from mtdc_hil.reading.spelling import folded, quoted
from mtdc_hil.reading.units import AmbiguousUnitError, unit_factor

ANY_UNIT = "SI"  # for a value whose unit goes with the control mode, as in our own map
SIGNS = Choice[int]({"+": 1, "-": -1, "1": 1, "+1": 1, "-1": -1, "normal": 1, "reversed": -1, "inverted": -1})

_TYPE_ALIASES = {
    **{f"{prefix}{bits}": f"u{bits}" for prefix in ("uint", "uint ", "unsigned ") for bits in (16, 32, 64)},
    **{f"{prefix}{bits}": f"i{bits}" for prefix in ("int", "int ", "s", "sint", "signed ") for bits in (16, 32, 64)},
    **{name: f"u{bits}" for bits in (16, 32, 64) for name in (f"uint{bits}_t", f"int{bits}u", f"{bits}-bit unsigned")},
    **{name: f"i{bits}" for bits in (16, 32, 64) for name in (f"int{bits}_t", f"int{bits}s", f"{bits}-bit signed")},
    **{f"{prefix}{bits}": f"u{bits}" for prefix in ("enum", "bitfield") for bits in (16, 32)},
    **{"ushort": "u16", "unsigned short": "u16", "short": "i16", "sunssf": "i16"},
    **{"word": "u16", "dword": "u32", "dint": "i32", "udint": "u32"},
    **{"float": "f32", "float32": "f32", "float 32": "f32", "real": "f32", "float64": "f64", "double": "f64"},
}
_TABLE_ALIASES = {
    **dict.fromkeys(("holding register", "holding registers", "hr", "4x"), "holding"),
    **dict.fromkeys(("input register", "input registers", "ir", "3x"), "input"),
}
TYPES = Choice(RegisterType, _TYPE_ALIASES)
IS_INPUT = Choice[bool]({"holding": False, "input": True}, _TABLE_ALIASES)
_ADDRESSES = 0x10000
_CODE = re.compile(r"([^=:]+?)\s*[=:]\s*([^\s,;|]+)[\s,;|]*")


def place_of(text: str, numbering: Numbering, is_input: bool | None, default: bool = False) -> tuple[bool, int]:
    """Whether an address is an input register's, and its zero-based number."""
    if numbering is not Numbering.PREFIXED:
        first = numbering is Numbering.ONE_BASED
        return default if is_input is None else is_input, whole_number(text, first, _ADDRESSES - 1 + first) - first
    match = re.fullmatch(r"([34])([0-9]{4,5})", str(whole_number(text, 0, 10**9)))
    if not match or not 1 <= int(match[2]) <= _ADDRESSES:
        raise ValueError("is not of the 40001 kind. Holding registers start at 40001, and input registers at 30001.")
    if is_input not in (None, match[1] == "3"):
        raise ValueError("disagrees with the register column. Holding registers start with 4, and input with 3.")
    return match[1] == "3", int(match[2]) - 1


def span_of(text: str, numbering: Numbering, is_input: bool | None, count: int) -> tuple[bool, int]:
    """As `place_of`, for a value of `count` registers, whose address may be given as "40001-40002"."""
    first, *last = re.split(r"(?<=\w) ?(?:-|\.\.+|~|/) ?(?=\w)", text, maxsplit=1)
    is_input, address = place_of(first, numbering, is_input)
    if last and place_of(last[0], numbering, is_input)[1] != address + count - 1:
        raise ValueError(f"does not span the {count} register{'s' * (count > 1)} of its type. Check both.")
    return is_input, address


def unit_of(text: str, kinds: tuple[str, ...]) -> tuple[str, float]:
    """Which of `kinds` the unit is, and its size in that."""
    if re.match(r"[.,]?[0-9]", text):
        raise ValueError("starts with a number. Multiply scale by that, and write the unit alone here.")
    text = re.sub(r"(?i)(?<=[va]) ?(?:dc|ac)$", "", text.strip("[]"))
    if len(kinds) > 1 and folded(text) == folded(ANY_UNIT):
        return "", 1.0
    for kind in kinds:
        try:
            return kind, unit_factor(text, kind)
        except AmbiguousUnitError:
            raise
        except ValueError:
            continue
    raise ValueError(
        f"does not suit this signal. Convert scale, min and max to {' or '.join(kinds)} with any prefix, and write it."
    )


def raw_value(text: str, kind: RegisterType) -> float:
    """A register's content. A whole number may be written signed, unsigned, or as a pattern of bits."""
    size = kind.layout.size
    if kind.is_float and folded(text) == "nan":
        text = "0x7FC00000" if kind is RegisterType.F32 else "0x7FF8000000000000"
    try:
        if kind.is_float and not is_hexadecimal(text):
            data = kind.layout.pack(parse_number(text))
        else:
            data = (whole_number(text, -(2 ** (8 * size - 1)), 2 ** (8 * size) - 1) % 2 ** (8 * size)).to_bytes(size)
    except (ValueError, OverflowError, struct.error):
        raise ValueError(
            f"has {quoted(text)}, which is no {kind} value. Write it in decimal, or in hexadecimal after 0x."
        ) from None
    value: float = kind.layout.unpack(data)[0]
    return value


def markers_in(text: str, kind: RegisterType) -> list[float]:
    """From a list such as "0x8000, 0x7FFF". A comma between digits belongs to the number."""
    if re.search(r"(?<![\w.])\d{1,3}[ ,]\d{3}\b", text):
        raise ValueError("is ambiguous: it may be one number or two. Write it without a break, or with a slash.")
    if folded(text) in ("n/a", "none"):
        return []
    words = [word for word in re.split(r"[ ;/|]+|,(?= |-|0[xX]) *", text) if word not in ("", "or")]
    if (lowest := "8".ljust(2 * kind.layout.size, "0")) in words:
        raise ValueError(f"is ambiguous: {lowest} may be hexadecimal. Write 0x{lowest}, or +{lowest} for decimal.")
    return [raw_value(word, kind) for word in words]


def codes_in(text: str, meanings: type[IntEnum], kind: RegisterType) -> tuple[tuple[int, int], ...]:
    """From text such as "stopped=0/1 running=2 tripped=7". Of several codes, the first is the one written."""
    choice = Choice(meanings)
    codes: dict[int, int] = {}
    position = 0
    while position < len(text):
        match = _CODE.match(text, position)
        if not match:
            example = " ".join(f"{word}=..." for word in choice.words)
            raise ValueError(f'is not a list of codes. Write it as "{example}", with the manual\'s numbers.')
        position = match.end()
        word, numbers = match.groups()
        if word[0].isdigit():  # as in "0=stopped"
            word, numbers = numbers, word
        try:
            meaning = choice.read(word)
        except ValueError as error:
            raise ValueError(f"has {quoted(word)}, which {error}") from None
        for number in numbers.split("/"):
            code = raw_value(number, kind)
            if not float(code).is_integer() or codes.setdefault(int(code), meaning) is not meaning:
                raise ValueError(
                    f"has {quoted(number)}, which is no code of its own. Give each meaning a whole number."
                )
    return tuple(codes.items())
