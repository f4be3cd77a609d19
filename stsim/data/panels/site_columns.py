"""The columns of a table that hold its sites, and those that tell its series apart."""

from collections.abc import Sequence
from typing import Any

from stsim.data.advice import option
from stsim.data.ids import Known, agreement, best_ids, is_counter, pair
from stsim.data.panels.time_columns import trial_times
from stsim.data.tables.id_columns import (
    Ids,
    column_pairs,
    given_ids,
    single_columns,
    spanning,
    usual_columns,
)
from stsim.data.tables.table import DataTable

_FEW_SERIES = 3


def columns_of_sites(table: DataTable, among: list[int], known: Known) -> list[int]:
    """The columns that are named after known sites, as in a wide table."""
    titles = [table.header[j] for j in among]
    for ids in known:
        if agreement(titles, ids):
            pairs = pair(titles, ids)
            return [j for j in among if table.header[j] in pairs]
    return []


def _usual(table: DataTable, among: list[int]) -> list[int]:
    """The index of a DataFrame, or else the likeliest columns of ids."""
    levels = [j for j in among if j < table.levels and (table.levels > 1 or table.is_text(j))]
    return levels if len(levels) == 1 else usual_columns(table, among)


def likely_ids(table: DataTable, among: list[int], site: str | None, known: Known) -> Ids | None:
    """The ids that the option names or that agree with the weights, or else a first guess."""
    usual = _usual(table, among)
    first = Ids(usual[:1], table.labels(usual[0])) if usual else None
    return evident_ids(table, among, site, known) or first


def site_ids(table: DataTable, among: list[int], site: str | None, known: Known) -> Ids | None:
    """The id of each row, or None if no column is like ids."""
    if found := evident_ids(table, among, site, known):
        if site is None:
            table.guess("site", found.columns)
        return found
    usual = _usual(table, among)
    return only_ids(table, usual) if usual else None


def only_ids(table: DataTable, found: list[int]) -> Ids:
    """The ids in the one column that was found. It is an error if there are several."""
    if len(found) != 1:
        raise table.unclear("site", found)
    table.guess("site", found)
    return Ids(found, table.ids(found[0]))


def evident_ids(table: DataTable, among: list[int], site: str | None, known: Known) -> Ids | None:
    """The ids that the option site names, or that agree best with the weights."""
    if site is not None:
        candidates = given_ids(table, site)
        usual = next(iter(candidates))
        return candidates[best_ids(table.name, candidates, usual, known) or usual]
    if not known:
        return None
    candidates = {}
    for j in _usual(table, among):
        if "" not in table.labels(j):
            candidates |= spanning(table, [j])
    likeliest = next(iter(candidates), None)
    # Each kind of candidate is tried only if the simpler ones leave some doubt.
    for more in (single_columns, column_pairs):
        if not any(_are_certain(ids, known) for ids in candidates.values()):
            candidates |= more(table, among)
    best = best_ids(table.name, candidates, likeliest, known)
    return None if best is None else candidates[best]


def _are_certain(ids: list[str], known: Known) -> bool:
    return not is_counter(ids) and any(agreement(ids, theirs) == len(theirs) for theirs in known)


def series_advice(
    table: DataTable, among: list[int], keys: list[Any], sites: Sequence[int], times: list[int]
) -> str:
    """How to tell apart the rows that have one key, or nothing if no other column does so.

    A key is a row's site, its time, or both. `sites` and `times` are their columns.
    """
    columns = _separating(table, among, keys)
    if not columns:
        return ""
    choices = []
    is_widespread = 4 * len(set(keys)) <= 3 * len(keys)
    if is_widespread or table.count(*columns) <= _FEW_SERIES:
        names = table.handles(columns)
        conditions = [
            ",".join(f"{name}={value}" for name, value in zip(names, row, strict=True))
            for row in dict.fromkeys(zip(*map(table.labels, columns), strict=True))
        ]
        choices.append(f"Choose one series with {option('where', *conditions)}.")
    if (
        times
        and table.count(*columns) > _FEW_SERIES
        and trial_times(table, times + columns) is not None
    ):
        together = ",".join(table.handles(times + columns))
        choices.append(f"If they are different times, use {option('time', together)}.")
    if sites and (choices or all(map(table.is_text, columns))):
        together = ",".join(table.handles([*sites, *columns]))
        choices.append(f"If they are different sites, use {option('site', together)}.")
    return " ".join([f"They differ in {table.titles(columns)}.", *choices]) if choices else ""


def _separating(table: DataTable, among: list[int], keys: list[Any]) -> list[int]:
    """A few columns that make the keys differ, found by adding the most useful in turn."""
    candidates = [j for j in among if table.is_text(j) or 2 * table.count(j) <= len(table)]
    chosen = []
    while len(set(keys)) < len(keys):
        longer = {j: list(zip(keys, table.labels(j), strict=True)) for j in candidates}
        best = max(longer, key=lambda j: (len(set(longer[j])), -table.count(j)), default=None)
        if best is None or len(set(longer[best])) == len(set(keys)):
            return []
        chosen.append(best)
        keys = longer[best]
    return chosen
