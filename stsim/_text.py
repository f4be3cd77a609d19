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
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19\x1b-\x1f]")


def read_text(path: Path, encoding: str | None = None) -> str:
    """The text of a file, without a byte-order mark and with every line ending as a line feed.

    A byte-order mark decides the encoding, and otherwise `encoding` does. With neither, UTF-16
    and UTF-32 are known by their zero bytes, and what is not UTF-8 is read as Windows-1252.
    """
    return decode(read_bytes(path), path, encoding)


def decode(raw: bytes, path: Path, encoding: str | None) -> str:
    """The text in the bytes that came from a file, as `read_text` gives it."""
    marked = next((name for mark, name in _MARKS.items() if raw.startswith(mark)), None)
    encoding = marked or encoding or _wide_encoding(raw)
    try:
        text = raw.decode(encoding) if encoding else _decode_western(raw)
    except LookupError:
        raise InputError(
            f"{path}: '{encoding}' is not an encoding. Try utf-8, cp1252, cp1250 or shift_jis."
        ) from None
    except UnicodeError:
        raise InputError(
            f"{path} is not {encoding or 'UTF-8 or Windows-1252'} text. "
            "Save it as plain text in UTF-8."
        ) from None
    if control := _CONTROL.search(text):
        line = text.count("\n", 0, control.start()) + 1
        raise InputError(
            f"{path} is not plain text: line {line} has the control character {control[0]!r}. "
            "Save it as plain text in UTF-8."
        )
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


def write_file(path: Path, content: str | bytes) -> None:
    """Write a file, text as UTF-8, and make its folder if need be."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
    except OSError as error:
        raise InputError(
            f"cannot write '{path}': {error.strerror}. Choose another place."
        ) from None


def _wide_encoding(raw: bytes) -> str | None:
    """UTF-16 or UTF-32, if the zero bytes lie where digits and punctuation would put them."""
    zero = [4 * raw[k::4].count(0) > len(raw[k::4]) for k in range(4)]
    if zero[1] and zero[2]:
        return "utf-32-le" if raw[3::4].count(0) > raw[::4].count(0) else "utf-32-be"
    if zero[1] and zero[3]:
        return "utf-16-le"
    return "utf-16-be" if zero[0] and zero[2] else None


def _decode_western(raw: bytes) -> str:
    """UTF-8, with any other byte as Windows-1252: a file edited on two systems holds both."""
    return re.sub(
        r"[\udc80-\udcff]",
        lambda stray: stray[0].encode("utf-8", "surrogateescape").decode("cp1252"),
        raw.decode("utf-8", "surrogateescape"),
    )
