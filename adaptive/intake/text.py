"""Bytes from a file, and text from bytes."""

import codecs
import re
from pathlib import Path
from typing import NamedTuple

from adaptive.errors import InputError

# UTF-32 first: its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# As on Windows itself, the five bytes that code page 1252 leaves out stand for themselves.
_WINDOWS_1252 = "".join(bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(256))
# Read as Windows-1252, other alphabets give long runs of accented letters, and UTF-8 gives pairs such as Ã©.
NOT_WESTERN = re.compile(r"[^\x00-\x7f]{4}|[ÂÃ][\xa0-\xbf]")


class Decoded(NamedTuple):
    """Text, and whether its code page had to be assumed."""

    text: str
    assumed: bool


def read_bytes(path: Path, limit: int) -> bytes:
    """The whole file, refused before it is read if it is over `limit` bytes."""
    try:
        too_large = path.stat().st_size > limit
        if not too_large:
            with path.open("rb") as file:
                content = file.read(limit + 1)  # a pipe has no size to ask for
            too_large = len(content) > limit
    except FileNotFoundError:
        raise InputError(f"{path}: there is no such file; check the path.") from None
    except OSError as error:
        raise InputError(f"{path} can't be read as a file: {error.strerror}.") from None
    if too_large:
        raise InputError(f"{path} is over the limit of {limit // 2**20} MB; save only what is needed.")
    if not content.strip():
        raise InputError(f"{path} is empty.")
    return content


def decode(content: bytes, source: str, encoding: str | None = None) -> Decoded:
    """Go by the byte-order mark, then `encoding`, then UTF-16's zero bytes, UTF-8 and Windows-1252."""
    known = next((name for mark, name in _MARKS if content.startswith(mark)), encoding)
    known = known or _unmarked_utf16(content)
    assumed = False
    try:
        text = content.decode(known or "utf-8")
    except LookupError:
        raise InputError(f"--encoding: '{known}' is not a known encoding; try cp1250 or cp1251.") from None
    except UnicodeDecodeError as error:
        if known:
            raise InputError(f"{source} is not valid {known} at byte {error.start}; save it again.") from None
        text, assumed = codecs.charmap_decode(content, "strict", _WINDOWS_1252)[0], True
    if "\0" in text:
        raise InputError(f"{source} is not a text file, or is damaged; save it again as UTF-8.")
    return Decoded(text.lstrip("\ufeff").rstrip("\x1a"), assumed)


def _unmarked_utf16(content: bytes) -> str | None:
    head = content[:4096]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) <= max(len(head) // 10, 10 * min(even, odd)):
        return None
    return "utf-16-be" if even > odd else "utf-16-le"
