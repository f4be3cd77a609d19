"""The values of `report.published`, as tables that the scoreboard judges."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr

from stsim.engine.config.published import PublishedValue, read_published
from stsim.engine.config.vocabulary import MEASURE, column_name
from stsim.errors import InputError, listed, naming
from stsim.report.document import Table
from stsim.report.tables.comparison import compared
from stsim.report.tables.layout import tabulate
from stsim.studies.analysis import METHODS
from stsim.summaries.results import Results
from stsim.summaries.summary import COUNT, DECIMALS, ERROR, PUBLISHED, VALUE, dims_of, stacked
from stsim.summaries.words import counted


@dataclass
class PublishedTables:
    """The `tables`, and the lines of the file for which the store has no result."""

    tables: list[Table] = field(default_factory=list)
    unmatched: list[int] = field(default_factory=list)


def published_tables(results: Results) -> PublishedTables:
    """One table for each name in the column `table`, or else for each measure."""
    text, _ = results.block.published
    found = PublishedTables()
    with naming(results.options.published):
        rows = read_published(text, results.vocabulary)
        groups: dict[str, list[PublishedValue]] = {}
        for row in rows:
            groups.setdefault(row.table or row.measure, []).append(row)
        results.summarise(*{row.measure for row in rows} & results.measures.keys())
        for name, group in groups.items():
            if table := _table(results, name, group, found.unmatched):
                found.tables.append(table)
    return found


def _table(
    results: Results, name: str, rows: Sequence[PublishedValue], unmatched: list[int]
) -> Table | None:
    parts = {}
    for measure in dict.fromkeys(row.measure for row in rows):
        own = [row for row in rows if row.measure == measure]
        if measure in results.measures:
            parts[measure] = _compared(results, measure, own, unmatched)
        else:
            unmatched += [row.line for row in own]
    if not parts:
        return None
    summary = stacked(MEASURE, parts)
    known = summary[VALUE].notnull()
    summary = summary.isel(
        {dim: known.any([d for d in known.dims if d != dim]).values for dim in known.dims}
    )
    headings = {measure: results.measures[measure].heading or measure for measure in parts}
    title = f"{listed(headings.values())} beside the published values"
    stated = [_stated_replications(results, row) for row in rows]
    is_assumed = any(math.isnan(row.mcse) and not n for row, n in zip(rows, stated, strict=True))
    across = [dim for dim in (METHODS, MEASURE) if summary.sizes.get(dim, 0) > 1]
    return tabulate(
        summary,
        f"published_{name}",
        f"Table {name}. {title}" if rows[0].table else title,
        rows=[dim for dim in ("parameter", "test") if summary.sizes.get(dim, 0) > 1],
        columns=across or ["test" if "test" in summary.dims else MEASURE],
        names=headings,
        is_compared=True,
        remark="assumes as many replications there as here" if is_assumed else "",
        provisional=results.has_fewer(max(stated)),
    )


def _stated_replications(results: Results, row: PublishedValue) -> float:
    """Those behind a published value, or 0 if nobody has said."""
    return row.n if row.n >= 1 else results.options.published_replications or 0


def _compared(
    results: Results, measure: str, rows: Sequence[PublishedValue], unmatched: list[int]
) -> xr.Dataset:
    """A measure where some rows give a value for it, and NaN elsewhere."""
    summary = results.summary(measure)
    locate = _Locator(summary, measure)
    ours = summary[VALUE].values
    lines: dict[tuple[int, ...], int] = {}
    theirs = xr.full_like(summary[VALUE], np.nan)
    replications = summary[COUNT].copy()
    variances = summary[ERROR].values ** 2 * summary[COUNT].values
    for row in rows:
        with naming(f"line {row.line}"):
            index = locate(row)
            if results.measures[measure].percent and 1 < row.value <= 100 and locate.is_share:
                raise InputError(
                    f"{measure} is {row.value:g}, but shares run from 0 to 1. Divide it by 100."
                )
            if index in lines:
                raise InputError(f"it repeats the entry of line {lines[index]}. Keep one.")
        if index is None or np.isnan(ours[index]):
            unmatched.append(row.line)
            continue
        lines[index] = row.line
        theirs.values[index] = row.value
        if row.mcse >= 0:
            variance = variances[index] or abs(row.value * (1 - row.value))
            replications.values[index] = variance / row.mcse**2 if row.mcse else math.inf
        elif stated := _stated_replications(results, row):
            replications.values[index] = stated
    # A spreadsheet drops trailing zeros, so the longest number shows how the paper rounded.
    decimals = max(row.decimals for row in rows)
    found = compared(summary, theirs, replications, 10.0**-decimals)
    if decimals <= 6:
        found[DECIMALS] = xr.full_like(theirs, max(decimals, 2))
    return found.where(found[PUBLISHED].notnull())


class _Locator:
    """Finds a row's entry in a summary. A dimension may go unnamed if only one label has values."""

    def __init__(self, summary: xr.Dataset, measure: str) -> None:
        self._measure = measure
        self._known = ~np.isnan(summary[VALUE].values)
        self._positions = {
            dim: {label: i for i, label in enumerate(summary[dim].values.tolist())}
            for dim in dims_of(summary)
        }
        values = summary[VALUE].values[self._known]
        self.is_share = bool(np.all((values >= 0) & (values <= 1)))

    def __call__(self, row: PublishedValue) -> tuple[int, ...] | None:
        """The index of the row's entry, or None if the store has no such result."""
        if extra := [column_name(dim) for dim in row.labels if dim not in self._positions]:
            raise InputError(f"{self._measure} has no {listed(extra)}. Leave that field empty.")
        index: list[Any] = []
        for dim, positions in self._positions.items():
            if dim in row.labels and row.labels[dim] not in positions:
                return None
            index.append(positions[row.labels[dim]] if dim in row.labels else slice(None))
        unnamed = [dim for dim in self._positions if dim not in row.labels]
        candidates = np.argwhere(self._known[tuple(index)])
        if not len(candidates):
            return None
        for dim, places in zip(unnamed, candidates.T, strict=True):
            if places.min() < places.max():
                raise InputError(
                    f"it fits several entries. Add the column {column_name(dim)}, with one of "
                    f"{listed(self._positions[dim])}."
                )
        rest = iter(candidates[0].tolist())
        return tuple(next(rest) if isinstance(place, slice) else place for place in index)


def unmatched_caution(results: Results, lines: Sequence[int]) -> str:
    """A sentence on the published values that could not be compared."""
    place = "line" if len(lines) == 1 else "lines"
    return (
        f"The store has no result for {counted(len(lines), 'published value')}, which the verdicts "
        f"leave out. See {place} {listed(sorted(lines))} of {results.options.published}."
    )
