"""The times of a panel: of the ways to read some cells, the one that leaves the fewest gaps."""

import re
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from stsim.data.advice import option, take_note
from stsim.data.ids import label
from stsim.data.marks import AFTER_TIME
from stsim.data.panels import time_formats as formats
from stsim.data.panels.calendars import count_gaps
from stsim.data.panels.panel import format_time
from stsim.errors import InputError, listed

_ORDERS = ("day-first", "month-first")
_STEP = re.compile(r"([a-z]*)[ _]?(-?\d{1,18})(?:\.0+)?")
_WEEKS = ("week", "epidemiological week")


class _Reading(NamedTuple):
    """The times, with NaT where a text does not fit. `meaning` is empty if they are as written."""

    times: pd.Index
    meaning: str = ""


def read_times(
    cells: Sequence[Any], where: Callable[[int], str], dates: str | None, title: str
) -> pd.Index:
    """The time of each cell: integers, periods or timestamps. `title` is the column's name."""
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
        take_note(f"Read these times without their marks: {listed(marked)}.")
    if meaning:
        take_note(
            f"Read the times as {meaning}, from {format_time(times.min())} "
            f"('{written[times.argmin()]}') to {format_time(times.max())}."
        )
    return times[codes]


def _in_format(written: list[str], dates: str, place: Callable[[int], str]) -> pd.Index:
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
    failed = min((failed for failed in failures if failed.any()), key=np.sum)
    if failed.all():
        raise InputError(
            f"{place(0)} is in no known format of times. Rewrite the times, or give their format "
            f"in the codes of strptime, as in {option('dates', '%d/%m/%Y')}."
        )
    raise InputError(
        f"{place(int(np.argmax(failed)))} is not a time like the others. "
        "Correct it, or delete its row or column if that is not data."
    )


def _readings(
    texts: list[str], title: str, order: str | None, place: Callable[[int], str]
) -> Iterator[_Reading]:
    """Every way to read the texts, with the plainest first."""
    if (years := _as_years(texts)) is not None:
        yield _Reading(years)
        return
    if (fractional := formats.fractional_years(texts)) is not None:
        yield _Reading(fractional)
    if any(re.fullmatch(r"\d{4}\.0\d", text) for text in texts):
        # As a number, the month 2019.10 loses its last digit.
        texts = [re.sub(r"^(\d{4}\.\d)$", r"\g<1>0", text) for text in texts]
    yield from _as_periods(texts)
    yield from _as_numbers(texts, title)
    yield from _as_codes(texts)
    yield from _as_dates(texts, order, place)
    yield from _with_century(texts, title, place)


def _with_century(texts: list[str], title: str, place: Callable[[int], str]) -> Iterator[_Reading]:
    """Readings of texts that start with a two-digit year, as 99, '99 and 9912 do."""
    width = max(2, *map(len, texts))
    padded = [text.zfill(width) if text.isdecimal() else text for text in texts]
    padded = [re.sub(r"^(['’]|fy ?|yr?)", "", text) for text in padded]
    if not all(re.fullmatch(r"\d\d(\d{0,4}|\D.*)", text) for text in padded):
        return
    pivot = formats.pivot_of([int(text[:2]) for text in padded])
    longer = [f"{formats.full_year(text[:2], pivot)}{text[2:]}" for text in padded]
    if (years := _as_years(longer)) is not None:
        # Steps from 0 to 99 with a gap would fit too, so something must speak for years.
        is_in_order = years.is_monotonic_increasing or years.is_monotonic_decreasing
        is_compact = len(years) < 80 and 10 * count_gaps(years) <= len(years)
        if title in ("year", "yr") or is_in_order or is_compact:
            yield _Reading(years, "two-digit years")
    for times, _ in [
        *_as_periods(longer),
        *_as_codes(longer),
        *_as_dates(longer, _ORDERS[0], place),
    ]:
        if not times.hasnans and count_gaps(times) == 0:
            yield _Reading(times, "starting with a two-digit year")


def _as_years(texts: list[str]) -> pd.Index | None:
    years = [formats.year_of(text) for text in texts]
    return None if None in years else pd.Index(years)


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
    if all(re.fullmatch(r"[12]\d{6}", text) for text in texts):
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


def _unambiguous(readings: list[pd.Index], place: Callable[[int], str]) -> pd.Index:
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
