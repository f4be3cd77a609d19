"""Reading a panel from a file, pandas, xarray or an array."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from stsim.data.ids import numbered
from stsim.data.options import Names, choice, split_names
from stsim.data.panels.layouts import LAYOUTS, Columns
from stsim.data.panels.observations import Observations, from_grid, steps
from stsim.data.panels.panel import Panel
from stsim.data.panels.repairs import complete
from stsim.data.tables.numbers import read_numbers
from stsim.data.tables.table import frame_table, read_table
from stsim.errors import InputError


def read_panel(
    source: Any,
    *,
    layout: str | None = None,
    time: str | None = None,
    site: str | None = None,
    value: str | None = None,
    regressors: Names | None = None,
    ignore: Names | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    dates: str | None = None,
    start: Any = None,
    end: Any = None,
    na: float | None = None,
    missing: Names = "error",
    gaps: str = "error",
    duplicates: str = "error",
    constant: str = "error",
) -> Panel:
    """A complete panel in time order, with its sites in the order of the source.

    `source` is the path of a CSV, TSV or xlsx file, a DataFrame, an xarray object or an array
    (T, N); a Panel is returned as it is. Options left as None are detected where that is clear.

    layout: wide (a column a site), long (a row a site and time), sites-in-rows, or bare (values
        without a header or times).
    time, site, value, regressors, ignore: names of columns. `time` may also be "year,month" and
        the like, or "none" if the rows are in time order.
    decimal: point or comma.
    dates: day-first, month-first or a `strptime` format.
    start, end: the first and last period to keep.
    na: a number, such as -999, that stands for a missing value.
    missing: error, or any of trim, interpolate and drop-sites, which act in that order.
    gaps: error, interpolate or ignore.
    duplicates: error, mean, first or last.
    constant: error, drop or keep.
    """
    if isinstance(source, Panel):
        return source
    columns = Columns(
        layout=layout and choice("layout", layout, LAYOUTS),
        time=time,
        site=site,
        value=value,
        regressors=split_names(regressors),
        ignore=split_names(ignore),
        dates=dates,
    )
    remedies = ("error", "trim", "interpolate", "drop-sites")
    missing = [choice("missing", word, remedies) for word in split_names(missing)]
    gaps = choice("gaps", gaps, ("error", "interpolate", "ignore"))
    duplicates = choice("duplicates", duplicates, ("error", "mean", "first", "last"))
    constant = choice("constant", constant, ("error", "drop", "keep"))
    if isinstance(source, str | os.PathLike):
        seen = columns.read(read_table(Path(source).expanduser(), sheet, encoding, decimal))
    else:
        seen = _observe(source, columns, decimal)
    if na is not None:
        seen = replace(seen, values=np.where(seen.values == float(na), np.nan, seen.values))
    return complete(
        seen,
        span=(start, end),
        duplicates=duplicates,
        gaps=gaps,
        missing=missing,
        constant=constant,
    )


def _observe(source: Any, columns: Columns, decimal: str | None) -> Observations:
    import pandas as pd

    if hasattr(source, "dims"):
        return _from_xarray(source, columns)
    if isinstance(source, pd.Series):
        source = source.to_frame(source.name or "value")
    if isinstance(source, pd.DataFrame):
        if source.columns.nlevels == 2:  # (variable, site), as pivot leaves it
            source = source.stack(future_stack=True)
        return columns.read(frame_table(source, decimal))
    return _from_array(source, columns)


def _from_xarray(source: Any, columns: Columns) -> Observations:
    is_dataset = hasattr(source, "data_vars")
    if is_dataset and columns.value in source.data_vars:
        source = source[[columns.value, *(x for x in columns.regressors if x in source)]]
    if len(source.dims) != 2:
        raise InputError(
            f"a panel has the dimensions time and site, but these are {tuple(source.dims)}. "
            "Select from the others first."
        )
    if not is_dataset and source.dims == ("dim_0", "dim_1") and not source.coords:
        return _from_array(source.to_numpy(), columns)
    dataset = source if is_dataset else source.to_dataset(name=source.name or "value")
    spare = set(dataset.coords) - {*dataset.dims, columns.site, columns.time, *columns.regressors}
    table = frame_table(dataset.drop_vars(spare).to_dataframe())
    seen = columns.read(replace(table, name="the xarray object"))
    if columns.site in source.coords or set(source.dims) <= {seen.times.name, *source.coords}:
        return seen
    return replace(seen, sites=numbered(len(seen.sites)), labelled=False)


def _from_array(source: Any, columns: Columns) -> Observations:
    if columns.value or columns.regressors or columns.site:
        raise InputError("an array has no named columns. Give a DataFrame or an xarray Dataset.")
    if isinstance(source, np.ma.MaskedArray):
        source = np.ma.filled(source.astype(float), np.nan)
    cells = source if isinstance(source, np.ndarray) else np.array(source, dtype=object)
    if cells.ndim != 2 or not cells.size:
        raise InputError(
            "a panel is a path, a DataFrame, an xarray object or a time-by-site array, "
            f"not a {type(source).__name__} of shape {cells.shape}."
        )
    cells = np.asarray(cells.T if columns.layout == "sites-in-rows" else cells)
    n = cells.shape[1]
    grid = read_numbers(
        cells, lambda k: f"the array, time {k // n + 1}, site {k % n + 1}", ".", True
    )
    return from_grid("the array", grid, steps(len(grid)), None, lambda i: f"row {i + 1}")
