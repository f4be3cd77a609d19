"""Numbers as people write them: decimal commas, thousands separators, words for "missing"."""

import re
import unicodedata
from collections.abc import Callable
from numbers import Real
from typing import Any

import numpy as np

from stsim._numeric import Floats
from stsim.errors import InputError

_MISSING = re.compile(
    r"|na|n/a|n\.a\.|nan|null|none|<na>|missing|\.{1,3}|-{1,2}|—|:|\?"
    r"|#(n/a|div/0!|value!|ref!|num!|name\?|null!)"
)
_DECIMALS = {".": ".", ",": ",", "point": ".", "comma": ","}


def _pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    # Groups of two before the last three digits are the Indian way: 12,34,567.
    grouped = rf"[1-9]\d{{0,2}}(?:(?:[{thousands} '’]\d{{3}})*|(?:,\d\d)+)[{thousands} '’]\d{{3}}"
    return re.compile(
        rf"[-+]?(?:(?:\d+|{grouped})(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:e[-+]?\d+)?"
    )


_NUMBER = {".": _pattern(".", ","), ",": _pattern(",", ".")}


def _tidy(cell: object) -> str:
    text = unicodedata.normalize("NFKC", str(cell)).strip().lower()
    text = text.replace("−", "-").replace("–", "-")
    if negative := re.fullmatch(r"\((\d[^()]*)\)|(\d.*)-", text):
        return "-" + (negative[1] or negative[2])
    return text


def _read(text: str, decimal: str) -> float | None:
    if not _NUMBER[decimal].fullmatch(text):
        return None
    return float(re.sub(rf"[^\de+\-{decimal}]", "", text).replace(",", "."))


def is_missing(cell: object) -> bool:
    """Whether a cell is empty or says that it has no value."""
    return bool(_MISSING.fullmatch(_tidy(cell)))


def is_number(cell: object) -> bool:
    """Whether a cell is a number under either decimal mark."""
    text = _tidy(cell)
    return isinstance(cell, Real) or any(pattern.fullmatch(text) for pattern in _NUMBER.values())


def read_numbers(
    cells: Any, where: Callable[[int], str], decimal: str | None, point_is_usual: bool
) -> Floats:
    """The numbers in an array of cells, with NaN for the missing ones.

    `where` names a cell by its flat index. Without `decimal`, the cells must show the mark,
    except that `point_is_usual` settles "1.234".
    """
    if decimal is not None and (decimal := _DECIMALS.get(decimal.lower())) is None:
        raise InputError("the option decimal must be point or comma.")
    flat = cells.ravel()
    if flat.dtype.kind not in "biufOU":
        raise InputError(f"{where(0)}: '{flat[0]}' is not a real number.")
    numbers = _plain(flat) if decimal == "." or (decimal is None and point_is_usual) else None
    if numbers is None:
        numbers = np.array([cell if isinstance(cell, Real) else np.nan for cell in flat], float)
        texts = {k: _tidy(cell) for k, cell in enumerate(flat) if not isinstance(cell, Real)}
        texts = {k: text for k, text in texts.items() if not _MISSING.fullmatch(text)}
        mark = decimal or _decimal_mark(texts, where, point_is_usual)
        for k, text in texts.items():
            if (number := _read(text, mark)) is None:
                remedy = (
                    f"The decimal mark is '{mark}' here: correct the cell or the option decimal."
                    if is_number(text)
                    else "Leave only the number in the cell, or delete the row if it is not data."
                )
                raise InputError(f"{where(k)}: '{flat[k]}' is not a number. {remedy}")
            numbers[k] = number
    for k in np.flatnonzero(np.isinf(numbers))[:1].tolist():
        raise InputError(f"{where(k)}: '{flat[k]}' is not finite. Correct or empty the cell.")
    return numbers.reshape(cells.shape)


def _plain(cells: Any) -> Floats | None:
    """The fast path, for cells that all read as Python reads them."""
    try:
        return cells.astype(np.float64)
    except (TypeError, ValueError):
        return None


def _decimal_mark(texts: dict[int, str], where: Callable[[int], str], point_is_usual: bool) -> str:
    doubtful = None
    for k, text in texts.items():
        point, comma = _read(text, "."), _read(text, ",")
        if (point is None) != (comma is None):
            return "." if comma is None else ","
        if point != comma and doubtful is None and ("," in text or not point_is_usual):
            doubtful = k
    if doubtful is not None:
        raise InputError(
            f"{where(doubtful)}: '{texts[doubtful]}' may have decimals or a thousands separator. "
            "Set the option decimal to point or comma."
        )
    return "."
