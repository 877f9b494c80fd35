"""The kinds of value that only a scenario has. The message of each ValueError reads on from `key = value`."""

from typing import Annotated

from pydantic import AfterValidator, BeforeValidator, PlainValidator

from mtdc_hil.reading.fields import MISREAD, Number, Quantity

_JOINERS = "\u200c\u200d"  # not printable, but part of the spelling in some scripts


def _title(text: str) -> str:
    if MISREAD.search(text):
        raise ValueError("looks like text that was saved in another code page. Save the file as UTF-8.")
    return " ".join("".join(c if c.isprintable() or c in _JOINERS else " " for c in text).split())


def _path(text: str) -> str:
    if not text.strip():
        raise ValueError('is empty. Name the bench file, as bench = "bench.toml".')
    if any(c < " " for c in text):
        raise ValueError("has a backslash that TOML reads as an escape. Write the path with forward slashes.")
    return text.strip().replace("\\", "/")


def _reason(value: object) -> str:
    if not isinstance(value, str) or not value.strip():
        raise ValueError('names no reason. Give words of it, such as "stays lost", or remove it to expect none.')
    return value


def _noise(value: object) -> float:
    if not isinstance(value, str) and value != 0:
        raise ValueError('has no unit. Write it in per cent of the rated values, as "0.2 %".')
    return Quantity("%", at_least=0, at_most=1).read(value) if value else 0.0


def _by_name(value: object) -> object:
    if not isinstance(value, dict):
        raise ValueError("has no names. Give each its own factor, as { name = 1.01 }.")
    return value


class Factor(Number):
    def read(self, value: object) -> float:
        if isinstance(value, str) and (value.rstrip()[-1:].isalpha() or "%" in value):
            raise ValueError("is not a factor. Write a plain number, as 1.3 for 30 % more than the bench file's value.")
        return super().read(value)


ByName = BeforeValidator(_by_name)
Title = Annotated[str, AfterValidator(_title)]
BenchPath = Annotated[str, AfterValidator(_path)]
Reason = Annotated[str, PlainValidator(_reason)]
Noise = Annotated[float, PlainValidator(_noise)]
