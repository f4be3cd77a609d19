"""Methods of grouping sites, compared on the same panels."""

from functools import partial

import numpy as np
import xarray as xr

from stsim.report.document import Figure, Table
from stsim.report.figures.plots import BANDS, faceted_curves
from stsim.report.tables.layout import tabulate
from stsim.studies.analysis import METHODS
from stsim.studies.general.measures import paired
from stsim.studies.measure import Measure
from stsim.summaries.across_cells import averaged, paired_cells
from stsim.summaries.results import Results
from stsim.summaries.summary import (
    COUNT,
    ERROR,
    VALUE,
    first_with_values,
    has_values,
    scaled,
    stacked,
    varying,
)

_SHORTFALL = Measure("sites_right", lambda v, _: v["sites_right"] - v["sites_expected_right"])
_MEASURES = {"rand_index": "adjusted Rand", "correct_groups": "right G", "n_groups": "groups found"}


def grouping_parts(results: Results) -> tuple[list[Table], list[Figure]]:
    """Recovery of the groups by cell and overall, and the calibration of the confidence."""
    dim = "grouping" if "grouping" in results.axes else METHODS
    found = {title: with_differences(results, name, dim) for name, title in _MEASURES.items()}
    by_cell = stacked("#measure", found)
    cells = [axis for axis in results.axes if axis != dim]
    known = by_cell[VALUE].notnull()
    in_common = (known | ~known.any(cells)).all(dim)  # the cells that every method has
    tables = [
        tabulate(
            averaged(results, by_cell.where(in_common), cells),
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

    rand = results.summary("rand_index")
    x = next((name for name in ("G", "T") if name in varying(rand)), None)
    if not (x and has_values(rand)):
        return tables, []
    ylabel = "Mean adjusted Rand index"
    draw = partial(faceted_curves, summary=rand, x=x, series=[dim], ylabel=ylabel)
    return tables, [Figure("rand", "Recovery of the true groups", BANDS, draw)]


def with_differences(results: Results, name: str, dim: str) -> xr.Dataset:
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
        averaged(results, summary, cells)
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
