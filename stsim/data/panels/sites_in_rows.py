"""Tables with a row for each site, and the times in the names of the columns."""

import re
from collections import defaultdict
from dataclasses import replace

from stsim.data.advice import Guess, option, take_note, warn
from stsim.data.ids import SITE_NAMES, Known, fold
from stsim.data.options import PanelOptions
from stsim.data.panels.observations import Observations, from_grids
from stsim.data.panels.panel import Rows
from stsim.data.panels.site_columns import evident_ids, only_ids, series_advice, site_ids
from stsim.data.panels.time_columns import mostly
from stsim.data.panels.time_formats import is_time, is_year, tidy
from stsim.data.panels.times import read_times
from stsim.data.tables.table import DataTable
from stsim.errors import InputError, listed, suggest

Series = dict[int, object]
"""The columns of one variable, each with its time as it is written."""

_PLAIN = ""  # the stub of titles that are only a time
# A stub may hold digits, as in pm10_2001, only if a year shows where it ends.
_STUB_AND_TIME = (
    re.compile(r"(.+?)[_. ]*((?:1[6-9]|2[01])\d\d(?!\d).*)"),
    re.compile(r"(\D+?)[_. ]*(\d.*)"),
)


def _split(title: str) -> tuple[str, str] | None:
    """The stub and the time in a title such as 2001, gdp2001, gdp_2001q1 or 2001_gdp."""
    if is_time(title) or _is_count(title):
        return _PLAIN, title
    title = re.sub(r"[(\[](\d{4})[)\]]$", r"\1", title)
    for pattern in _STUB_AND_TIME:
        found = pattern.fullmatch(title)
        if found and not found[1].isdecimal() and (is_time(found[2]) or _is_count(found[2])):
            return found[1], found[2]
    if found := re.fullmatch(r"[Xx]?(\d{4})[_. ]+(\D+)", title):
        return found[2], found[1]
    return None


def _is_count(text: str) -> bool:
    return bool(re.fullmatch(r"-?[\d./]*\d", tidy(text)))


def _by_stub(table: DataTable, among: list[int]) -> dict[str, Series]:
    """The variables that have a column for each of several times."""
    groups: dict[str, Series] = defaultdict(dict)
    for j in among:
        if j >= table.levels and (found := _split(table.header[j])):
            stub, time = found
            groups[fold(stub)][j] = table.top[j] if stub == _PLAIN else time
    return {stub: series for stub, series in groups.items() if len(series) > 1 or stub == _PLAIN}


def _dated(groups: dict[str, Series]) -> dict[str, Series]:
    """The variables whose times could not be taken for the numbers of sites."""
    return {stub: series for stub, series in groups.items() if any(map(is_time, series.values()))}


def has_times_across(
    table: DataTable, among: list[int], options: PanelOptions, known: Known
) -> bool:
    """Whether a table that has no column of times has them in its header."""
    if options.value and table.named([fold(options.value)]):
        return False
    groups = _by_stub(table, among)
    if options.value and fold(options.value) in groups:
        return True
    first = among[0]
    dated = _dated(groups)
    if len(dated.get(_PLAIN, ())) >= max(2, len(among) // 2):
        return first in table.named(SITE_NAMES) or not mostly(is_year, table, first)
    # Other titles could be the ids of sites, so there must be a column of ids too.
    others = [j for j in among if not any(j in series for series in groups.values())]
    is_id = table.is_text(first) or first in table.named(SITE_NAMES)
    if any(len(series) > 1 for series in dated.values()):
        has_words = any(map(table.is_text, others))
        return is_id or has_words or bool(evident_ids(table, others, options.site, known))
    counted = [j for j in among if re.fullmatch(r"[tT]?[\d./]+|\D+\d{2,}", table.header[j])]
    return is_id and len(counted) > 1 and len(counted) > len(others)


def read_sites_in_rows(
    table: DataTable, among: list[int], options: PanelOptions, known: Known
) -> Observations:
    """The observations in a table with a row for each site."""
    variables = _variables(table, _by_stub(table, among), options)
    own = next(iter(variables.values()))
    columns = list(own)
    others = [j for j in among if not any(j in series for series in variables.values())]
    if not others:
        raise InputError(f"{table.name} needs a column of site ids and a column for each time.")
    sites = site_ids(table, others, options.site, known) or only_ids(table, others)
    unused = [j for j in others if j not in sites.columns]
    _report_unused(table, unused, options)

    def where(k: int) -> str:
        return f"{table.name}, column {columns[k] + 1}"

    def place(k: int, i: int) -> str:
        return f"{table.row(i)} under {table.header[columns[k]]}"

    times = read_times(list(own.values()), where, options.dates, "").rename("time")
    grids = {
        name: table.numbers(_in_step(table, name, series, own)).T
        for name, series in variables.items()
    }
    return replace(
        from_grids(table.name, grids, times, sites, place),
        series_advice=lambda: series_advice(table, unused, sites, sites.columns, []),
        rows=Rows(table, sites, None, unused),
    )


def _variables(
    table: DataTable, groups: dict[str, Series], options: PanelOptions
) -> dict[str, Series]:
    """The variable to model, and then the regressors."""
    stubs = [stub for stub in groups if stub != _PLAIN]
    if not groups:
        raise InputError(f"{table.name} needs a column of site ids and a column for each time.")
    if not stubs and (options.value or options.regressors):
        raise InputError(
            f"{table.name} has its times across the columns, and so one variable. "
            "The options value and regressors need a long table."
        )

    def named(name: str) -> Series:
        if fold(name) not in stubs:
            raise InputError(f"{table.name} has no variable '{name}'. {suggest(name, stubs)}")
        return groups[fold(name)]

    regressors = {name: named(name) for name in options.regressors}
    if options.value:
        return {options.value: named(options.value), **regressors}
    likely = _dated(groups) or groups
    spare = [stub for stub in likely if stub not in map(fold, regressors)]
    if _PLAIN not in spare and len(spare) != 1:
        raise InputError(
            f"{table.name} has the variables {listed(likely)}. "
            f"Choose the one to model with {option('value', *likely)}."
        )
    if _PLAIN in spare:
        return {"value": groups[_PLAIN], **regressors}
    take_note(Guess.of(table.titles(groups[spare[0]]), "value", "value"))
    return {"value": groups[spare[0]], **regressors}


def _in_step(table: DataTable, name: str, series: Series, own: Series) -> list[int]:
    """The columns of a variable at the times of the one to model."""
    if series is own:
        return list(own)
    by_time = {tidy(time): j for j, time in series.items()}
    if absent := [time for time in own.values() if tidy(time) not in by_time]:
        raise InputError(f"{table.name} has no column of {name} for {listed(absent)}. Add one.")
    return [by_time[tidy(time)] for time in own.values()]


def _report_unused(table: DataTable, unused: list[int], options: PanelOptions) -> None:
    """Note the columns that are left out, and warn of any that may have been meant as a period."""
    table.leave_out(unused)
    dated = [j for j in unused if re.search(r"(19|20)\d\d", table.header[j])]
    dated = [j for j in dated if not table.is_text(j)]
    if dated and not options.value:
        warn(
            f"{table.name}: the column(s) {table.titles(dated)} are not named like the other "
            "periods, and are left out. Rename any that is a period, or confirm with "
            f"{option('ignore', ','.join([*options.ignore, *table.handles(dated)]))}."
        )
