"""TOML text into plain values, forgiving what word processors do to it, and explaining what cannot be forgiven."""

import re
import tomllib
from typing import Any

from mtdc_hil.errors import InputError
from mtdc_hil.reading.spelling import quoted

MAX_NESTING = 16

# Closing quotes are optional, so that one pass is enough even if a string never ends.
_STRING_OR_COMMENT = (
    r'"""(?:[^"\\]++|\\[\s\S]|"(?!""))*+"{0,5}'
    r"|'''(?:[^']++|'(?!''))*+'{0,5}"
    r'|"(?:[^"\\\n]++|\\.)*+"?'
    r"|'[^'\n]*+'?"
    r"|#.*"
)
_OPAQUE = re.compile(_STRING_OR_COMMENT)
_RETYPED = re.compile(
    rf"(?P<kept>{_STRING_OR_COMMENT})"
    r"|[“”„‘’](?P<curly>[^“”„‘’\"\n]*+)[“”‘’\"]"
    r"|(?P<space>[\u00a0\u2009\u202f\u3000\u200b\ufeff])"
    r"|(?P<word>= *+(?:True|TRUE|False|FALSE)\b)"
    r"|(?P<minus>\u2212)"
)
_LONG_KEY = re.compile(rf"(?:\.[^.\n=,]*+){{{MAX_NESTING}}}")
_LONG_NUMBER = re.compile(r"\b[0-9][0-9a-fA-Fox_]{100}")
_SECRET = re.compile(r"pass|secret|token|@", re.IGNORECASE)  # such a line is not repeated in a message
_POSITION = re.compile(r" \(at (?:line (\d+), column \d+|end of document)\)")


def parse_values(name: str, text: str) -> dict[str, Any]:
    text = _RETYPED.sub(_as_toml, text)
    structure = _OPAQUE.sub("s", text)
    if _LONG_NUMBER.search(structure):
        raise InputError(f"{name} holds a number of over 100 digits. Check that it is the right file.")
    if _is_too_deep(structure):
        raise InputError(f"{name} nests tables or lists more than {MAX_NESTING} deep. Check that it is the right file.")
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(_explained(name, text, str(error))) from None


def _as_toml(match: re.Match[str]) -> str:
    if match.lastgroup == "curly":
        return f'"{match["curly"]}"'
    return {"space": " ", "minus": "-", "word": match[0].lower()}.get(match.lastgroup or "", match[0])


def _is_too_deep(structure: str) -> bool:
    depth = 0
    for bracket in re.finditer(r"[\[\]{}]", structure):
        depth = depth + 1 if bracket[0] in "[{" else max(depth - 1, 0)
        if depth > MAX_NESTING:
            return True
    return _LONG_KEY.search(structure) is not None


def _explained(name: str, text: str, message: str) -> str:
    position = _POSITION.search(message)
    lines = text.rstrip().split("\n")
    number = min(int(position[1]), len(lines)) if position and position[1] else len(lines)
    line = lines[number - 1].strip()
    reason = quoted(_POSITION.sub("", message))[1:-1]
    if _SECRET.search(line):
        return f"{name}, line {number}: this is not valid TOML ({reason}). {_remedy('', reason)}"
    return f"{name}, line {number}: {quoted(line)[1:-1]} is not valid TOML ({reason}). {_remedy(line, reason)}"


def _remedy(line: str, reason: str) -> str:
    key, equals, value = (part.strip() for part in re.split(r"\s#", line)[0].partition("="))
    if line.startswith("["):
        return "A table that repeats has double brackets each time, as [[station]]. Any other stands once."
    if "overwrite" in reason:
        return "The key stands twice in one table. Remove one, or add the missing [[heading]] between them."
    if "\\" in value:
        return "Write a path with forward slashes, or in single quotes."
    if equals and value[:1] not in "#" and not any(mark in value for mark in "\"'[{"):
        is_shown_whole = quoted(value)[1:-1] == value
        return f"Put the value in quotes{f': {quoted(key)[1:-1]} = {quoted(value)}' * is_shown_whole}."
    return 'Write each line as key = "value", close every quote and bracket, and start a comment with #.'
