"""Text files as users' editors and spreadsheets save them."""

import codecs
from pathlib import Path

from mtdc_hil.errors import InputError

MEGABYTE = 1_000_000

# UTF-32 comes first, because its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_SAMPLE = 4096
_CHUNK = 1 << 20


def read_bytes(path: Path | str, limit: int) -> bytes:
    """The file's content. One of more than `limit` bytes is refused, without reading the rest."""
    chunks: list[bytes] = []
    size = 0
    try:
        with Path(path).open("rb") as file:
            while size <= limit and (chunk := file.read(_CHUNK)):
                chunks.append(chunk)
                size += len(chunk)
    except FileNotFoundError:
        raise InputError(f"{path}: there is no such file. Check its name and folder.") from None
    except IsADirectoryError:
        raise InputError(f"{path} is a folder. Name a file in it.") from None
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"{path} cannot be read: {reason}. Name a file that you may read.") from None
    check_size(str(path), size, limit)
    return b"".join(chunks)


def write_new(path: Path, content: bytes, remedy: str) -> None:
    """Write a file that does not exist yet. A message ends in `remedy`."""
    try:
        if not path.parent.exists():
            path.parent.mkdir(parents=True)
        with path.open("xb") as file:
            file.write(content)
    except FileExistsError:
        raise InputError(f"{path} exists already, and was left as it is. {remedy}") from None
    except OSError as error:
        raise InputError(f"{path} cannot be written: {error.strerror}. {remedy}") from None


def check_size(name: str, size: int, limit: int) -> None:
    if size > limit:
        raise InputError(f"{name} is larger than the limit of {limit / MEGABYTE:g} MB. Check its name, or shorten it.")


def decode(data: bytes, name: str) -> str:
    """The text in `data`, with no byte-order mark, and every line ending in a bare line feed."""
    if data.startswith(_WORKBOOKS):
        raise InputError(f"{name} is a workbook or an archive, not text. Save it as CSV or plain text.")
    for encoding in _likely_encodings(data):
        try:
            text = data.decode(encoding)
        except UnicodeDecodeError:
            continue
        if "\0" not in text:
            return text.lstrip("\ufeff").removesuffix("\x1a").replace("\r\n", "\n").replace("\r", "\n")
    raise InputError(f"{name} is not text in UTF-8, UTF-16 or Windows-1252. Save it as plain text in UTF-8.")


def _likely_encodings(data: bytes) -> tuple[str, ...]:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return (encoding,)
    # Unmarked UTF-16 shows in the zero that accompanies each ASCII character.
    sample = data[:_SAMPLE]
    for first, encoding in ((1, "utf-16-le"), (0, "utf-16-be")):
        if sample[first::2].count(0) > len(sample) // 4:
            return (encoding,)
    return ("utf-8", "cp1252")
