"""Tables with a row for each site and time. One without times is a single period."""

import numpy as np
import pandas as pd

from stsim._numeric import Floats, Ints
from stsim.data.advice import option, take_note
from stsim.data.ids import SITE_NAMES, Known, is_running, numbered, repeated, spellings
from stsim.data.options import PanelOptions
from stsim.data.panels.observations import Observations, steps
from stsim.data.panels.panel import Rows
from stsim.data.panels.site_columns import only_ids, series_advice, site_ids
from stsim.data.panels.time_columns import named_as_time
from stsim.data.tables.id_columns import Ids
from stsim.data.tables.table import DataTable
from stsim.errors import InputError


def read_long(
    table: DataTable,
    free: list[int],
    times: pd.Index | None,
    time_columns: list[int],
    options: PanelOptions,
    known: Known,
) -> Observations:
    """The observations in a long table, given the time of each row and its columns."""
    variables = named_variables(table, options)
    free = [j for j in free if j not in variables]
    sites = site_ids(table, free, options.site, known) or _unnamed_sites(
        table, free, times, options
    )
    free = [j for j in free if j not in sites.columns]
    if times is None:
        if options.time is None and 3 * len(set(sites)) <= 2 * len(table):
            raise table.unclear("time", table.repeating(free))
        times = steps(1).repeat(len(table))
    time, distinct = times.factorize(sort=True)
    ids = _one_spelling(sites, time)
    if options.value is None:
        variables.insert(0, _value_column(table, free, ids, time))
        table.guess("value", variables[:1])
        free.remove(variables[0])
        table.leave_out(free)
    site, names = pd.Index(ids).factorize()

    def advise() -> str:
        keys = list(zip(ids, time, strict=True))
        return series_advice(table, free, keys, sites.columns, time_columns)

    return Observations(
        table.name,
        values=_numbers(table, variables, options),
        variables=[table.header[j] for j in variables],
        times=distinct.rename(times.name),
        time=time,
        sites=tuple(names),
        site=site,
        place=table.row,
        labelled=bool(sites.columns),
        series_advice=advise,
        rows=Rows(table, Ids(sites.columns, ids), times, free),
    )


def _numbers(table: DataTable, variables: list[int], options: PanelOptions) -> Floats:
    """The variables. A formula reads categories from the rows, so here they only show holes."""
    words = list(filter(table.has_words, variables if options.from_formula else variables[1:]))
    if words and not options.from_formula:
        name = table.header[words[0]]
        raise InputError(
            f"{table.name}: the regressor {name} holds text, such as '{table.sample(words[0])[0]}'"
            f". If these are categories, fit with a formula that has C({name}) on its right side. "
            "Otherwise leave only numbers in it."
        )
    numeric = [j for j in variables if j not in words]
    columns = dict(zip(numeric, table.numbers(numeric).T, strict=True)) if numeric else {}
    for j in words:
        columns[j] = np.where(
            np.isin(table.labels(j), ["", *options.na]), np.nan, range(len(table))
        )
    return np.column_stack([columns[j] for j in variables])


def named_variables(table: DataTable, options: PanelOptions) -> list[int]:
    """The columns that the options value and regressors name."""
    keys = ("formula", "formula") if options.from_formula else ("value", "regressors")
    columns = [] if options.value is None else [table.find(options.value, keys[0])]
    columns += [table.find(name, keys[1]) for name in options.regressors]
    if len(set(columns)) < len(columns):
        raise InputError("the options value and regressors must name each column only once.")
    return columns


def _unnamed_sites(
    table: DataTable, free: list[int], times: pd.Index | None, options: PanelOptions
) -> Ids:
    """The column that crosses the times, or in a single period the numbers of the rows."""
    if times is not None and times.nunique() > 1:
        if crossing := table.crossing(free, list(times)):
            return only_ids(table, crossing)
        raise table.unclear("site", table.repeating(free))
    # Two columns may well be the site and the time, under unknown names.
    repeating = table.repeating(free)
    is_panel = any(table.crossing(repeating, table.labels(j)) for j in repeating)
    if times is None and options.time is None and is_panel:
        raise InputError(
            f"{table.name} has no column that is clearly the time or the site. Name them, as in "
            f"{option('site', 'COLUMN')} and {option('time', 'COLUMN')}, or use "
            f"{option('time', 'none')} if each row is a site."
        )
    return Ids((), numbered(len(table)))


def _value_column(table: DataTable, free: list[int], ids: list[str], time: Ints) -> int:
    """The column that is named as the value, or else the only one that holds measurements."""
    labels = {*table.named(SITE_NAMES), *named_as_time(table, free), *range(table.levels)}
    numeric = [j for j in free if j not in labels and not table.is_unnamed(j)]
    numeric = [j for j in numeric if not table.is_text(j)]
    found = [j for j in table.named(["value", "obsvalue"]) if j in free] or numeric
    if len(found) > 1:
        found = [j for j in found if _varies(table, j, ids)] or found
        found = [j for j in found if _varies(table, j, time)] or found
    if len(found) != 1:
        raise table.unclear("value", found or free)
    return found[0]


def _varies(table: DataTable, j: int, keys: list[str] | Ints) -> bool:
    """Whether a column neither counts the rows nor only describes the keys, as a code does."""
    cells = table.labels(j)
    return not is_running(cells) and len(set(zip(keys, cells, strict=True))) > len(set(keys))


def _one_spelling(ids: list[str], time: Ints) -> list[str]:
    """Ids that differ in case or spaces are one site, unless they occur at the same time."""
    usual = {}
    for group in spellings(ids).values():
        if len(group) > 1:
            seen = {(site, t) for site, t in zip(ids, time, strict=True) if site in group}
            if not repeated(str(t) for _, t in seen):
                usual.update(dict.fromkeys(group, group[0]))
                take_note(f"Took {' and '.join(group)} for one site.")
    return [usual.get(site, site) for site in ids]
