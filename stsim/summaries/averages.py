"""Summaries that join several entries: averages, and paired differences along an axis."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import product
from typing import Any

import numpy as np
import xarray as xr

from stsim._numeric import Floats
from stsim.diagnostics import monte_carlo
from stsim.diagnostics.monte_carlo import Summary
from stsim.studies.measure import Measure
from stsim.studies.study import reported_study
from stsim.summaries.reading import CellRun
from stsim.summaries.results import Results
from stsim.summaries.summary import COUNT, ERROR, PLANNED, VALUE

LINEAR = (monte_carlo.mean, monte_carlo.root_mean, monte_carlo.difference)
"""The summaries whose averages within a cell get their exact error. Others get a bound."""


def paired_cells(results: Results, name: str, axis: str, base: Any) -> xr.Dataset:
    """The mean difference of a measure between each other label of an axis and `base`.

    The cells along that axis must see the same data.
    """
    measure = replace(results.measures[name], summary=monte_carlo.difference)
    position = list(results.axes).index(axis)
    found = results.blank(measure)
    for place, cell in enumerate(results.settings):
        partner = (*cell[:position], base, *cell[position + 1 :])
        if partner != cell and partner in results.settings:
            count = results.store.target(cell)
            cell_runs = [results.reader.cell(each, count) for each in (cell, partner)]
            pieces = partial(_side_by_side, measure, *cell_runs)
            found[:, [place]] = measure.summarise(pieces, cell_runs[0].replications)
    return results.over_grid(measure, Summary(*found)).drop_sel({axis: [base]})


def _side_by_side(measure: Measure, own: CellRun, partner: CellRun) -> Iterator[Floats]:
    for pieces in zip(own.pieces(), partner.pieces(), strict=True):
        yield np.concatenate([piece.terms(measure) for piece in pieces])


def averaged_within_cells(
    results: Results, name: str, pools: Mapping[str, Mapping[Any, Sequence[Any]]]
) -> xr.Dataset:
    """The plain mean of a measure over labels of its own dimensions, where they have a value.

    `pools` has, for some dimensions, each new label with the labels that it stands for.
    """
    measure = results.bound(results.measures[name])
    coords = results.coords(measure)
    pools = {dim: pools.get(dim, {x: [x] for x in labels}) for dim, labels in coords.items()}
    members: Any = np.ones((1, 1))  # (entry, pooled entry)
    for dim, labels in coords.items():
        members = np.kron(members, [[x in pool for pool in pools[dim].values()] for x in labels])
    summary = results.summary(name)
    by_cell = (results.by_cell(summary[x]) for x in (VALUE, ERROR, COUNT))
    value, error, n = (values.reshape(len(values), -1) for values in by_cell)
    known = ~np.isnan(value)
    size = np.where(known @ members > 0, known @ members, np.nan)
    counts = np.where(known, n, np.nan)
    least = np.array([np.fmin.reduce(counts[:, x > 0], axis=1, initial=np.nan) for x in members.T])
    total = np.where(known, error, 0) @ members
    if measure.summary in LINEAR:
        total = np.sqrt(_variances_of_sums(results, measure, value, n, members))
    found = Summary(np.nan_to_num(value) @ members / size, total / size, least.T)
    added = {dim: list(pool) for dim, pool in pools.items()}
    return results.over_grid(replace(measure, without=tuple(coords), adds=added), found)


def _variances_of_sums(
    results: Results, measure: Measure, value: Floats, n: Floats, members: Floats
) -> Floats:
    """From how far each replication moves each entry (cell, entry), so correlations count."""
    is_root = measure.summary is monte_carlo.root_mean
    centre = value**2 if is_root else value
    divisor = np.sqrt(n * (n - 1).clip(0)) * (2 * value if is_root else 1)
    divisor = np.where(divisor > 0, divisor, np.nan)
    variances = np.zeros((len(value), members.shape[1]))
    for cell_run in results.reader.cell_runs():
        at = cell_run.places
        for piece in cell_run.pieces():
            terms = piece.terms(measure)
            own, *baseline = np.where(np.isfinite(terms), terms, np.nan)
            moves = (own - sum(baseline) - centre[at, None]) / divisor[at, None]
            variances[at] += ((np.nan_to_num(moves) @ members) ** 2).sum(axis=1)
    return np.where((n > 1) @ members > 0, variances, np.nan)


def averaged_over_cells(
    results: Results, summary: xr.Dataset, dims: Sequence[str], compared: str
) -> xr.Dataset:
    """The plain mean along some axes, over the cells that every label of `compared` has.

    Cells that see the same data count as perfectly correlated, which bounds the error.
    """
    known = summary[VALUE].notnull()
    if compared in summary.dims:
        known &= (known | ~known.any(dims)).all(compared)
    mean = summary[VALUE].where(known).mean(dims)
    sets = _sets_of_data(results, dims, [summary[dim].values for dim in dims])

    def by_set(name: str, combine: np.ufunc) -> Floats:
        values = summary[name].where(known, 0).transpose(*dims, *mean.dims).values
        totals = np.zeros((max(sets) + 1, *mean.shape))
        with np.errstate(invalid="ignore"):
            combine.at(totals, sets, values.reshape(-1, *mean.shape))
        return totals

    cells = known.sum(dims)
    error = np.sqrt((by_set(ERROR, np.add) ** 2).sum(axis=0)) / cells.where(cells > 0)
    counts = {x: mean.copy(data=by_set(x, np.maximum).sum(axis=0)) for x in (COUNT, PLANNED)}
    return xr.Dataset({VALUE: mean, ERROR: error, **counts})


def shares_data(results: Results, axis: str) -> bool:
    """Whether some cells along an axis see the same data."""
    sets = _sets_of_data(results, [axis], [results.axes[axis]])
    return len(set(sets)) < len(sets)


def _sets_of_data(results: Results, dims: Sequence[str], labels: Sequence[Any]) -> list[int]:
    """For each combination of labels a number, which they share if they leave the data alike."""
    analysis = reported_study(results.design.study).analysis
    points = {axis.name: axis.points for axis in results.design.axes}
    numbers: dict[str, int] = {}
    sets = []
    for combination in product(*labels):
        settings = [
            x for dim, at in zip(dims, combination, strict=True) for x in points[dim][at].items()
        ]
        shaping = repr([item for item in settings if item[0].split(".")[0] not in analysis])
        sets.append(numbers.setdefault(shaping, len(numbers)))
    return sets
