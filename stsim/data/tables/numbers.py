"""Numbers as people write them: decimal commas, thousands separators, flags, "missing"."""

import re
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from stsim._numeric import Floats
from stsim.data.advice import option, take_note, warn
from stsim.data.marks import AFTER_NUMBER
from stsim.errors import InputError, listed

_MISSING = re.compile(
    r"|na|n/a|n\.a\.|nan|null|none|<na>|missing|\.{1,3}|-{1,2}|—|:|\?"
    r"|#(n/a|div/0!|value!|ref!|num!|name\?|null!)"
)
_CODES = (-99, -99.9, -99.99, -999, -999.9, -999.99, -9999, -9999.9, -99999)
_MARKS = {"point": ".", "comma": ","}


def _pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    # Groups of two before the last three digits are the Indian way: 12,34,567.
    grouped = rf"[1-9]\d{{0,2}}(?:(?:[{thousands} '’]\d{{3}})*|(?:,\d\d)+)[{thousands} '’]\d{{3}}"
    return re.compile(
        rf"[-+]?(?:(?:\d+|{grouped})(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:e[-+]?\d+)?"
    )


_NUMBER = {".": _pattern(".", ","), ",": _pattern(",", ".")}


@dataclass(frozen=True)
class Notation:
    """How a source writes its numbers.

    Without `decimal`, the cells must show the mark, except that `point_is_usual` settles "1.234".
    `na` is what stands for a missing value, or None for a reader that has no such option.
    """

    decimal: str | None = None
    point_is_usual: bool = True
    na: Sequence[str] | None = None

    def is_missing(self, cell: object) -> bool:
        """Whether a cell is empty or says that it has no value."""
        return self._means_missing(_tidy(cell))

    def _means_missing(self, text: str) -> bool:
        return bool(_MISSING.fullmatch(text)) or text in map(_tidy, self.na or ())

    def read(self, cells: Any, where: Callable[[int], str]) -> Floats:
        """The numbers in an array, with NaN for missing ones. `where` names a flat index."""
        flat = cells.ravel()
        if flat.dtype.kind not in "biufOU":
            raise InputError(f"{where(0)}: '{flat[0]}' is not a real number.")
        has_points = self.decimal == "point" or (self.decimal is None and self.point_is_usual)
        numbers = plain_numbers(flat) if has_points else None
        if numbers is None:
            numbers = self._from_text(flat, where)
        for marker in self.na or ():
            numbers = self._without(marker, numbers, flat)
        if self.na is not None:
            _question_codes(numbers, where, self.na)
        if np.isinf(numbers).any():
            k = int(np.argmax(np.isinf(numbers)))
            raise InputError(f"{where(k)}: '{flat[k]}' is not finite. Correct or empty the cell.")
        return numbers.reshape(cells.shape)

    def _from_text(self, flat: Any, where: Callable[[int], str]) -> Floats:
        numbers = np.array([cell if isinstance(cell, Real) else np.nan for cell in flat], float)
        texts = {k: _tidy(cell) for k, cell in enumerate(flat) if not isinstance(cell, Real)}
        missing = set(filter(self._means_missing, set(texts.values())))
        texts = {k: text for k, text in texts.items() if text not in missing}
        mark = _MARKS[self.decimal] if self.decimal else self._decimal_mark(texts, where)
        for k, text in texts.items():
            number = _read(text, mark)
            if number is None:
                remedy = self._remedy(flat[k], [flat[other] for other in texts], mark)
                raise InputError(f"{where(k)}: '{flat[k]}' is not a number. {remedy}")
            numbers[k] = number
        changed = [k for k in texts if _is_marked(str(flat[k]))]
        if changed:
            k = changed[0]
            take_note(
                f"Read {len(changed)} number(s) with a mark or a flag, such as '{flat[k]}' as "
                f"{numbers[k]:.15g} ({where(k)})."
            )
        return numbers

    def _without(self, marker: str, numbers: Floats, flat: Any) -> Floats:
        """The numbers with NaN for those that equal a marker of missing values."""
        found = flat.astype(object) == marker
        mark = _MARKS[self.decimal] if self.decimal else "."
        if (number := _read(_tidy(marker), mark)) is not None:
            found |= numbers == number
        if found.any():
            take_note(f"Took {found.sum()} cell(s) with '{marker}' as missing.")
        return np.where(found, np.nan, numbers)

    def _decimal_mark(self, texts: dict[int, str], where: Callable[[int], str]) -> str:
        doubtful = None
        for k, text in texts.items():
            with_point = _read(text, ".")
            with_comma = _read(text, ",")
            if (with_point is None) != (with_comma is None):
                return "." if with_comma is None else ","
            is_settled = self.point_is_usual and "," not in text
            if doubtful is None and with_point != with_comma and not is_settled:
                doubtful = k
        if doubtful is not None:
            raise InputError(
                f"{where(doubtful)}: '{texts[doubtful]}' may have decimals or a thousands "
                f"separator. Give the decimal mark with {option('decimal', *_MARKS)}."
            )
        return "."

    def _remedy(self, cell: object, cells: list[Any], mark: str) -> str:
        if is_number(cell):
            return f"The decimal mark is '{mark}' here, so correct the cell."
        if self.na is None or re.search(r"\d", str(cell)):
            return "Leave only the number in the cell, or delete the row if it is not data."
        words = [word for word in dict.fromkeys(map(str, cells)) if not re.search(r"\d", word)]
        if len(words) > 5:
            return f"Neither are {listed(words[1:], 3)}. Choose a column of numbers."
        markers = ",".join([*self.na, *words])
        return (
            f"If it stands for a missing value, use {option('na', markers)}, with a remedy such as "
            f"{option('missing', 'interpolate')}."
        )


def _question_codes(numbers: Floats, where: Callable[[int], str], na: Sequence[str]) -> None:
    """Warn of a number such as -999 that lies far below all others."""
    is_code = np.isin(numbers, _CODES)
    others = numbers[~is_code & ~np.isnan(numbers)]
    if not is_code.any() or not others.size:
        return
    k = int(np.argmax(is_code))
    if numbers[k] < 2 * min(others.min(), 0):
        code = f"{numbers[k]:g}"
        warn(
            f"{where(k)}: {code} is taken as a value. If it stands for a missing one, use "
            f"{option('na', ','.join([*na, code]))}."
        )


def _is_marked(text: str) -> bool:
    """Whether a number has a footnote mark or a flag, or an accountant's sign for a loss."""
    return not text.rstrip(" .,")[-1].isdecimal()


def _tidy(cell: object) -> str:
    text = str(cell).strip()
    if text.isascii() and text[-1:].isdecimal():
        return text.lower()
    if not re.fullmatch("10[²³⁴-⁹]", text):  # which may be a power
        text = AFTER_NUMBER.sub("", text)
    if not text.isascii():
        # Normalising would turn a raised or circled digit into one of the number's own.
        text = "".join("^" if unicodedata.category(c) == "No" else c for c in text)
        text = unicodedata.normalize("NFKC", text).replace("−", "-").replace("–", "-")
    text = text.lower()
    if negative := re.fullmatch(r"\((\d[^()]*)\)|(\d.*)-", text):
        return "-" + (negative[1] or negative[2])
    return text


def _read(text: str, decimal: str) -> float | None:
    if text == "inf":
        return np.inf
    if not _NUMBER[decimal].fullmatch(text):
        return None
    return float(re.sub(rf"[^\de+\-{decimal}]", "", text).replace(",", "."))


def is_number(cell: object) -> bool:
    """Whether a cell is a number under either decimal mark."""
    if isinstance(cell, Real):
        return True
    text = _tidy(cell)
    return text == "inf" or any(pattern.fullmatch(text) for pattern in _NUMBER.values())


def plain_numbers(cells: Any) -> Floats | None:
    """The fast path, for cells that all read as Python reads them."""
    try:
        return cells.astype(np.float64)
    except (TypeError, ValueError):
        return None
