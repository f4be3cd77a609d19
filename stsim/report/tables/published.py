"""The values of `report.published`, beside ours in tables that the scoreboard judges."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from stsim.engine.config.published import PublishedValue, read_published
from stsim.engine.config.report_options import TableOptions
from stsim.engine.config.vocabulary import FOUND_DIM, MEASURE, column_name
from stsim.errors import InputError, listed, naming
from stsim.report.document import Table
from stsim.report.tables.comparison import compared
from stsim.report.tables.layout import tabulate
from stsim.report.view import View
from stsim.studies.analysis import METHODS
from stsim.summaries.results import Results
from stsim.summaries.summary import (
    COUNT,
    DECIMALS,
    EFFECT,
    ERROR,
    PLANNED,
    PUBLISHED,
    VALUE,
    Z,
    dims_of,
    stacked,
    trimmed,
)
from stsim.summaries.words import counted


class Published:
    """The rows of the published files, by their `table` or else by their measure.

    Those of a declared table that has a `number` join that table, and the others form `tables` of
    their own. A file that comes with stsim has a paper's whole grid, of which any part may be run.
    Any other file must fit the design, and its lines without a result are noted.
    """

    def __init__(self, results: Results) -> None:
        self._results = results
        self._rows: dict[str, list[PublishedValue]] = {}
        self._own: set[str] = set()
        self._unmatched: list[int] = []
        self._distances: dict[str, float] = {}
        files = results.block.published()
        self.origins = [file.origin for file in files]
        for file in files:
            vocabulary = results.vocabulary if file.origin else results.vocabulary.lenient
            with naming(file.name):
                rows = read_published(file.text, vocabulary)
            for row in rows:
                self._rows.setdefault(row.table or row.measure, []).append(row)
            if file.origin:
                self._own = {row.table or row.measure for row in rows}
                results.expect(*{row.measure for row in rows})

    def beside(self, view: View, measure: str) -> xr.Dataset | None:
        """A measure with a declared table's values, in the cells that have the paper's design."""
        rows = [row for row in self._rows.get(view.name, ()) if row.measure == measure]
        if not rows or view.options.relative or view.options.average:
            return None
        summary = self._compared(view.name, measure, rows)
        departs = np.zeros(self._results.design.shape, bool)
        departs.flat[self._results.flat_places] = [bool(own) for own in view.departures] or False
        is_alike = xr.DataArray(~departs, dims=list(self._results.axes))
        summary = summary.assign({x: summary[x].where(is_alike) for x in (PUBLISHED, Z, EFFECT)})
        if FOUND_DIM in summary.dims:
            theirs = summary[PUBLISHED] / summary[PUBLISHED].sum(FOUND_DIM, min_count=1)
            distances = abs(summary[VALUE] - theirs).sum(FOUND_DIM, min_count=1) / 2
            if distances.count():
                self._distances[view.name] = float(distances.mean())
        return summary

    def scored(self, table: Table, options: TableOptions) -> Table:
        """A declared table as the scoreboard sees it."""
        rows = self._rows.get(table.name)
        if not (rows and options.number):
            return table
        remarks = [options.unscored, self._assumption(rows)]
        if table.name in self._distances:
            remarks.append(f"mean total-variation distance {self._distances[table.name]:.3f}")
        if options.unscored:
            table.part("z")[:] = np.nan
        remark = "; ".join(filter(None, remarks))
        return replace(table, is_compared=True, remark=remark, provisional=self._has_fewer(rows))

    def tables(self) -> list[Table]:
        """A table for each group of a user's rows that joins no declared table."""
        declared = self._results.options.wanted_tables.items()
        joined = {table.name or key for key, table in declared if table.number}
        names = [name for name in self._rows if name in self._own - joined]
        return list(filter(None, map(self._table, names)))

    def cautions(self) -> list[str]:
        """A sentence on the published values that could not be compared, if there are any."""
        if not (lines := sorted(set(self._unmatched))):
            return []
        return [
            f"The store has no result for {counted(len(lines), 'published value')}, which the "
            f"verdicts leave out. See line{'s' * (len(lines) > 1)} {listed(lines)} of "
            f"{self._results.options.published}."
        ]

    def _table(self, name: str) -> Table | None:
        rows = self._rows[name]
        measures = self._results.measures
        self._unmatched += [row.line for row in rows if row.measure not in measures]
        parts = {}
        for measure in dict.fromkeys(row.measure for row in rows if row.measure in measures):
            own = [row for row in rows if row.measure == measure]
            found = self._compared(name, measure, own)
            if (decimals := max(row.decimals for row in own)) <= 6:
                found[DECIMALS] = xr.full_like(found[VALUE], max(decimals, 2))
            parts[measure] = found.where(found[PUBLISHED].notnull())
        if not parts:
            return None
        summary = trimmed(stacked(MEASURE, parts))
        headings = {measure: measures[measure].heading or measure for measure in parts}
        across = [dim for dim in (METHODS, MEASURE) if summary.sizes.get(dim, 0) > 1]
        return tabulate(
            summary,
            f"published_{name}",
            f"{listed(headings.values())} beside the published values",
            rows=[dim for dim in ("parameter", "test") if summary.sizes.get(dim, 0) > 1],
            columns=across or ["test" if "test" in summary.dims else MEASURE],
            names=headings,
            number=rows[0].table,
            is_compared=True,
            is_asked=True,
            remark=self._assumption(rows),
            provisional=self._has_fewer(rows),
        )

    def _stated(self, row: PublishedValue) -> float:
        """The replications behind a published value, or 0 if nobody has said."""
        return row.n if row.n >= 1 else self._results.options.published_replications or 0

    def _assumption(self, rows: Sequence[PublishedValue]) -> str:
        is_assumed = any(math.isnan(row.mcse) and not self._stated(row) for row in rows)
        return "assumes as many replications there as here" if is_assumed else ""

    def _has_fewer(self, rows: Sequence[PublishedValue]) -> bool:
        return self._results.has_fewer(max(map(self._stated, rows)))

    def _compared(self, name: str, measure: str, rows: Sequence[PublishedValue]) -> xr.Dataset:
        """A measure with the values that some rows give for it."""
        is_own = name in self._own
        summary = _with_all_counts(self._results.summary(measure), rows)
        locate = _Locator(summary, measure, self._results.measures[measure].percent)
        theirs = xr.full_like(summary[VALUE], np.nan)
        replications = summary[COUNT].copy()
        variances = summary[ERROR].values ** 2 * summary[COUNT].values
        for row in rows:
            with naming(f"{self._results.options.published}: line {row.line}"):
                index = locate.one(row) if is_own else locate.all(row)
            if index is None:
                self._unmatched += [row.line] if is_own else []
                continue
            theirs.values[index] = row.value
            if row.mcse >= 0:
                variance = variances[index] or abs(row.value * (1 - row.value))
                replications.values[index] = variance / row.mcse**2 if row.mcse else math.inf
            elif stated := self._stated(row):
                replications.values[index] = stated
        if FOUND_DIM in summary.dims and not is_own:  # the paper prints no counts of zero
            theirs = theirs.fillna(0).where(theirs.count(FOUND_DIM) > 0)
            replications[...] = max(map(self._stated, rows))
        # A spreadsheet drops trailing zeros, so the longest number shows how the paper rounded.
        rounding = np.fmax.reduce([row.rounding for row in rows])
        if math.isnan(rounding):
            rounding = 10.0 ** -max(row.decimals for row in rows)
        return compared(summary, theirs, replications, rounding)


def _with_all_counts(summary: xr.Dataset, rows: Sequence[PublishedValue]) -> xr.Dataset:
    """A number of groups that only the paper ever found has the share zero here."""
    if FOUND_DIM not in summary.dims:
        return summary
    printed = [x for row in rows for x in (row.labels or {}).get(FOUND_DIM, ())]
    found = range(1, max(summary.sizes[FOUND_DIM], *printed, 0) + 1)
    longer = summary.reindex({FOUND_DIM: np.array(found, object)})
    first = summary.isel({FOUND_DIM: 0}, drop=True)
    zeros = {VALUE: 0 * first[VALUE], ERROR: 0 * first[ERROR]}
    return longer.fillna(first[[COUNT, PLANNED]].assign(zeros))


class _Locator:
    """Finds a row's entries in a summary."""

    def __init__(self, summary: xr.Dataset, measure: str, is_percent: bool) -> None:
        self._measure = measure
        self._known = ~np.isnan(summary[VALUE].values)
        self._positions = {
            dim: {label: i for i, label in enumerate(summary[dim].values.tolist())}
            for dim in dims_of(summary)
        }
        values = summary[VALUE].values[self._known]
        self._is_share = is_percent and bool(np.all((values >= 0) & (values <= 1)))
        self._lines: dict[tuple[int, ...], int] = {}

    def all(self, row: PublishedValue) -> Any:
        """The indices of all results that have the row's labels, or None if there are none."""
        if row.labels is None:
            return None
        places = []
        for dim, positions in self._positions.items():
            places.append([positions[x] for x in row.labels.get(dim, positions) if x in positions])
        hits = np.argwhere(self._known[np.ix_(*places)])
        return (
            tuple(np.take(x, k) for x, k in zip(places, hits.T, strict=True)) if len(hits) else None
        )

    def one(self, row: PublishedValue) -> tuple[int, ...] | None:
        """The index of its one result. A dimension may go unnamed if only one label has values."""
        if extra := [column_name(dim) for dim in row.labels or () if dim not in self._positions]:
            raise InputError(f"{self._measure} has no {listed(extra)}. Leave that field empty.")
        if (indices := self.all(row)) is None:
            return None
        for (dim, positions), places in zip(self._positions.items(), indices, strict=True):
            if places.min() < places.max():
                raise InputError(
                    f"it fits several entries. Add the column {column_name(dim)}, with one of "
                    f"{listed(positions)}."
                )
        if self._is_share and 1 < row.value <= 100:
            raise InputError(
                f"{self._measure} is {row.value:g}, but shares run from 0 to 1. Divide it by 100."
            )
        index = tuple(int(places[0]) for places in indices)
        if self._lines.setdefault(index, row.line) != row.line:
            raise InputError(f"it repeats the entry of line {self._lines[index]}. Keep one.")
        return index
