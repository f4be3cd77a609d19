"""The categories in a column of the table that a panel was read from."""

from collections import defaultdict
from typing import Any

import numpy as np
import pandas as pd

from stsim.data import Panel
from stsim.data.ids import fold, in_order
from stsim.data.panels.panel import Rows, format_time, rows_of
from stsim.errors import InputError


def column_values(panel: Panel, name: str, *, as_categories: bool) -> Any:
    """The values of a panel of one column, period by period: categories, or else numbers."""
    rows = rows_of(panel)
    if rows and rows.times is not None and _has_column(rows, name):
        j = rows.table.find(name, "formula")
        if as_categories or rows.table.has_words(j):
            return _categorical(_looked_up(panel, rows, j))
    return _categorical(panel.values.ravel().tolist()) if as_categories else panel.values.ravel()


def _has_column(rows: Rows, name: str) -> bool:
    return fold(name) in map(fold, rows.table.handles(range(len(rows.table.top))))


def _looked_up(panel: Panel, rows: Rows, j: int) -> list[Any]:
    """A category cannot be interpolated or averaged, so each comes from the table's own rows.

    A site that has only one category has it in every period.
    """
    assert rows.times is not None
    by_period = defaultdict(set)
    by_site = defaultdict(set)
    for time, site, cell in zip(rows.times, rows.sites, _cells(rows, j), strict=True):
        if cell is not None:
            by_period[time, site].add(cell)
            by_site[site].add(cell)
    categories: list[Any] = []
    for time in panel.times:
        for site in panel.sites:
            found = by_period.get((time, site), by_site[site])
            if len(found) != 1:
                raise InputError(
                    f"{rows.table.name}: site {site} has no single {rows.table.header[j]} at "
                    f"{format_time(time)}, and categories cannot be interpolated or averaged. "
                    "Give it one."
                )
            categories += found
    return categories


def _cells(rows: Rows, j: int) -> list[Any]:
    """A column with None for what is missing. Among words, NA may well be a category."""
    table = rows.table
    if table.is_text(j):
        missing = ("", *(table.notation.na or ()))
        return [None if cell in missing else cell for cell in table.labels(j)]
    return [None if np.isnan(number) else number for number in table.numbers([j])[:, 0].tolist()]


def _categorical(cells: list[Any]) -> Any:
    if isinstance(cells[0], str):
        return pd.Categorical(cells, in_order(set(cells)))
    are_whole = all(number.is_integer() for number in cells)
    return pd.Categorical(list(map(int, cells)) if are_whole else cells)
