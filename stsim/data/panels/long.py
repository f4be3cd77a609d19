"""Tables with a row for each site and time. One without times is a single period."""

import pandas as pd

from stsim._numeric import Ints
from stsim.data.advice import option
from stsim.data.ids import SITE_NAMES, Known, is_running, numbered, repeated, spellings
from stsim.data.options import PanelOptions
from stsim.data.panels.observations import Observations, steps
from stsim.data.panels.site_columns import series_advice, site_ids, unclear_site
from stsim.data.panels.time_columns import named_as_time, unclear_time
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
        if options.time is None and 3 * len(set(sites.ids)) <= 2 * len(table):
            raise unclear_time(table, table.repeating(free))
        times = steps(1).repeat(len(table))
    time, distinct = times.factorize(sort=True)
    ids = _one_spelling(sites.ids, time, table.notes)
    if options.value is None:
        variables.insert(0, _value_column(table, free, ids, time))
        free.remove(variables[0])
        table.leave_out(free)
    site, names = pd.Index(ids).factorize()

    def advise() -> str:
        keys = list(zip(ids, time, strict=True))
        return series_advice(table, free, keys, sites.columns, time_columns)

    return Observations(
        table.name,
        values=table.numbers(variables),
        variables=[table.header[j] for j in variables],
        times=distinct.rename(times.name),
        time=time,
        sites=tuple(names),
        site=site,
        place=table.row,
        labelled=bool(sites.columns),
        series_advice=advise,
    )


def named_variables(table: DataTable, options: PanelOptions) -> list[int]:
    """The columns that the options value and regressors name."""
    columns = [table.find(name, "regressors") for name in options.regressors]
    if options.value is not None:
        columns.insert(0, table.find(options.value, "value"))
    if len(set(columns)) < len(columns):
        raise InputError("the options value and regressors must name each column only once.")
    return columns


def _unnamed_sites(
    table: DataTable, free: list[int], times: pd.Index | None, options: PanelOptions
) -> Ids:
    """The column that crosses the times, or in a single period the numbers of the rows."""
    if times is not None and times.nunique() > 1:
        crossing = table.crossing(free, list(times))
        if len(crossing) != 1:
            raise unclear_site(table, crossing or table.repeating(free))
        table.notes.append(f"Took the column {table.titles(crossing)} for the sites.")
        return Ids(tuple(crossing), table.ids(crossing[0]))
    # Two columns may well be the site and the time, under unknown names.
    repeating = table.repeating(free)
    is_panel = any(table.crossing(repeating, table.labels(j)) for j in repeating)
    if times is None and options.time is None and is_panel:
        raise InputError(
            f"{table.name} has no column that is clearly the time or the site. Name them, as in "
            f"{option('site', 'COLUMN')} and {option('time', 'COLUMN')}, or use "
            f"{option('time', 'none')} if each row is a site."
        )
    return Ids((), list(numbered(len(table))))


def _value_column(table: DataTable, free: list[int], ids: list[str], time: Ints) -> int:
    """The column that is named as the value, or else the only one that holds measurements."""
    labels = {*table.named(SITE_NAMES), *named_as_time(table, free), *range(table.levels)}
    numeric = [j for j in free if j not in labels and not table.is_unnamed(j)]
    numeric = [j for j in numeric if not table.is_text(j)]
    found = [j for j in table.named(["value", "obsvalue"]) if j in free] or numeric
    if len(found) > 1:
        found = [j for j in found if _varies(table, j, ids)] or found
        found = [j for j in found if _varies(table, j, time)] or found
    if not found:
        raise InputError(
            f"{table.name} has no column of numbers. "
            f"Name the variable to model, as in {option('value', *table.handles(free) or ['y'])}."
        )
    if len(found) > 1:
        raise InputError(
            f"{table.name} has the variables {table.titles(found)}. "
            f"Choose the one to model with {option('value', *table.handles(found))}."
        )
    return found[0]


def _varies(table: DataTable, j: int, keys: list[str] | Ints) -> bool:
    """Whether a column neither counts the rows nor only describes the keys, as a code does."""
    cells = table.labels(j)
    return not is_running(cells) and len(set(zip(keys, cells, strict=True))) > len(set(keys))


def _one_spelling(ids: list[str], time: Ints, notes: list[str]) -> list[str]:
    """Ids that differ in case or spaces are one site, unless they occur at the same time."""
    usual = {}
    for group in spellings(ids):
        if len(group) > 1:
            seen = {(site, t) for site, t in zip(ids, time, strict=True) if site in group}
            if not repeated(str(t) for _, t in seen):
                usual.update(dict.fromkeys(group, group[0]))
                notes.append(f"Took {' and '.join(group)} for one site.")
    return [usual.get(site, site) for site in ids]
