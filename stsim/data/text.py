"""The one place where the bytes of a user's file become text."""

import codecs
import re
from pathlib import Path

from stsim.errors import InputError

# UTF-32 comes first, because its little-endian mark starts with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19\x1c-\x1f]")


def read_text(path: Path, encoding: str | None = None) -> str:
    """The text of a file, without a byte-order mark and with every line ending as a line feed.

    A byte-order mark decides the encoding, and otherwise `encoding` does. With neither, UTF-16
    and UTF-32 are known by their zero bytes, and what is not UTF-8 is read as Windows-1252.
    """
    raw = read_bytes(path)
    marked = next((name for mark, name in _MARKS.items() if raw.startswith(mark)), None)
    encoding = marked or encoding or _guess_encoding(raw)
    try:
        text = raw.decode(encoding)
    except LookupError:
        raise InputError(
            f"{path}: '{encoding}' is not an encoding. Try utf-8, cp1252, cp1250 or shift_jis."
        ) from None
    except UnicodeError:
        text = None
    if text is None or _CONTROL.search(text):
        raise InputError(f"{path} is not {encoding} text. Save it as plain text in UTF-8.")
    # Old DOS programs end a file with Ctrl-Z.
    text = re.sub(r"\r+\n|\r", "\n", text.replace("\ufeff", "").rstrip("\x1a"))
    if not text.strip():
        raise InputError(f"{path} is empty.")
    return text


def read_bytes(path: Path) -> bytes:
    """The contents of a file, or an InputError that says why there are none."""
    if path.is_dir():
        raise InputError(f"{path} is a folder. Name a file in it.")
    try:
        return path.read_bytes()
    except FileNotFoundError:
        raise InputError(f"{path} does not exist.") from None
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None


def _guess_encoding(raw: bytes) -> str:
    def mostly_zero(start: int, step: int) -> bool:
        part = raw[start::step]
        return 4 * part.count(0) > len(part)

    if b"\0" in raw:
        order = "le" if raw[1::2].count(0) + raw[3::4].count(0) > 2 * raw[::4].count(0) else "be"
        if mostly_zero(1, 4) and mostly_zero(2, 4):
            return f"utf-32-{order}"
        if mostly_zero(0, 2) or mostly_zero(1, 2):
            return f"utf-16-{order}"
    try:
        raw.decode("utf-8")
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8"
