"""What the links' URLs have in common. Each function raises ValueError, with a text that follows the URL."""

import difflib
import re
from collections.abc import Callable, Collection, Mapping
from typing import NamedTuple

from mtdc_hil.devices.link import LOOPBACK, Link

LAST_PORT = 65535
_ADDRESS = re.compile(r"(?:\[(?P<ipv6>[0-9a-f:.]+(?:%\w+)?)\]|(?P<host>[\w.-]{1,253}))(?::(?P<port>[^/]*))?/?")

Options = Mapping[str, str]


class Scheme(NamedTuple):
    options: tuple[str, ...]
    parse: Callable[[str, Options], Link]  # from what stands between :// and ?, and the options


def host_and_port(place: str, example: str, usual_port: int | None = None) -> tuple[str, int]:
    address = _ADDRESS.fullmatch(place.lower())
    if not address or (address["port"] is None and usual_port is None):
        raise ValueError(f"has no plain host and port. Write it as {example}.")
    host = address["host"] or address["ipv6"]
    if host == "localhost":
        host = LOOPBACK  # Windows would try ::1 first, and take longer than our time-out to give up
    if re.fullmatch(r"[\d.]+", host) and not _is_ipv4(host):
        raise ValueError("has no valid IP address. Write four numbers from 0 to 255, with no leading zeros.")
    return host, whole("port", str(usual_port) if address["port"] is None else address["port"], 1, LAST_PORT)


def _is_ipv4(host: str) -> bool:
    """The system reads 010 as octal 8, and 10.1 as 10.0.0.1: either would reach another device."""
    parts = host.split(".")
    return len(parts) == 4 and all(part.isdigit() and part == str(int(part)) and int(part) < 256 for part in parts)


def options_in(query: str, valid: Collection[str]) -> dict[str, str]:
    options: dict[str, str] = {}
    for pair in filter(None, query.split("&")):
        word, _, value = pair.partition("=")
        key = choose("option", word, valid)
        if key in options:
            raise ValueError(f"gives {key} twice. Keep one.")
        options[key] = value.strip()
    return options


def choose(what: str, word: str, valid: Collection[str]) -> str:
    word = word.strip().lower()
    if word in valid:
        return word
    hint = "".join(f' Did you mean "{near}"?' for near in difflib.get_close_matches(word, valid, n=1))
    raise ValueError(f'has the unknown {what} "{word}".{hint} The choices are {", ".join(valid)}.')


def whole(what: str, text: str, low: int, high: int) -> int:
    if not (text.isascii() and text.isdigit() and low <= int(text) <= high):
        raise ValueError(f'has {what} "{text}". Write a whole number from {low} to {high}.')
    return int(text)
