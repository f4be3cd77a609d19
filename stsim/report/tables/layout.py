"""Laying a summary out as a table."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from stsim.report.document import FEWER, FIELDS, MARK, Entry, Table, decimals_for, span
from stsim.report.names import Wording
from stsim.summaries.summary import dims_of

_MOST_COLUMNS = 16


def tabulate(
    summary: xr.Dataset,
    name: str,
    title: str,
    note: str = "",
    *,
    rows: Sequence[str] = (),
    columns: Sequence[str] = (),
    digits: int | None = None,
    drop_zeros: bool = False,
    most_columns: float = _MOST_COLUMNS,
    **options: Any,
) -> Table:
    """A table with the given dimensions, as far as the summary has them.

    Its other dimensions lead the rows, or go into the note if they have one label. Rows and columns
    without a value are left out, and with `drop_zeros` so are rows that have only zeros. Dimensions
    move from the columns to the rows while there would be more than `most_columns`.
    """
    columns = [dim for dim in columns if dim in summary.dims]
    rows = [dim for dim in rows if dim in summary.dims and dim not in columns]
    while len(columns) > 1 and np.prod([summary.sizes[dim] for dim in columns]) > most_columns:
        rows.insert(0, columns.pop(0))
    others = [dim for dim in dims_of(summary) if dim not in (*rows, *columns)]
    single = {dim: summary[dim].item() for dim in others if summary.sizes[dim] == 1}
    rows = [dim for dim in others if dim not in single] + rows
    summary = summary.squeeze(list(single), drop=True).transpose(*rows, *columns)

    shape = [np.prod([summary.sizes[dim] for dim in dims], dtype=int) for dims in (rows, columns)]
    fields = {
        field: summary[f"#{field}"].values.reshape(shape)
        for field in FIELDS
        if f"#{field}" in summary
    }
    known = ~np.isnan(fields["value"])
    shown = known
    if drop_zeros:
        shown = known & ((fields["value"] > 0) | (fields.get("published", 0) > 0))
    kept_rows = np.flatnonzero(shown.any(axis=1))
    kept_columns = np.flatnonzero(known.any(axis=0))
    kept = np.ix_(kept_rows, kept_columns)
    numbers = np.full((len(kept_rows), len(kept_columns), len(FIELDS)), np.nan)
    for field, values in fields.items():
        numbers[..., FIELDS.index(field)] = np.where(known[kept], values[kept], np.nan)
    if digits is not None:
        numbers[..., FIELDS.index("decimals")] = digits

    row_labels = _labels(summary, rows, kept_rows)
    column_labels = _labels(summary, columns, kept_columns)
    table = Table(name, title, note, rows, columns, row_labels, column_labels, numbers, **options)
    notes = [note, _fixed(table, single), _basis(table), _marked(table)]
    return replace(table, note=" ".join(filter(None, notes)))


def listing(
    name: str,
    title: str,
    note: str,
    row_dims: Sequence[str],
    rows: Mapping[Any, Sequence[Any]],
    columns: Sequence[str],
    digits: int | Sequence[int] | None = 3,
    number: str = "",
) -> Table:
    """A table from rows of numbers, or of pairs of an estimate and its standard error.

    `digits` are the decimals of all columns or of each. Without them, each entry's own error
    decides, since the coefficients of one model may differ greatly in size.
    """
    entries = [[Entry(*np.atleast_1d(x)) for x in row] for row in rows.values()]
    numbers = np.array(entries, float).reshape(len(rows), len(columns), len(FIELDS))
    if digits is None:
        errors = numbers[..., FIELDS.index("error")]
        for index in np.argwhere(errors > 0):
            numbers[(*index, FIELDS.index("decimals"))] = decimals_for(errors[*index, None])
    else:
        numbers[..., FIELDS.index("decimals")] = digits
    row_labels = [key if isinstance(key, tuple) else (key,) for key in rows]
    column_labels = [(column,) for column in columns]
    return Table(
        name,
        title,
        note,
        row_dims,
        ["column"],
        row_labels,
        column_labels,
        numbers,
        "se",
        number=number,
        is_asked=True,
    )


def _labels(summary: xr.Dataset, dims: Sequence[str], places: Any) -> list[tuple[Any, ...]]:
    """The labels at some places of the dimensions, when these are laid out flat."""
    if not dims:
        return [() for _ in places]
    indices = np.unravel_index(places, [summary.sizes[dim] for dim in dims])
    labels = (summary[dim].values[index].tolist() for dim, index in zip(dims, indices, strict=True))
    return list(zip(*labels, strict=True))


def _fixed(table: Table, labels: Mapping[str, Any]) -> str:
    given = {dim: x for dim, x in labels.items() if x != "" and not dim.startswith("#")}
    return f"All entries are for {Wording(table.names).sentence(given)}." if given else ""


def _basis(table: Table) -> str:
    if np.isnan(table.part("n")).all():
        return ""
    count = span(table.part("n"))
    used = "entry uses 1 replication." if count == "1" else f"entry uses {count} replications."
    if table.shows_errors:
        return f"Monte Carlo standard errors in parentheses; an {used}"
    return f"An {used}"


def _marked(table: Table) -> str:
    marked = table.part("n") < FEWER * table.part("planned")
    if not marked.any():
        return ""
    used = span(table.part("n")[marked])
    planned = span(table.part("planned")[marked])
    return f"{MARK} marks one that rests on only {used} of its cell's {planned}."
