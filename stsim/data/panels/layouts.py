"""The layout of a table, and the observations in a wide or a bare one."""

from dataclasses import replace

import pandas as pd

from stsim.data.advice import option, warn
from stsim.data.ids import SITE_NAMES, SURE_SITE_NAMES, Known, fold, is_running, label, repeated
from stsim.data.options import PanelOptions
from stsim.data.panels.calendars import count_gaps
from stsim.data.panels.long import named_variables, read_long
from stsim.data.panels.observations import Observations, from_grids, steps
from stsim.data.panels.site_columns import columns_of_sites, likely_ids, series_advice
from stsim.data.panels.sites_in_rows import has_times_across, read_sites_in_rows
from stsim.data.panels.time_columns import (
    counting_column,
    named_as_time,
    time_columns,
    times_in,
    trial_times,
)
from stsim.data.tables.numbers import is_number
from stsim.data.tables.table import DataTable
from stsim.errors import InputError, listed


def observe_table(table: DataTable, options: PanelOptions, known: Known) -> Observations:
    """The observations in a table of any layout."""
    if options.layout in ("wide", "bare") and (options.value or options.regressors):
        raise InputError("the options value and regressors need the long layout.")
    spent = {table.find(name, "ignore") for name in options.ignore}
    for name, values in options.where.items():
        j = table.find(name, "where")
        table = table.with_value(j, values)
        if len(values) == 1 and not named_as_time(table, [j]):
            spent.add(j)
    free = [j for j in range(len(table.top)) if j not in spent]
    if not free:
        raise InputError(f"{table.name}: the options leave no column.")
    if options.layout == "bare":
        table = table.without_header()
        grids = {"value": table.numbers([j for j in free if j >= table.levels])}
        return from_grids(table.name, grids, steps(len(table)), None, lambda i, _: table.row(i))
    if options.layout == "sites-in-rows":
        return read_sites_in_rows(table, free, options, known)
    sites = columns_of_sites(table, free, known)
    others = [j for j in free if j not in sites]
    time = _named_time(table, others, options, known)
    if not time and options.time is None:
        names_sites = not all(table.header[j].isdecimal() for j in sites)
        may_be_across = options.layout is None and not names_sites
        if may_be_across and has_times_across(table, free, options, known):
            return read_sites_in_rows(table, free, options, known)
        time = _spare_column(table, others) if sites else []
        time = time or _unnamed_time(table, others, options, known)
    if time and options.time is None:
        table.guess("time", time, "none")
    free = [j for j in free if j not in time]
    times = times_in(table, time, options.dates) if time else None
    may_be_long = options.layout is None and not sites
    if _says_long(options) or (may_be_long and _looks_long(table, free, time, times, options.time)):
        return read_long(table, free, times, time, options, known)
    return _wide(table, free, times, options, sites)


def _named_time(
    table: DataTable, others: list[int], options: PanelOptions, known: Known
) -> list[int]:
    """The columns of times, among those without a role. But a trend may also be a regressor."""
    given = table.named([fold(name) for name in (options.value or "", *options.regressors) if name])
    given += table.find_all(options.site, "site") if options.site else []
    free = [j for j in others if j not in given]
    time = time_columns(table, free, options)
    trends = named_as_time(table, table.named(list(map(fold, options.regressors))))
    sites = likely_ids(table, free, options.site, known) if trends else None
    if sites and table.count(*sites.columns, *time) < len(table):
        return time_columns(table, free + trends, options)
    return time


def _says_long(options: PanelOptions) -> bool:
    if options.layout:
        return options.layout == "long"
    return bool(options.site or options.value or options.regressors)


def _unnamed_time(
    table: DataTable, free: list[int], options: PanelOptions, known: Known
) -> list[int]:
    """The column of times, where only the shape of the table can tell."""
    variables = named_variables(table, options)
    free = [j for j in free if j not in variables]
    counting = counting_column(table, free)
    if table.levels > 1 or options.layout == "wide":
        return counting
    sites = likely_ids(table, free, options.site, known)
    if sites is not None:
        crossing = table.crossing([j for j in free if j not in sites.columns], sites)
        if len(crossing) > 1 and not set(counting) & set(crossing):
            raise table.unclear("time", crossing)
        if crossing:
            return counting if set(counting) & set(crossing) else crossing
    # In a long table, a column that never repeats numbers the rows and not the periods.
    is_long = _says_long(options) or _has_repeating_ids(table, free)
    return [] if is_long and counting and table.count(*counting) == len(table) else counting


def _spare_column(table: DataTable, others: list[int]) -> list[int]:
    """The one named column beside those of the sites, if it has a time for each row."""
    named = [j for j in others if not table.is_unnamed(j)]
    named = [j for j in named if not is_running(table.labels(j))] or named
    times = trial_times(table, named) if len(named) == 1 else None
    if times is None or not times.is_unique:
        return []
    # An unmatched site may rise too, so only one of the first columns may have gaps.
    is_regular = len(times) > 3 and not count_gaps(times)
    return named if is_regular or (named[0] <= 1 and times.is_monotonic_increasing) else []


def _has_repeating_ids(table: DataTable, free: list[int]) -> bool:
    named = [j for j in table.named(SITE_NAMES) if table.is_text(j)] + table.named(SURE_SITE_NAMES)
    return bool(table.repeating(j for j in named if j in free))


def _looks_long(
    table: DataTable, free: list[int], time: list[int], times: pd.Index | None, given: str | None
) -> bool:
    """`time` are the columns of the `times`, and `given` is the option that names them."""
    if table.levels > (2 if len(time) > 1 else 1):
        return True
    if times is None:
        return given is None and _has_repeating_ids(table, free)
    if 3 * times.nunique() > 2 * len(times):
        return False
    # Times repeat, so look for a column with a value for each of the rows that share one.
    rows = times.value_counts().max()
    named = table.named(SITE_NAMES)
    return any(j in named or table.is_text(j) or table.count(j) == rows for j in free)


def _wide(
    table: DataTable,
    free: list[int],
    times: pd.Index | None,
    options: PanelOptions,
    known_sites: list[int],
) -> Observations:
    has_times = times is not None or options.time is not None
    labels = [j for j in free if j < table.levels or table.is_unnamed(j)]
    if times is not None:
        labels += named_as_time(table, [j for j in free if j not in known_sites])
    elif not has_times:
        labels = [j for j in labels if not table.is_text(j)]
    words = [j for j in free if j not in labels + known_sites and table.is_text(j)]
    columns = [j for j in free if j not in labels + words]
    _check_wide(table, columns, words, has_times=has_times, has_sites=bool(known_sites))
    table.leave_out(labels)
    if words:
        warn(f"{table.name}: columns without numbers are left out: {table.titles(words)}.")
    if times is None and options.time is None and table.lines is not None:
        warn(
            f"{table.name} has no column of times, so its rows are taken to be in time order. "
            f"Confirm that with {option('time', 'none')}. If it has no header either, use "
            f"{option('layout', 'bare')}."
        )
    is_counted = table.lines is None and table.top[table.levels :] == list(range(len(columns)))
    sites = None if is_counted else [table.header[j] for j in columns]
    times = steps(len(table)) if times is None else times
    grids = {"value": table.numbers(columns)}
    seen = from_grids(table.name, grids, times, sites, lambda i, _: table.row(i))
    return replace(seen, series_advice=lambda: series_advice(table, words, list(times), [], []))


def _check_wide(
    table: DataTable, columns: list[int], words: list[int], *, has_times: bool, has_sites: bool
) -> None:
    titles = [table.top[j] for j in columns]
    if not columns:
        raise InputError(f"{table.name} has no columns of numbers, one for each site.")
    are_ids = has_sites or all(label(title).isdecimal() for title in titles)
    if all(map(is_number, titles)) and not are_ids:
        raise InputError(
            f"{table.name} starts with numbers ({table.titles(columns)}), not with site ids. "
            f"Add a header, or use {option('layout', 'bare')} if it holds only values."
        )
    if words and not has_times:
        name = table.handles(words)[0]
        raise InputError(
            f"{table.name}: the column {name} holds neither numbers nor known times. If it holds "
            f"the sites of one period, use {option('site', name)}. If it holds the times, use "
            f"{option('time', name)}. If it holds the sites and the header the times, write those "
            f"as in 2019, 2019Q1 or 2019-01. Otherwise use {option('ignore', name)}."
        )
    if twice := repeated(map(label, titles)):
        raise InputError(f"{table.name} has more than one column for {listed(twice)}. Keep one.")
