"""Summaries that join several cells: paired differences along an axis, and averages."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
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
from stsim.summaries.summary import COUNT, ERROR, VALUE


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


def averaged(results: Results, summary: xr.Dataset, dims: Sequence[str]) -> xr.Dataset:
    """The plain mean over the cells along some axes.

    Cells that see the same data count as perfectly correlated, which bounds the error.
    """
    sets = _sets_of_data(results)
    of_cell = sets.max([axis for axis in results.axes if axis not in dims]).transpose(*dims)
    mean = summary[VALUE].mean(dims)

    def by_set(name: str, combine: np.ufunc) -> Floats:
        known = summary[name].where(summary[VALUE].notnull(), 0).transpose(*dims, *mean.dims)
        totals = np.zeros((int(sets.max()) + 1, *mean.shape))
        combine.at(totals, of_cell.values.ravel(), known.values.reshape(-1, *mean.shape))
        return totals

    cells = summary[VALUE].count(dims)
    error = np.sqrt((by_set(ERROR, np.add) ** 2).sum(axis=0)) / cells.where(cells > 0)
    count = mean.copy(data=by_set(COUNT, np.maximum).sum(axis=0))
    return xr.Dataset({VALUE: mean, ERROR: error, COUNT: count})


def _sets_of_data(results: Results) -> xr.DataArray:
    """For each cell a number, which cells share if they see the same data."""
    analysis = reported_study(results.design.study).analysis
    numbers: dict[str, int] = {}
    sets = np.zeros(results.design.shape, int)
    for cell, settings in results.settings.items():
        shaping = repr({key: value for key, value in settings.items() if key not in analysis})
        sets[results.design.index(cell)] = numbers.setdefault(shaping, len(numbers))
    return xr.DataArray(sets, dims=list(results.axes))
