"""Times as people write them: steps, years, quarters, months, weeks, dates and hours."""

import datetime
import re
import unicodedata
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from stsim.data.ids import label
from stsim.data.panels.calendars import calendar
from stsim.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

_MONTHS = (
    *("january", "february", "march", "april", "may", "june", "july", "august"),
    *("september", "october", "november", "december"),
)
_Y = r"(?P<year>(?:1[6-9]|2[01])\d\d)"
_YEAR = re.compile(rf"(?:x|y|yr|fy|year)?[ _]?{_Y}(?:\.0)?(?: \[yr\d+\])?")
_STEP = re.compile(r"([a-z]*)[ _]?(-?\d{1,18})(?:\.0+)?")
_PERIODS = [
    (unit, re.compile(pattern))
    for unit, pattern in [
        ("Q", rf"{_Y}[-:/ ]?q(?P<part>[1-4])"),
        ("Q", rf"q(?P<part>[1-4])[-/ ]?{_Y}"),
        ("W", rf"{_Y}[- ]?w(?P<part>\d\d?)"),
        ("M", rf"{_Y}(?:[-/. ]|[- ]?m)(?P<part>0?[1-9]|1[0-2])"),
        ("M", rf"{_Y}(?P<part>0[1-9]|1[0-2])"),
        ("M", rf"(?P<part>0?[1-9]|1[0-2])[-/.]{_Y}"),
        ("M", rf"{_Y}[-/ ]?(?P<part>[a-z]{{3,9}})"),
        ("M", r"(?P<part>[a-z]{3,9})[-/., ]*(?P<year>\d{4}|\d\d)"),
    ]
]
_DATE = re.compile(
    r"(\d{1,4}|[a-z]{3,9})(?:st|nd|rd|th)?[-/., ]+(\d\d?|[a-z]{3,9})(?:st|nd|rd|th)?[-/., ]+"
    r"(\d{1,4})\.?(?:[t, ]+(\d\d?:\d\d.*))?"
)
_COMPACT_DATE = re.compile(rf"{_Y}(0[1-9]|1[0-2])([0-3]\d)")
_OFFSET = re.compile(r"(?<=:\d\d)(?:\.0+)? ?(?:z|utc|[-+]\d\d:?\d\d)$")
_ORDERS = ("day-first", "month-first")


def _tidy(cell: object) -> str:
    return unicodedata.normalize("NFKC", label(cell)).lower()


def is_year(cell: object) -> bool:
    """Whether a cell may be a year."""
    return bool(_YEAR.fullmatch(_tidy(cell)))


def is_date(cell: object) -> bool:
    """Whether a cell is a date or a period, and could not be taken for a number."""
    text = _tidy(cell)
    if re.fullmatch(r"[\d.]+", text) and text.count(".") < 2:
        return False
    return _period(text) is not None or _date(text, "day-first") is not None


def read_times(
    cells: Sequence[Any], where: Callable[[int], str], dates: str | None, title: str = ""
) -> "pd.Index":
    """The time of each cell: integers, periods or timestamps. `title` is the column's name."""
    import pandas as pd

    codes, distinct = pd.factorize(np.asarray(cells, dtype=object), use_na_sentinel=False)
    if isinstance(native := pd.Index(list(distinct)), pd.DatetimeIndex | pd.PeriodIndex):
        return native[codes]

    def place(k: int) -> str:
        return f"{where(int(np.argmax(codes == k)))}: '{label(distinct[k])}'"

    texts = [_tidy(cell) for cell in distinct]
    if dates is None or dates in _ORDERS:
        return _recognise(texts, place, dates, title.lower())[codes]
    try:
        times = pd.to_datetime([label(cell) for cell in distinct], format=dates, errors="coerce")
    except (ValueError, re.error):
        times = None
    if times is None or "%" not in dates:
        raise InputError(
            f"the option dates cannot be '{dates}'. "
            "Give day-first, month-first or a format such as %d/%m/%Y."
        )
    for k in np.flatnonzero(times.isna())[:1]:
        raise InputError(f"{place(k)} does not have the format {dates} of the option dates.")
    return times[codes]


def _recognise(
    texts: list[str], place: Callable[[int], str], order: str | None, title: str
) -> "pd.Index":
    import pandas as pd

    if all(years := [_YEAR.fullmatch(text) for text in texts]):
        return pd.Index([int(year["year"]) for year in years if year])
    if all(map(_is_fiscal_year, texts)):
        return pd.Index([int(text[:4]) for text in texts])
    if (fractional := _fractional_years(texts)) is not None:
        return fractional
    periods = [_period(text) for text in texts]
    if None not in periods and len({period.freq for period in periods}) == 1:
        return pd.PeriodIndex(periods)
    steps = [step for text in texts if (step := _STEP.fullmatch(text))]
    compact = all(map(_COMPACT_DATE.fullmatch, texts))
    if len(steps) == len(texts) and len({step[1] for step in steps}) == 1 and not compact:
        numbers = pd.Index([int(step[2]) for step in steps])
        if "dat" in title and numbers.min() > 10_000 and numbers.max() < 80_000:
            return pd.to_datetime(numbers, unit="D", origin="1899-12-30")  # as spreadsheets count
        return numbers
    readings = [_timestamps(texts, first) for first in ([order] if order else _ORDERS)]
    if whole := [times for times in readings if not times.hasnans]:
        return _unambiguous(whole, place)
    # Blame a cell that the commonest spelling does not cover.
    failures = [
        *(times.isna() for times in readings),
        np.array(
            [period is None or period.freq != getattr(periods[0], "freq", 0) for period in periods]
        ),
        np.array([not _STEP.fullmatch(text) for text in texts]),
    ]
    k = int(np.argmax(min((bad for bad in failures if bad.any()), key=np.sum)))
    raise InputError(
        f"{place(k)} is not a time like the others. Correct it, delete the row if it is not "
        "data, or set the option dates to a format such as %d/%m/%Y."
    )


def _unambiguous(readings: list["pd.Index"], place: Callable[[int], str]) -> "pd.Index":
    """The only reading, or the only one without gaps: 1/2/2020 is then the first of a month."""
    if readings[0].equals(readings[-1]):
        return readings[0]

    def regular(times: "pd.Index") -> bool:
        periods = calendar(distinct := times.unique().sort_values())
        return periods is not None and len(periods) == len(distinct)

    if len(found := list(filter(regular, readings))) == 1:
        return found[0]
    raise InputError(
        f"{place(int(np.argmax(readings[0] != readings[1])))} may start with the day or the "
        "month. Set the option dates to day-first or month-first."
    )


def _month(text: str) -> int | None:
    if text.isdecimal():
        return int(text)
    return next((k for k, name in enumerate(_MONTHS, 1) if name.startswith(text)), None)


def _year(text: str) -> int:
    year = int(text)
    return year if len(text) > 2 else year + (2000 if year < 50 else 1900)


def _period(text: str) -> Any:
    import pandas as pd

    for unit, pattern in _PERIODS:
        if (found := pattern.fullmatch(text)) and (part := _month(found["part"])):
            year = _year(found["year"])
            if unit != "W":
                return pd.Period(year=year, month=3 * part if unit == "Q" else part, freq=unit)
            if part <= datetime.date(year, 12, 28).isocalendar().week:
                return pd.Period(datetime.date.fromisocalendar(year, part, 1), freq="W")
    return None


def _is_fiscal_year(text: str) -> bool:
    found = re.fullmatch(rf"{_Y}[-/–](?:\d\d)?(\d\d)", text)
    return found is not None and (int(found["year"]) + 1) % 100 == int(found[2])


def _fractional_years(texts: list[str]) -> "pd.Index | None":
    """Quarters or months as R writes them: 1982, 1982.25, 1982.5."""
    import pandas as pd

    if not all(re.fullmatch(rf"{_Y}(\.\d+)?", text) for text in texts):
        return None
    for unit, parts in (("Q", 4), ("M", 12)):
        ordinals = (np.array(texts, dtype=float) - 1970) * parts
        if np.abs(ordinals - ordinals.round()).max() < 0.05:
            return pd.PeriodIndex.from_ordinals(ordinals.round().astype(int), freq=unit)
    return None


def _date(text: str, order: str) -> str | None:
    """A date with its year, month and day put in that order, and its time of day as it was."""
    if compact := _COMPACT_DATE.fullmatch(text):
        return "-".join(compact.groups())
    if not (found := _DATE.fullmatch(text)):
        return None
    first, second, third, clock = found.groups()
    if first.isdecimal() and len(first) == 4:
        year, month, day = first, second, third
    elif first.isalpha() or (order == "month-first" and second.isdecimal()):
        month, day, year = first, second, third
    else:
        day, month, year = first, second, third
    if not day.isdecimal() or len(year) not in (2, 4) or not (number := _month(month)):
        return None
    return f"{_year(year):04}-{number:02}-{int(day):02} {clock or ''}".strip()


def _timestamps(texts: list[str], order: str) -> "pd.DatetimeIndex":
    import pandas as pd

    dates = [_date(text, order) or "" for text in texts]
    local = [_OFFSET.sub("", date) for date in dates]
    if len({date[10:] for date in local}) == 1:
        dates = local  # one reading a day stays a day apart when daylight saving starts
    zoned = any(map(_OFFSET.search, dates))
    # Only a twelve-hour clock needs the lenient parser, which would swap a month 13 with its day.
    twelve_hour = any(date.endswith("m") for date in dates)
    dates = [date.upper() if date[5:7] <= "12" else "" for date in dates]
    form = "mixed" if twelve_hour else "ISO8601"
    times = pd.to_datetime(dates, format=form, errors="coerce", utc=True)
    return times if zoned else times.tz_localize(None)
