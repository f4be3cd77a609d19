"""Methods of grouping sites, compared on the same panels."""

from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from stsim.errors import listed
from stsim.report.document import Figure, Section, Table
from stsim.report.plots import faceted_curves, varying
from stsim.report.sections.fstar import RMSE_NOTE
from stsim.report.summary import COUNT, ERROR, VALUE, Results, first_with_values, scaled, stacked
from stsim.report.tables import tabulate
from stsim.studies.study import Measure

_SHORTFALL = Measure("sites_right", lambda v, _: v["sites_right"] - v["sites_expected_right"])
_MEASURES = {"rand_index": "adjusted Rand", "correct_groups": "right G", "n_groups": "groups found"}


def grouping_section(results: Results) -> Section:
    """The report on a store of the study `fstar` that has the axis `grouping`."""
    tables, figures = grouping_parts(results)
    rmse = _with_differences(results, "rmse", "grouping").sel(model="fstar", drop=True)
    title = "Forecast RMSE of FSTAR"
    tables.append(tabulate(rmse, "rmse", title, RMSE_NOTE, columns=["grouping"], digits=4))
    text = (
        "The design of Otranto and Mucciardi (2017, section 4.1), with each panel grouped by "
        f"{listed(results.axes['grouping'])}. Differences are paired."
    )
    return Section("", "Grouping methods", [text], tables, figures)


def grouping_parts(results: Results) -> tuple[list[Table], list[Figure]]:
    """Recovery of the groups by cell and overall, and the calibration of the confidence."""
    dim = "grouping" if "grouping" in results.axes else "methods"
    found = {title: _with_differences(results, name, dim) for name, title in _MEASURES.items()}
    by_cell, cells = stacked("#measure", found), [axis for axis in results.axes if axis != dim]
    known = by_cell[VALUE].notnull()
    in_common = (known | ~known.any(cells)).all(dim)  # the cells that every method has
    tables = [
        tabulate(
            results.averaged(by_cell.where(in_common), cells),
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
        ),
    ]
    if "sites_right" in results.measures:
        tables.append(_calibration(results, cells))

    rand = found[_MEASURES["rand_index"]].sel({dim: (results.axes | results.design.labels)[dim]})
    x = next((name for name in ("G", "T") if name in varying(rand)), None)
    if not (x and rand[VALUE].notnull().any()):
        return tables, []
    draw = partial(
        faceted_curves, summary=rand, x=x, series=[dim], ylabel="Mean adjusted Rand index"
    )
    note = "Bands are two Monte Carlo standard errors."
    return tables, [Figure("rand", "Recovery of the true groups", note, draw)]


def _with_differences(results: Results, name: str, dim: str) -> xr.Dataset:
    """A measure for each label of `dim`, and then its paired differences from the first."""
    (summary,) = results.summarise(name)
    base = first_with_values(summary, dim)
    differences = results.paired(name, dim, base)
    names: Any = np.array([f"{other} − {base}" for other in differences[dim].values], object)
    return xr.concat([summary, differences.assign_coords({dim: names})], dim)


def _calibration(results: Results, cells: list[str]) -> Table:
    sites, expected, shortfall = (
        results.averaged(summary, cells)
        for summary in results.summarise("sites_assigned", "sites_expected_right", _SHORTFALL)
    )
    count = sites[VALUE].where(sites[VALUE] > 0)
    stated = expected[VALUE] / count
    columns = {
        "share of sites": {VALUE: count / count.sum("confidence"), ERROR: np.nan * count},
        "mean confidence": {VALUE: stated, ERROR: np.nan * count},
        "rightly assigned": {
            VALUE: stated + shortfall[VALUE] / count,
            ERROR: shortfall[ERROR] / count,
        },
    }
    parts = {name: xr.Dataset(part | {COUNT: sites[COUNT]}) for name, part in columns.items()}
    summary = scaled(stacked("#measure", parts), 100)
    note = (
        "Over all cells. The last two columns agree if the confidence is calibrated; the error "
        "is that of their difference."
    )
    return tabulate(
        summary,
        "calibration",
        "Calibration of the confidence (%)",
        note,
        rows=["confidence"],
        columns=["#measure"],
        digits=1,
    )
