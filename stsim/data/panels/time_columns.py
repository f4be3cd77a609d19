"""The columns of a table that hold its times."""

import re
from collections.abc import Callable
from functools import cache, partial

import numpy as np
import pandas as pd

from stsim.data.advice import take_note, taking_notes
from stsim.data.ids import SITE_NAMES, fold
from stsim.data.options import PanelOptions
from stsim.data.panels.time_formats import full_year, is_date, is_year, pivot_of, tidy
from stsim.data.panels.times import read_times
from stsim.data.tables.table import DataTable
from stsim.errors import InputError

_TIME_NAMES = (
    *("time", "date", "datetime", "timestamp", "period", "timeperiod", "step", "timestep"),
    *("year", "quarter", "month", "week", "day", "hour"),
)
_OTHER_NAMES = {
    **dict.fromkeys(("yr", "jahr", "año", "ano", "anno", "année"), "year"),
    **dict.fromkeys(("qtr", "quartal", "trimestre"), "quarter"),
    **dict.fromkeys(("monat", "mes", "mese", "mois"), "month"),
    **dict.fromkeys(("datum", "fecha"), "date"),
}
_CLOCK = re.compile(r" (\d\d??)(?::?(\d\d))?$")  # 7, 0700 or 7:00
_PARTS = {
    ("year", "month", "day", "hour"): "{}-{}-{} {}",
    ("year", "month", "day"): "{}-{}-{}",
    ("year", "month"): "{}-{}",
    ("year", "quarter"): "{}Q{}",
    ("year", "week"): "{}W{}",
    ("year", "period"): "{}-{}",
    ("date", "time"): "{} {}",
    ("date", "hour"): "{} {}",
}


def _unit(table: DataTable, j: int) -> str:
    """The name of a column as a unit of time: both yr and MMWR_YEAR are year."""
    title = re.sub("^(epi|iso|mmwr)(?=week|year)", "", fold(table.header[j]))
    return _OTHER_NAMES.get(title, title)


def named_as_time(table: DataTable, among: list[int]) -> list[int]:
    """The columns that are named as times are, and hold no measurements, as a site would."""
    named = [j for j in among if _unit(table, j) in _TIME_NAMES]
    return [j for j in named if table.is_discrete(j) or mostly(_has_year, table, j)]


def _has_year(cell: object) -> bool:
    return is_year(str(cell)[:4])


def _has_digit(cell: object) -> bool:
    return any(map(str.isdigit, str(cell)))


def mostly(test: Callable[[object], bool], table: DataTable, j: int) -> bool:
    """Whether most of a few cells from all parts of a column pass a test."""
    sample = table.columns[j][:: max(1, len(table) // 8)]
    return 2 * sum(map(test, sample)) > len(sample)


def time_columns(table: DataTable, among: list[int], options: PanelOptions) -> list[int]:
    """The columns that the option time names, or that their names or their dates give away."""
    if options.time is not None:
        return [] if options.time.lower() == "none" else table.find_all(options.time, "time")
    ids = table.find_all(options.site, "site") if options.site else table.named(SITE_NAMES)
    named = named_as_time(table, among)
    if _template(table, named):
        return named
    dated = [j for j in among if j not in ids and mostly(is_date, table, j)]
    # T may be a site, so it names the time only beside a column of ids or in first place.
    letter = [j for j in table.named(["t"]) if j in among and (j == 0 or ids)]
    found = list(dict.fromkeys(dated + named))
    found = found or [j for j in among if _unit(table, j) in _TIME_NAMES]
    # A column that never changes, such as the date of an update, is the time only if none does.
    found = [j for j in found if table.count(j) > 1] or found
    found = [j for j in found if j in dated and j in named] or found or letter
    parts = [j for j in found if j in named]
    if _template(table, parts):
        return parts
    if len(found) > 1:
        raise table.unclear("time", found)
    return found


def counting_column(table: DataTable, among: list[int]) -> list[int]:
    """The index or first column, if it counts the periods under no name or some other name."""
    levels = [j for j in range(table.levels) if j in among and j not in table.named(SITE_NAMES)]
    if table.levels > 1:
        years = [j for j in levels if mostly(is_year, table, j)]
        found = years or [j for j in levels if not table.is_text(j)]
        return found if len(found) == 1 else []
    if not among:
        return []
    first = (levels or among)[0]
    if levels or not table.header[first]:
        return [first] if mostly(_has_digit, table, first) else []
    texts = table.labels(first)
    if table.lines is None or first in table.named(SITE_NAMES):
        return []
    if not all(map(str.isdecimal, texts)):
        return []
    if all(map(is_year, set(texts))) and any(map(table.is_text, among)):
        return [first]
    intervals = np.diff(sorted(set(map(int, texts))))
    if len(intervals) + 1 == len(texts) > 4 and np.mean(intervals == intervals.min()) > 0.8:
        return [first]
    return []


def times_in(table: DataTable, columns: list[int], dates: str | None) -> pd.Index:
    """The time of each row."""
    where = partial(table.where, j=columns[0])
    if len(columns) > 1:
        return read_times(_joined(table, columns), where, dates, "").rename("time")
    title = table.header[columns[0]]
    return read_times(table.columns[columns[0]], where, dates, title).rename(title or "time")


def _joined(table: DataTable, columns: list[int]) -> list[str]:
    """The text of each row's time, from columns such as year and month."""
    found = _template(table, columns) or _by_content(table, columns)
    if not found:
        raise InputError(
            f"{table.name}: the columns {table.titles(columns)} do not make a time. Give "
            "one column, or year with quarter, week, month, or month and day."
        )
    template, order = found
    first, *others = (list(map(cache(tidy), table.labels(j))) for j in order)
    if "" in first:
        raise InputError(f"{table.where(first.index(''), order[0])}: fill in the empty cell.")
    if all(re.fullmatch(r"\d\d?", year) for year in set(first)):
        pivot = pivot_of(list(map(int, first)))
        first = [str(full_year(year, pivot)) for year in first]
        take_note(f"Read the two-digit years as {min(first)} to {max(first)}.")
    texts = [template.format(*row) for row in zip(first, *others, strict=True)]
    texts = [_CLOCK.sub(lambda at: f" {at[1]:0>2}:{at[2] or '00'}", text) for text in texts]
    return [re.sub("(?i)(?<=[qw])[qw]", "", text) for text in texts]


def _by_content(table: DataTable, columns: list[int]) -> tuple[str, list[int]] | None:
    """How to join a year with its part, or a date with its hour, whatever their names are."""
    if len(columns) != 2:
        return None
    for order in (columns, columns[::-1]):
        if mostly(is_year, table, order[0]):
            return _PARTS["year", "period"], order
        if mostly(is_date, table, order[0]):
            return _PARTS["date", "hour"], order
    return None


def trial_times(table: DataTable, columns: list[int]) -> pd.Index | None:
    """The times that some columns would give, or None if they give none. It leaves no notes."""
    try:
        with taking_notes():
            return times_in(table, columns, None)
    except InputError:
        return None


def _template(table: DataTable, columns: list[int]) -> tuple[str, list[int]] | None:
    """How to join columns such as year and month into one time, and their order in it."""
    by_unit = {_unit(table, j): j for j in columns}
    for parts, template in _PARTS.items():
        if set(parts) == set(by_unit) and len(parts) == len(columns):
            return template, [by_unit[part] for part in parts]
    return None
