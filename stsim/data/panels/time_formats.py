"""Times as people write them: years, quarters, months, weeks, dates and hours.

Each reader here takes tidy texts, and gives NaT for a text that is not in its format.
"""

import datetime
import re
import unicodedata
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from stsim.data.ids import label
from stsim.data.marks import AFTER_TIME

_MONTHS = (
    *("january", "february", "march", "april", "may", "june", "july", "august"),
    *("september", "october", "november", "december"),
)
_ROMAN = ("i", "ii", "iii", "iv")
_Y = r"(?P<year>(?:1[6-9]|2[01])\d\d)"
_YEAR = re.compile(rf"(?:x|y|yr|fy|year)?[ _]?{_Y}(?: \[yr\d+\])?")
_PERIODS = [
    (unit, re.compile(pattern))
    for unit, pattern in [
        ("quarter", rf"{_Y}[-:/_ ]?[qtk]0?(?P<part>[1-4])"),
        ("quarter", r"(?P<part>[1-4])q[-/ ]?(?P<year>\d{4}|\d\d)"),
        ("quarter", rf"[qt](?P<part>[1-4])[-/_ ]?{_Y}"),
        ("quarter", r"(?P<year>\d\d)[-:/ ]?q(?P<part>[1-4])"),
        ("quarter", rf"{_Y}[-:/. ]+(?P<part>i{{1,3}}|iv)"),
        ("half-year", rf"{_Y}[-:/_ ]?[hs](?P<part>[12])"),
        ("week", rf"{_Y}[-_ ]?(?:w|ew|week ?)(?P<part>\d\d?)"),
        ("month", rf"{_Y}(?:[-/. ]|[- ]?m)(?P<part>0?[1-9]|1[0-2])"),
        ("month", rf"{_Y}(?P<part>0[1-9]|1[0-2])"),
        ("month", rf"(?P<part>0?[1-9]|1[0-2])[-/.]{_Y}"),
        ("month", rf"{_Y}[-/ ]?(?P<part>[a-z]{{3,9}})"),
        ("month", r"(?P<part>[a-z]{3,9})[-/., ]*(?P<year>\d{4}|\d\d)"),
    ]
]
_DATE = re.compile(
    r"(\d{1,4}|[a-z]{3,9})(?:st|nd|rd|th)?[-/., ]+(\d\d?|[a-z]{3,9})(?:st|nd|rd|th)?[-/., ]+"
    r"(\d{1,4})\.?(?:[t, ]+(\d\d?:\d\d.*))?"
)
_COMPACT_DATE = re.compile(rf"{_Y}(0[1-9]|1[0-2])([0-3]\d)(?:([0-2]\d)([0-5]\d)?)?")
_CODE = re.compile(rf"{_Y}[-/.:_ ]?(?P<part>\d\d?)")
_HOUR_24 = re.compile(r"(?<= )24(?=:00)")
_OFFSET = re.compile(r"(?<=:\d\d)(?:\.0+)? ?(?:z|utc|[-+]\d\d:?\d\d)$")
# For each unit, the frequency in pandas and the most periods in a year.
_UNITS = {
    "half-year": ("M", 2),
    "quarter": ("Q", 4),
    "month": ("M", 12),
    "week": ("W-SUN", 53),
    "epidemiological week": ("W-SAT", 53),
}

USUAL_PIVOT = 50
"""Two-digit years from this one on are in the 1900s, and the others in the 2000s."""


class Part(NamedTuple):
    """A numbered part of a year, such as its third quarter. `year` may have two digits."""

    unit: str
    year: str
    number: int


def tidy(cell: object) -> str:
    """A cell in lower case, without a footnote mark, R's X before a digit or a closing .0."""
    text = unicodedata.normalize("NFKC", AFTER_TIME.sub("", label(cell))).lower()
    text = re.sub(r"^x(?=\d)", "", text)
    return re.sub(r"^(\d+)\.0+$", r"\1", text)


def is_year(cell: object) -> bool:
    """Whether a cell may be a year."""
    return bool(_YEAR.fullmatch(tidy(cell)))


def is_date(cell: object) -> bool:
    """Whether a cell is a date or a period, and could not be taken for a number."""
    text = tidy(cell)
    if re.fullmatch(r"[\d.]+", text) and text.count(".") < 2:
        return False
    return part_of_year(text) is not None or _date(text, "day-first") is not None


def is_time(cell: object) -> bool:
    """Whether a cell is a year, a date or a period."""
    return is_year(cell) or is_date(cell) or year_of(tidy(cell)) is not None


def year_of(text: str) -> int | None:
    """The year in a text such as 2019 or FY2019; 2019/20 counts as 2019."""
    if found := _YEAR.fullmatch(text):
        return int(found["year"])
    found = re.fullmatch(rf"{_Y}[-/–](?:\d\d)?(\d\d)", text)
    if found and (int(found["year"]) + 1) % 100 == int(found[2]):
        return int(found["year"])
    return None


def full_year(text: str, pivot: int) -> int:
    """A year with its century."""
    year = int(text)
    if len(text) > 2:
        return year
    return year + (1900 if year >= pivot else 2000)


def pivot_of(years: Any) -> int:
    """The pivot that puts some two-digit years closest together."""
    distinct = np.unique(np.asarray(years) % 100)
    skips = np.diff(distinct, prepend=distinct[-1] - 100)
    return int(distinct[np.argmax(skips)])


def part_of_year(text: str) -> Part | None:
    """The quarter, month or other period that a text names."""
    for unit, pattern in _PERIODS:
        found = pattern.fullmatch(text)
        if found and (number := _part_number(found["part"])):
            return Part(unit, found["year"], number)
    return None


def coded_part(text: str, unit: str) -> Part | None:
    """A code such as 20193 or 2019.3, taken as a part of this unit."""
    found = _CODE.fullmatch(text)
    return Part(unit, found["year"], int(found["part"])) if found else None


def periods(parts: list[Part | None], unit: str, pivot: int = USUAL_PIVOT) -> pd.Index:
    """Parts of years as periods. A week may also have the unit "epidemiological week"."""
    found = []
    for part in parts:
        if part and unit.endswith(part.unit):
            found.append(_period(unit, full_year(part.year, pivot), part.number))
        else:
            found.append(None)
    return pd.PeriodIndex(found, freq=_UNITS[unit][0])


def _period(unit: str, year: int, number: int) -> Any:
    frequency, most = _UNITS[unit]
    if not 1 <= number <= most or not 1600 <= year < 2200:
        return None
    if not frequency.startswith("W"):
        return pd.Period(year=year, month=1 + (number - 1) * 12 // most, freq=frequency)
    # The first week holds 4 January, whether weeks start on Monday (ISO) or on Sunday.
    week = pd.Period(datetime.date(year, 1, 4), frequency) + (number - 1)
    return week if week < pd.Period(datetime.date(year + 1, 1, 4), frequency) else None


def fractional_years(texts: list[str]) -> pd.Index | None:
    """Quarters or months as R writes them: 1982, 1982.25, 1982.5."""
    if not all(re.fullmatch(rf"{_Y}(\.\d+)?", text) for text in texts):
        return None
    for unit, parts in (("Q", 4), ("M", 12)):
        ordinals = (np.array(texts, dtype=float) - 1970) * parts
        if np.abs(ordinals - ordinals.round()).max() < 0.05:
            return pd.PeriodIndex.from_ordinals(ordinals.round().astype(int), freq=unit)
    return None


def _part_number(text: str) -> int | None:
    if text.isdecimal():
        return int(text)
    if text in _ROMAN:
        return _ROMAN.index(text) + 1
    return next((k for k, name in enumerate(_MONTHS, 1) if name.startswith(text)), None)


def _date(text: str, order: str, pivot: int = USUAL_PIVOT) -> str | None:
    """A date with its year, month and day put in that order, and its time of day as it was."""
    if compact := _COMPACT_DATE.fullmatch(text):
        year, month, day, hour, minute = compact.groups()
        return f"{year}-{month}-{day}" + (f" {hour}:{minute or '00'}" if hour else "")
    text = re.sub(r"^(\d\d?)([a-z]{3})(?=\d)", r"\1 \2 ", text)  # 01jan2020, as in Stata and SAS
    if not (found := _DATE.fullmatch(text)):
        return None
    first, second, third, clock = found.groups()
    if first.isdecimal() and len(first) == 4:
        year, month, day = first, second, third
    elif first.isalpha() or (order == "month-first" and second.isdecimal()):
        month, day, year = first, second, third
    else:
        day, month, year = first, second, third
    if not day.isdecimal() or len(year) not in (2, 4) or not (number := _part_number(month)):
        return None
    return f"{full_year(year, pivot):04}-{number:02}-{int(day):02} {clock or ''}".strip()


def timestamps(texts: list[str], order: str, pivot: int = USUAL_PIVOT) -> pd.DatetimeIndex:
    """Dates, perhaps with a time of day. 24:00 is the midnight that ends a day."""
    dates = [_date(text, order, pivot) or "" for text in texts]
    days_later = [len(_HOUR_24.findall(date)) for date in dates]
    dates = [_HOUR_24.sub("00", date) for date in dates]
    local = [_OFFSET.sub("", date) for date in dates]
    if len({date[10:] for date in local}) == 1:
        dates = local  # one reading a day stays a day apart when daylight saving starts
    zoned = any(map(_OFFSET.search, dates))
    # Only a twelve-hour clock needs the lenient parser, which would swap a month 13 with its day.
    twelve_hour = any(date.endswith("m") for date in dates)
    dates = [date.upper() if date[5:7] <= "12" else "" for date in dates]
    form = "mixed" if twelve_hour else "ISO8601"
    times = pd.to_datetime(dates, format=form, errors="coerce", utc=True)
    times += np.array(days_later, "timedelta64[D]")
    return times if zoned else times.tz_localize(None)
