"""Methods of grouping sites, compared on the same panels."""

from typing import Any

import numpy as np
import xarray as xr

from stsim.report.document import Table
from stsim.report.tables.layout import tabulate
from stsim.studies.analysis import METHODS
from stsim.studies.general.measures import paired
from stsim.studies.measure import Measure
from stsim.summaries.averages import averaged_over_cells, paired_cells
from stsim.summaries.results import Results
from stsim.summaries.summary import (
    COUNT,
    ERROR,
    VALUE,
    first_with_values,
    scaled,
    stacked,
)

_SHORTFALL = Measure("sites_right", lambda v, _: v["sites_right"] - v["sites_expected_right"])
_MEASURES = {"rand_index": "adjusted Rand", "correct_groups": "right G", "n_groups": "groups found"}


def grouping_tables(results: Results) -> list[Table]:
    """Recovery of the groups by cell and overall, and the calibration of the confidence."""
    dim = "grouping" if "grouping" in results.axes else METHODS
    found = {title: _with_differences(results, name, dim) for name, title in _MEASURES.items()}
    by_cell = stacked("#measure", found)
    cells = [axis for axis in results.axes if axis != dim]
    tables = [
        tabulate(
            averaged_over_cells(results, by_cell, cells, dim),
            "overall",
            "Recovery of the true groups, averaged over all cells",
            rows=["#measure"],
            columns=[dim],
            digits=3,
        ),
        tabulate(
            by_cell,
            "recovery",
            "Recovery of the true groups",
            rows=["#measure", *cells],
            columns=[dim],
            digits=3,
            detail=True,
        ),
    ]
    if "sites_right" in results.measures:
        tables.append(_calibration(results, cells))
    if "model" in results.design.labels:
        rmse = _with_differences(results, "rmse", dim).sel(model="fstar", drop=True)
        note = "The mean of each replication's RMSE over successive one-step forecasts."
        layout: Any = {"columns": [dim], "digits": 4, "detail": True}
        tables.append(tabulate(rmse, "rmse", "Forecast RMSE of FSTAR", note, **layout))
    return tables


def _with_differences(results: Results, name: str, dim: str) -> xr.Dataset:
    """A measure for each label of `dim`, and then its paired differences from the first."""
    summary = results.summary(name)
    if dim == METHODS:
        measure = paired(results.measures[name], name)
        base = results.measure_inputs.baseline(measure)
        differences = results.summarise(measure)[0].drop_sel({dim: [base]})
    else:
        base = first_with_values(summary, dim)
        differences = paired_cells(results, name, dim, base)
    names = np.array([f"{other} − {base}" for other in differences[dim].values], object)
    return xr.concat([summary, differences.assign_coords({dim: names})], dim)


def _calibration(results: Results, cells: list[str]) -> Table:
    sites, expected, shortfall = (
        averaged_over_cells(results, summary, cells, "")
        for summary in results.summarise("sites_assigned", "sites_expected_right", _SHORTFALL)
    )
    count = sites[VALUE].where(sites[VALUE] > 0)
    stated = expected[VALUE] / count
    columns = {
        "share of sites": {VALUE: count / count.sum("confidence")},
        "mean confidence": {VALUE: stated},
        "rightly assigned": {
            VALUE: stated + shortfall[VALUE] / count,
            ERROR: shortfall[ERROR] / count,
        },
    }
    parts = {name: xr.Dataset(part | {COUNT: sites[COUNT]}) for name, part in columns.items()}
    note = (
        "Over all cells. The last two columns agree if the confidence is calibrated; the error "
        "is that of their difference."
    )
    return tabulate(
        scaled(stacked("#measure", parts), 100),
        "calibration",
        "Calibration of the confidence (%)",
        note,
        rows=["confidence"],
        columns=["#measure"],
        digits=1,
    )
