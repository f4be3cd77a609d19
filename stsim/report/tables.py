"""Laying a summary out as a table."""

from collections.abc import Sequence
from itertools import product
from typing import Any

import numpy as np
import xarray as xr

from stsim.report.comparison import EFFECT, PUBLISHED, Z
from stsim.report.document import Entry, Table, label, symbol
from stsim.report.summary import COUNT, ERROR, VALUE

_MOST_COLUMNS = 16


def tabulate(
    summary: xr.Dataset,
    name: str,
    title: str,
    note: str = "",
    *,
    rows: Sequence[str] = (),
    columns: Sequence[str] = (),
    drop_zeros: bool = False,
    **options: Any,
) -> Table:
    """A table with the given dimensions, as far as the summary has them.

    Its other dimensions lead the rows, or go into the note if they have one label. Rows and columns
    without a value are left out, and with `drop_zeros` so are rows that have only zeros.
    """
    columns = [dim for dim in columns if dim in summary.dims]
    rows = [dim for dim in rows if dim in summary.dims and dim not in columns]
    while np.prod([summary.sizes[dim] for dim in columns]) > _MOST_COLUMNS and len(columns) > 1:
        rows.insert(0, columns.pop(0))
    others = [str(dim) for dim in summary[VALUE].dims if dim not in (*rows, *columns)]
    single = {dim: summary[dim].item() for dim in others if summary.sizes[dim] == 1}
    rows = [dim for dim in others if dim not in single] + rows
    summary = summary.squeeze(list(single), drop=True).transpose(*rows, *columns)

    row_labels, column_labels = (
        list(product(*(summary[dim].values.tolist() for dim in dims))) for dims in (rows, columns)
    )
    fields = np.full((6, len(row_labels), len(column_labels)), np.nan)
    for field, variable in zip(fields, (VALUE, ERROR, COUNT, PUBLISHED, Z, EFFECT), strict=True):
        if variable in summary:
            field[:] = summary[variable].values.reshape(field.shape)
    known = ~np.isnan(fields[0])
    shown = known & ((fields[0] > 0) | (fields[3] > 0)) if drop_zeros else known
    kept_rows, kept_columns = np.flatnonzero(shown.any(axis=1)), np.flatnonzero(known.any(axis=0))

    fixed = ", ".join(f"{symbol(dim)} = {label(x)}" for dim, x in single.items())
    notes = [note, f"With {fixed}." if single else "", _basis(fields[2][known])]
    return Table(
        name=name,
        title=title,
        note=" ".join(filter(None, notes)),
        row_dims=rows,
        column_dims=columns,
        rows=[row_labels[i] for i in kept_rows],
        columns=[column_labels[j] for j in kept_columns],
        entries=[
            [Entry(*fields[:, i, j].tolist()) if known[i, j] else None for j in kept_columns]
            for i in kept_rows
        ],
        **options,
    )


def _basis(counts: Any) -> str:
    if not np.isfinite(counts).any():
        return ""
    least, most = int(np.nanmin(counts)), int(np.nanmax(counts))
    used = f"{least:,}" if least == most else f"{least:,} to {most:,}"
    return f"Monte Carlo standard errors in parentheses; an entry uses {used} replications."
