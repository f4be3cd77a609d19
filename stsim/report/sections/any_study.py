"""A user's own study, and the table of one measure that any study may have."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import xarray as xr

from stsim.report.document import Section, Table
from stsim.report.tables.layout import tabulate
from stsim.summaries.results import Results
from stsim.summaries.summary import dims_of

_LEADING = ("parameter", "test", "quantity", "polynomial")


def any_study_section(results: Results) -> Section:
    """The mean of every output."""
    outputs = results.design.outputs
    tables = [
        laid_out(results, summary, name, f"Mean of {name}", columns=outputs[name][-1:])
        for name, summary in zip(outputs, results.summarise(*outputs), strict=True)
    ]
    if results.options.wanted_tables:
        tables = [replace(table, detail=True) for table in tables]
    return Section("", f"The study {results.design.study}", tables=tables)


def laid_out(
    results: Results,
    summary: xr.Dataset,
    name: str,
    title: str,
    note: str = "",
    *,
    columns: Sequence[str],
    **options: Any,
) -> Table:
    """A table with the rows and columns that the `report` block asks for, or else `columns`."""
    rows = results.vocabulary.dimensions(results.options.rows)
    if results.options.columns:
        columns = results.vocabulary.dimensions(results.options.columns)
    else:
        columns = [dim for dim in columns if dim not in rows]
    leading = [dim for dim in _LEADING if dim not in rows]
    rest = [dim for dim in dims_of(summary) if dim not in (*leading, *rows)]
    rows = [*leading, *rows, *rest]
    options["width"] = results.options.width
    return tabulate(summary, name, title, note, rows=rows, columns=columns, **options)
