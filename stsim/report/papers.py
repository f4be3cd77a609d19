"""The tables that the built-in studies' papers print, from the files in published/."""

import csv
from collections.abc import Callable, Iterable
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from stsim.studies.study import reported_study
from stsim.summaries.results import Results
from stsim.summaries.summary import VALUE

Row = dict[str, Any]


@cache
def paper_table(name: str) -> list[Row]:
    """The rows of a published table, with numbers as floats and blanks as NaN."""

    def value(text: str) -> Any:
        return text if text[:1].isalpha() else float(text or "nan")

    path = Path(__file__).with_name("published") / f"{name}.csv"
    with path.open(encoding="utf-8", newline="") as file:
        return [{key: value(text) for key, text in row.items()} for row in csv.DictReader(file)]


class PaperRows:
    """For each cell, the rows of a published table that have its settings of `keys`.

    A study's defaults are the paper's design, so a cell has no rows if another setting departs from
    its default, unless that setting is `harmless`.
    """

    def __init__(
        self, results: Results, table: str, keys: Iterable[str], harmless: Iterable[str] = ()
    ) -> None:
        keys = list(keys)
        by_key: dict[tuple[Any, ...], list[Row]] = {}
        for row in paper_table(table):
            by_key.setdefault(tuple(row[key] for key in keys), []).append(row)
        study = reported_study(results.design.study)
        free = {*keys, *harmless}
        self._rows: dict[tuple[int, ...], list[Row]] = {}
        for cell, settings in results.settings.items():
            rows = by_key.get(tuple(settings[key] for key in keys))
            if rows and study.parse(settings).identity().keys() <= free:
                self._rows[results.design.index(cell)] = rows

    def beside(self, summary: xr.Dataset, read: Callable[[list[Row]], Any]) -> xr.DataArray:
        """What `read` makes of each cell's rows, in the shape of a summary."""
        theirs = xr.full_like(summary[VALUE], np.nan)
        for index, rows in self._rows.items():
            theirs.values[index] = read(rows)
        return theirs
