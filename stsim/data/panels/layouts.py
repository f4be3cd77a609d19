"""Which columns of a table hold the times, the sites and the values."""

import re
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from stsim._numeric import Ints
from stsim.data.ids import SITE_NAMES, label, spellings
from stsim.data.panels.observations import Observations, from_grid, steps
from stsim.data.panels.times import is_date, is_year, read_times
from stsim.data.tables.numbers import is_number
from stsim.data.tables.table import Table
from stsim.errors import DataWarning, InputError

if TYPE_CHECKING:
    import pandas as pd

LAYOUTS = ("wide", "long", "sites-in-rows", "bare")
_TIME_NAMES = (
    *("time", "date", "datetime", "timestamp", "period", "timeperiod", "step", "timestep"),
    *("year", "yr", "quarter", "month", "week", "day", "hour"),
    *("datum", "jahr", "fecha", "año", "ano", "anno", "année"),
)
_PARTS = {
    ("year", "month", "day", "hour"): "{}-{}-{} {:0>2}:00",
    ("year", "month", "day"): "{}-{}-{}",
    ("year", "month"): "{}-{}",
    ("year", "quarter"): "{}Q{}",
    ("year", "week"): "{}W{}",
    ("date", "time"): "{} {}",
    ("date", "hour"): "{} {:0>2}:00",
}


@dataclass(frozen=True)
class Columns:
    """The options that say how to read a table."""

    layout: str | None
    time: str | None
    site: str | None
    value: str | None
    regressors: list[str]
    ignore: list[str]
    dates: str | None

    def read(self, table: Table) -> Observations:
        """The observations in a table of any layout."""
        if self.layout in ("wide", "bare") and (self.value or self.regressors):
            raise InputError("the options value and regressors need the long layout.")
        if self.layout == "bare":
            table = table.without_header()
            grid = table.numbers(range(table.levels, len(table.top)))
            return from_grid(table.name, grid, steps(len(grid)), None, table.row)
        ignored = {table.find(name, "ignore") for name in self.ignore}
        free = [j for j in range(len(table.top)) if j not in ignored]
        time = [] if self.layout == "sites-in-rows" else self._time_columns(table, free)
        across = self.layout is None and not time and self.time is None
        if self.layout == "sites-in-rows" or (across and _times_across(table, free)):
            return self._sites_in_rows(table, free)
        if not time and self.time is None:
            time = _counter(table, free)
        free = [j for j in free if j not in time]
        times = self._times(table, time) if time else None
        long = self.site or self.value or self.regressors or table.levels > 1 + (len(time) > 1)
        if times is not None and 3 * times.nunique() <= 2 * len(times):
            long = long or any(map(table.is_text, free)) or _has_ids(table, free, times)
        if self.layout == "wide" or not (long or self.layout):
            return self._wide(table, free, times)
        if times is None:
            raise InputError(
                f"{table.name}: none of the columns {table.titles(free)} is clearly the time. "
                "Set the option time to its name."
            )
        return self._long(table, free, times)

    def _time_columns(self, table: Table, free: list[int]) -> list[int]:
        if self.time is not None:
            if self.time.lower() == "none":
                return []
            parts = [self.time] if self.time in table.header else self.time.split(",")
            return [table.find(name, "time") for name in parts]
        ids = table.named(SITE_NAMES) if self.site is None else [table.find(self.site, "site")]
        named = [j for j in table.named(_TIME_NAMES) if j in free]
        dated = [j for j in free if j not in ids and _mostly(is_date, table.columns[j])]
        if _template(table, named):
            return named
        # T may be a site, so it names the time only beside a column of ids or in first place.
        letter = [j for j in table.named(["t"]) if j == 0 or ids]
        found = [j for j in dated if j in named] or dated + named or letter
        if len(found) > 1:
            raise InputError(
                f"{table.name}: the time may be in any of the columns {table.titles(found)}. "
                "Set the option time to one."
            )
        return found

    def _times(self, table: Table, columns: list[int]) -> "pd.Index":
        cells, title = table.columns[columns[0]], label(table.top[columns[0]])
        if len(columns) > 1:
            if not (found := _template(table, columns)):
                raise InputError(
                    f"{table.name}: the columns {table.titles(columns)} do not make a time. Give "
                    "one column, or year with quarter, week, month, or month and day."
                )
            template, order = found
            rows = zip(*(map(label, table.columns[j]) for j in order), strict=True)
            cells = [re.sub("(?i)(?<=[qw])[qw]", "", template.format(*row)) for row in rows]
            title = ""
        times = read_times(cells, lambda i: table.where(i, columns[0]), self.dates, title)
        return times.rename(title or "time")

    def _wide(self, table: Table, free: list[int], times: "pd.Index | None") -> Observations:
        header, calendar = table.header, table.named(_TIME_NAMES)
        free = [j for j in free if j >= table.levels and not _is_row_number(header[j])]
        free = [j for j in free if j not in calendar or times is None]
        words = [j for j in free if table.is_text(j)]
        if not (columns := [j for j in free if j not in words]):
            raise InputError(f"{table.name} has no columns of numbers, one for each site.")
        if _is_data([table.top[j] for j in columns]):
            raise InputError(
                f"{table.name} starts with numbers ({table.titles(columns)}), not with site ids. "
                "Add a header, or set the option layout to bare if it holds only values."
            )
        if times is None and words and self.time is None:
            raise InputError(
                f"{table.name}: the column {table.titles(words[:1])} holds neither numbers nor "
                "known times. Name it in the option time (with the option dates), site or ignore."
            )
        if words:
            _warn(f"{table.name}: columns without numbers are left out: {table.titles(words)}.")
        if times is None and self.time is None and table.lines is not None:
            _warn(
                f"{table.name} has no column of times, so its rows are taken to be in time order. "
                "Set the option time to a column or to none, or layout to bare if it has no header."
            )
        counted = table.lines is None and table.top[table.levels :] == list(range(len(columns)))
        sites = None if counted else [header[j] for j in columns]
        times = steps(len(table)) if times is None else times
        return from_grid(table.name, table.numbers(columns), times, sites, table.row)

    def _site_column(self, table: Table, free: list[int]) -> int:
        if self.site is not None:
            return table.find(self.site, "site")
        levels = [j for j in free if j < table.levels and (table.levels > 1 or table.is_text(j))]
        site = levels[0] if len(levels) == 1 else table.site_column(free)
        if site is None:
            raise InputError(
                f"{table.name}: none of the columns {table.titles(free)} clearly holds the site "
                "ids. Set the option site to its name."
            )
        return site

    def _sites_in_rows(self, table: Table, free: list[int]) -> Observations:
        if self.value or self.regressors:
            raise InputError(
                f"{table.name} has its times across the columns, and so one variable. "
                "The options value and regressors need a long table."
            )
        header = table.header
        columns = [j for j in free if re.search(r"\d", header[j]) and j >= table.levels]
        columns = [j for j in columns if _is_time(header[j])] or columns
        others = [j for j in free if j not in columns]
        if not columns or not others:
            raise InputError(f"{table.name} needs a column of site ids and a column for each time.")
        site = others[0] if len(others) == 1 and not self.site else self._site_column(table, others)

        def place(k: int) -> str:
            return f"column {columns[k] + 1}"

        cells = [table.top[j] for j in columns]
        times = read_times(cells, lambda k: f"{table.name}, {place(k)}", self.dates).rename("time")
        grid = table.numbers(columns).T
        return from_grid(table.name, grid, times, table.ids(site, unique=True), place)

    def _long(self, table: Table, free: list[int], times: "pd.Index") -> Observations:
        import pandas as pd

        regressors = [table.find(name, "regressors") for name in self.regressors]
        value = [] if self.value is None else [table.find(self.value, "value")]
        free = [j for j in free if j not in regressors + value]
        site = self._site_column(table, free)
        variables = (value or [_value_column(table, [j for j in free if j != site])]) + regressors
        if len(set(variables)) < len(variables):
            raise InputError("the options value and regressors must name each column only once.")
        time, distinct = times.factorize(sort=True)
        codes, sites = pd.Index(_one_spelling(table.ids(site), time)).factorize()
        return Observations(
            table.name,
            values=table.numbers(variables),
            variables=[label(table.top[j]) for j in variables],
            times=distinct.rename(times.name),
            time=time,
            sites=tuple(sites),
            site=codes,
            place=table.row,
        )


def _warn(message: str) -> None:
    warnings.warn(message, DataWarning, stacklevel=2)


def _mostly(test: Callable[[object], bool], cells: Any) -> bool:
    sample = cells[:: max(1, len(cells) // 8)]
    return 2 * sum(map(test, sample)) > len(sample)


def _is_time(cell: object) -> bool:
    return is_year(cell) or is_date(cell)


def _is_row_number(title: str) -> bool:
    return title in ("", "Unnamed: 0")


def _is_data(header: list[Any]) -> bool:
    return all(map(is_number, header)) and not all(label(cell).isdecimal() for cell in header)


def _template(table: Table, columns: list[int]) -> tuple[str, list[int]] | None:
    """How to join columns such as year and month into one time, and their order in it."""
    for parts, template in _PARTS.items():
        order = [j for part in parts for j in table.named([part])]
        if sorted(order) == sorted(columns) and len(order) == len(parts):
            return template, order
    return None


def _times_across(table: Table, free: list[int]) -> bool:
    titles = [label(table.top[j]) for j in free]
    if sum(map(_is_time, titles)) >= max(2, len(titles) // 2):
        return not _mostly(is_year, table.columns[free[0]]) or free[0] in table.named(SITE_NAMES)
    counted = len(titles) > 2 and all(re.fullmatch(r"[tT]?\d+", title) for title in titles[1:])
    return counted and (table.is_text(free[0]) or free[0] in table.named(SITE_NAMES))


def _counter(table: Table, free: list[int]) -> list[int]:
    """The column that counts the periods under some other name, if there is one."""
    levels = [j for j in range(table.levels) if j not in table.named(SITE_NAMES)]
    if table.levels > 1:
        years = [j for j in levels if _mostly(is_year, table.columns[j])]
        found = years or [j for j in levels if not table.is_text(j)]
        return found if len(found) == 1 else []
    if levels or (free and not label(table.top[free[0]])):
        return levels or free[:1]
    for j in free[:1] if table.lines is not None else []:
        texts = [label(cell) for cell in table.columns[j]]
        if all(map(str.isdecimal, texts)) and j not in table.named(SITE_NAMES):
            if all(map(is_year, set(texts))) and any(map(table.is_text, free)):
                return [j]
            intervals = np.diff(sorted(set(map(int, texts))))
            if len(intervals) + 1 == len(texts) > 4 and np.mean(intervals == intervals.min()) > 0.8:
                return [j]
    return []


def _has_ids(table: Table, free: list[int], times: "pd.Index") -> bool:
    """Whether some column has a value for each of the rows that share a time, as ids would."""
    rows = times.value_counts().max()
    named = table.named(SITE_NAMES)
    return any(j in named or len(set(table.columns[j])) == rows for j in free)


def _value_column(table: Table, free: list[int]) -> int:
    labels = {*table.named(SITE_NAMES), *table.named(_TIME_NAMES), *range(table.levels)}
    numeric = [j for j in free if j not in labels and not _is_row_number(label(table.top[j]))]
    numeric = [j for j in numeric if not table.is_text(j)]
    found = [j for j in table.named(["value", "obsvalue"]) if j in free] or numeric
    if not found:
        raise InputError(f"{table.name} has no column of numbers. Set the option value to one.")
    if len(found) > 1:
        raise InputError(
            f"{table.name} has the variables {table.titles(found)}. Set the option value to the "
            "one to model, and the option regressors to any that explain it."
        )
    return found[0]


def _one_spelling(ids: list[str], time: Ints) -> list[str]:
    """Ids that differ in case or spaces are one site, unless they occur at the same time."""
    usual = {}
    for group in spellings(ids):
        if len(group) > 1:
            seen = {(site, t) for site, t in zip(ids, time, strict=True) if site in group}
            if len(seen) == len({t for _, t in seen}):
                usual.update(dict.fromkeys(group, group[0]))
    return [usual.get(site, site) for site in ids]
