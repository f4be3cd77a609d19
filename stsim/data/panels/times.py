"""The times of a panel: of the ways to read some cells, the one that leaves the fewest gaps."""

import re
from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from stsim.data.advice import option
from stsim.data.ids import label
from stsim.data.marks import AFTER_TIME
from stsim.data.panels import time_formats as formats
from stsim.data.panels.calendars import count_gaps, format_time
from stsim.errors import InputError, listed

if TYPE_CHECKING:
    import pandas as pd

_ORDERS = ("day-first", "month-first")
_STEP = re.compile(r"([a-z]*)[ _]?(-?\d{1,18})(?:\.0+)?")
_WEEKS = ("week", "epidemiological week")


class _Reading(NamedTuple):
    """The times, with NaT where a text does not fit. `meaning` is empty if they are as written."""

    times: "pd.Index"
    meaning: str = ""


def read_times(
    cells: Sequence[Any],
    where: Callable[[int], str],
    dates: str | None,
    title: str,
    notes: list[str],
) -> "pd.Index":
    """The time of each cell: integers, periods or timestamps. `title` is the column's name."""
    import pandas as pd

    codes, distinct = pd.factorize(np.asarray(cells, dtype=object), use_na_sentinel=False)
    if isinstance(native := pd.Index(list(distinct)), pd.DatetimeIndex | pd.PeriodIndex):
        return native[codes]
    written = [label(cell) for cell in distinct]

    def place(k: int) -> str:
        return f"{where(int(np.argmax(codes == k)))}: '{written[k]}'"

    if dates is not None and dates not in _ORDERS:
        return _in_format(written, dates, place)[codes]
    texts = [formats.tidy(text) for text in written]
    times, meaning = _best(_readings(texts, title.lower(), dates, place), texts, place)
    if marked := [text for text in written if AFTER_TIME.search(text)]:
        notes.append(f"Read these times without their marks: {listed(marked)}.")
    if meaning:
        notes.append(
            f"Read the times as {meaning}, from {format_time(times.min())} "
            f"('{written[times.argmin()]}') to {format_time(times.max())}."
        )
    return times[codes]


def _in_format(written: list[str], dates: str, place: Callable[[int], str]) -> "pd.Index":
    import pandas as pd

    try:
        times = pd.to_datetime(written, format=dates, errors="coerce")
    except (ValueError, re.error):
        times = None
    if times is None or "%" not in dates:
        raise InputError(
            f"the option dates cannot be '{dates}'. "
            "Give day-first, month-first or a format such as %d/%m/%Y."
        )
    if times.hasnans:
        k = int(np.argmax(times.isna()))
        raise InputError(f"{place(k)} does not have the format {dates} of the option dates.")
    return times


def _best(readings: Iterator[_Reading], texts: list[str], place: Callable[[int], str]) -> _Reading:
    """The first reading without gaps, or else the first with the fewest."""
    whole = []
    failures = []
    for reading in readings:
        if reading.times.hasnans:
            failures.append(reading.times.isna())
        elif count_gaps(reading.times) == 0:
            return reading
        else:
            whole.append(reading)
    if whole:
        return min(whole, key=lambda reading: count_gaps(reading.times))
    failures.append(np.array([not _STEP.fullmatch(text) for text in texts]))
    # Blame a cell that the commonest spelling does not cover.
    k = int(np.argmax(min((failed for failed in failures if failed.any()), key=np.sum)))
    raise InputError(
        f"{place(k)} is not a time like the others. Correct it, delete the row if it is not "
        f"data, or give the format of the times, as in {option('dates', '%d/%m/%Y')}."
    )


def _readings(
    texts: list[str], title: str, order: str | None, place: Callable[[int], str]
) -> Iterator[_Reading]:
    """Every way to read the texts, with the plainest first."""
    import pandas as pd

    years = [formats.year_of(text) for text in texts]
    if None not in years:
        yield _Reading(pd.Index(years))
        return
    if (fractional := formats.fractional_years(texts)) is not None:
        yield _Reading(fractional)
    yield from _as_periods(texts)
    yield from _as_numbers(texts, title)
    yield from _as_codes(texts)
    yield from _as_dates(texts, order, place)
    yield from _with_century(texts, place)


def _with_century(texts: list[str], place: Callable[[int], str]) -> Iterator[_Reading]:
    """Readings without gaps of texts that start with a two-digit year, as 9912 and '99 do."""
    import pandas as pd

    width = max(map(len, texts))
    padded = [text.zfill(width) if text.isdecimal() else text.lstrip("'’") for text in texts]
    if not all(re.fullmatch(r"\d\d(\d{0,4}|\D.*)", text) for text in padded):
        return
    pivot = formats.pivot_of([int(text[:2]) for text in padded])
    longer = [f"{formats.full_year(text[:2], pivot)}{text[2:]}" for text in padded]
    years = [formats.year_of(text) for text in longer]
    readings = [*_as_periods(longer), *_as_codes(longer), *_as_dates(longer, _ORDERS[0], place)]
    if None not in years:
        readings.insert(0, _Reading(pd.Index(years)))
    for times, _ in readings:
        if not times.hasnans and count_gaps(times) == 0:
            yield _Reading(times, "starting with a two-digit year")


def _as_periods(texts: list[str]) -> Iterator[_Reading]:
    parts = [formats.part_of_year(text) for text in texts]
    if parts[0] is None:
        return
    unit = parts[0].unit
    yield _Reading(formats.periods(parts, unit))
    if unit == "week":
        yield _Reading(formats.periods(parts, _WEEKS[1]), "epidemiological weeks")
    pivot = formats.pivot_of([int(part.year) for part in parts if part])
    yield _Reading(formats.periods(parts, unit, pivot), "periods with two-digit years")


def _as_numbers(texts: list[str], title: str) -> Iterator[_Reading]:
    import pandas as pd

    steps = [step for text in texts if (step := _STEP.fullmatch(text))]
    if len(steps) < len(texts) or len({step[1] for step in steps}) > 1:
        return
    if len(texts[0]) == 8 and not formats.timestamps(texts, _ORDERS[0]).hasnans:
        return  # dates such as 20200131
    numbers = pd.Index([int(step[2]) for step in steps])
    if "dat" in title and numbers.min() > 10_000 and numbers.max() < 80_000:
        days = pd.to_datetime(numbers, unit="D", origin="1899-12-30")
        yield _Reading(days, "a spreadsheet's count of days")
    else:
        yield _Reading(numbers)
    if numbers.min() >= 0 and numbers.max() < 100:
        pivot = formats.pivot_of(numbers)
        years = pd.Index([formats.full_year(str(number), pivot) for number in numbers])
        # Steps with a long gap would fit too, so something else must speak for years.
        if title in ("year", "yr") or years.is_monotonic_increasing or count_gaps(years) == 0:
            yield _Reading(years, "two-digit years")
    elif all(re.fullmatch(r"[12]\d{6}", text) for text in texts):
        days = pd.to_datetime(texts, format="%Y%j", errors="coerce")
        yield _Reading(days, "years with the day of the year")


def _as_codes(texts: list[str]) -> Iterator[_Reading]:
    """A year and a number, as in 20193. Months such as 2019-01 are never quarters."""
    if formats.coded_part(texts[0], "month") is None:
        return
    units = ["month", *_WEEKS]
    if not any(re.search(r"[-/]0", text) for text in texts):
        units = ["half-year", "quarter", *units]
    for unit in units:
        parts = [formats.coded_part(text, unit) for text in texts]
        times = formats.periods(parts, unit)
        if times.nunique() == len(set(texts)):
            yield _Reading(times, f"{unit}s")


def _as_dates(
    texts: list[str], order: str | None, place: Callable[[int], str]
) -> Iterator[_Reading]:
    orders = [order] if order else _ORDERS
    readings = [formats.timestamps(texts, first) for first in orders]
    whole = [times for times in readings if not times.hasnans]
    if not whole:
        yield from map(_Reading, readings)
        return
    pivot = formats.pivot_of(whole[0].year)
    shifted = [formats.timestamps(texts, first, pivot) for first in orders]
    shifted = [times for times in shifted if not times.hasnans]
    if shifted and np.ptp(shifted[0].year) < np.ptp(whole[0].year):
        yield _Reading(_unambiguous(shifted, place), "dates with two-digit years")
    else:
        yield _Reading(_unambiguous(whole, place))


def _unambiguous(readings: list["pd.Index"], place: Callable[[int], str]) -> "pd.Index":
    """The only reading, or the only one without gaps: 1/2/2020 is then the first of a month."""
    if readings[0].equals(readings[-1]):
        return readings[0]
    regular = [times for times in readings if count_gaps(times) == 0]
    if len(regular) == 1:
        return regular[0]
    raise InputError(
        f"{place(int(np.argmax(readings[0] != readings[1])))} may start with the day or the "
        f"month. Use {option('dates', *_ORDERS)}."
    )
