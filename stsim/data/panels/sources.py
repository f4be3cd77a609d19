"""The panel in a file, a DataFrame, an xarray object, an array or another Panel."""

import os
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from stsim.data.advice import warn
from stsim.data.binary import LOADERS, load
from stsim.data.files import DataFile, open_file
from stsim.data.ids import Known, is_counter, label, numbered
from stsim.data.options import PanelOptions, split_names
from stsim.data.panels.calendars import count_gaps
from stsim.data.panels.layouts import observe_table
from stsim.data.panels.observations import Observations, from_grids, steps
from stsim.data.panels.panel import Panel, rows_of
from stsim.data.panels.repairs import complete
from stsim.data.tables.finding import read_table
from stsim.data.tables.numbers import Notation
from stsim.data.tables.table import frame_table
from stsim.errors import InputError, listed, suggest

_FOR_TABLES = ("layout", "time", "site", "where", "sheet", "decimal", "dates")


def read_source(source: Any, options: PanelOptions, known: Known) -> Panel:
    """The panel in any source. `known` are the ids of the weights, if there are any."""
    if isinstance(source, Panel):
        return _from_panel(source, options)
    if isinstance(source, str | os.PathLike):
        return complete(_from_file(open_file(source, options), options, known), options)
    return complete(_from_object(source, None, options, known), options)


def _from_file(file: DataFile, options: PanelOptions, known: Known) -> Observations:
    if file.format in LOADERS:
        return _from_object(load(file), str(file.path), options, known)
    if file.suffix == ".json":
        raise InputError(f"{file.path} is JSON, from which no panel is read. Save it as CSV.")
    return observe_table(read_table(file, options.na), options, known)


def _from_object(
    source: Any, file: str | None, options: PanelOptions, known: Known
) -> Observations:
    if isinstance(source, pd.Series) and source.index.nlevels == 1:
        return _from_series(source, options)
    if isinstance(source, pd.Series):
        source = source.to_frame(source.name or "value")
    if isinstance(source, pd.DataFrame):
        if source.columns.nlevels == 2:  # (variable, site), as pivot leaves it
            source = source.stack(future_stack=True)
        table = frame_table(
            source, file or "the DataFrame", Notation(options.decimal, na=options.na)
        )
        return observe_table(table, options, known)
    if hasattr(source, "dims"):
        return _from_xarray(source, file or "the xarray object", options, known)
    return _from_array(source, file or "the array", options)


def _from_series(series: pd.Series, options: PanelOptions) -> Observations:
    """One period, with the ids in the index unless that only numbers the rows."""
    if isinstance(series.index, pd.DatetimeIndex | pd.PeriodIndex):
        raise InputError("the Series holds one site's times, but a panel needs two sites or more.")
    seen = _from_array(series.to_numpy(na_value=np.nan), "the Series", options)
    ids = list(map(label, series.index))
    if series.index.name is None and series.index.dtype.kind == "i" and is_counter(ids):
        return seen
    site, names = pd.Index(ids).factorize()
    return replace(seen, sites=tuple(names), site=site, labelled=True)


def _from_xarray(source: Any, name: str, options: PanelOptions, known: Known) -> Observations:
    is_dataset = hasattr(source, "data_vars")
    if not is_dataset and source.dims == ("dim_0", "dim_1") and not source.coords:
        return _from_array(source.to_numpy(), name, options)
    dataset = source if is_dataset else source.to_dataset(name=source.name or "value")
    named = {*split_names(options.site), *split_names(options.time), *options.regressors}
    named |= set(options.where)
    # The names of stations often lie along a dimension that has no labels of its own.
    named |= {key for key, x in dataset.variables.items() if known and _holds_names(x)}
    if options.value in dataset.data_vars:
        dims = set(dataset[options.value].dims)
        named -= {key for key, x in dataset.items() if _holds_names(x) and x.dims[0] not in dims}
        dataset = dataset[[options.value, *(x for x in dataset.data_vars if x in named)]]
    if not dataset.dims:
        raise InputError(f"{name} has no dimensions, but a panel needs the time and the site.")
    spare = set(dataset.coords) - {*dataset.dims, *named}
    seen = _from_object(dataset.drop_vars(spare).to_dataframe(), name, options, known)
    bare = [dim for dim in dataset.dims if dim not in dataset.coords and dim != seen.times.name]
    if bare and seen.sites == numbered(len(seen.sites), first=0):
        sites = numbered(len(seen.sites))
        rows = seen.rows and seen.rows.renamed(seen.sites, sites)
        return replace(seen, sites=sites, labelled=False, rows=rows)
    return seen


def _holds_names(variable: Any) -> bool:
    return variable.ndim == 1 and variable.dtype.kind in "OSU"


def _from_array(source: Any, name: str, options: PanelOptions) -> Observations:
    if options.value or options.regressors or options.site or options.where:
        raise InputError(f"{name} has no named columns. Give a table or an xarray Dataset.")
    if isinstance(source, np.ma.MaskedArray):
        source = np.ma.filled(source.astype(float), np.nan)
    if sparse.issparse(source):
        source = source.toarray()
    cells = source if isinstance(source, np.ndarray) else np.array(source, dtype=object)
    if cells.ndim == 1:
        cells = cells[None]  # one period
    if cells.ndim != 2 or not cells.size:
        raise InputError(
            "a panel is a path, a DataFrame, an xarray object or a time-by-site array, "
            f"not a {type(source).__name__} of shape {cells.shape}."
        )
    cells = np.asarray(cells.T if options.layout == "sites-in-rows" else cells)
    n = cells.shape[1]

    def where(k: int) -> str:
        return f"{name}, time {k // n + 1}, site {k % n + 1}"

    grids = {"value": Notation("point", na=options.na).read(cells, where)}
    return from_grids(name, grids, steps(len(cells)), None, lambda i, _: f"row {i + 1}")


def _from_panel(panel: Panel, options: PanelOptions) -> Panel:
    """A panel under further options. Flaws that were accepted when it was read stay accepted."""
    given = options.identity()
    if idle := [name for name in _FOR_TABLES if name in given]:
        warn(f"a Panel has been read already, so these options do nothing: {listed(idle)}.")
    if given.keys() <= {*_FOR_TABLES, "encoding"}:
        return panel
    if options.gaps == "error" and count_gaps(panel.times):
        options = options.model_copy(update={"gaps": "ignore"})
    if options.constant == "error" and (np.ptp(panel.values, axis=0) == 0).any():
        options = options.model_copy(update={"constant": "keep"})
    notation = Notation("point", na=options.na)
    kept = [j for j, site in enumerate(panel.sites) if site not in options.ignore]
    grids = {
        name: notation.read(values[:, kept], lambda _: "the Panel")
        for name, values in _variables(panel, options).items()
    }
    sites = [panel.sites[j] for j in kept]
    seen = from_grids("the Panel", grids, panel.times, sites, lambda i, _: f"row {i + 1}")
    revised = complete(replace(seen, labelled=panel.labelled, rows=rows_of(panel)), options)
    source_sites = panel.source_sites or panel.sites
    return replace(revised, source_sites=source_sites, notes=panel.notes)


def _variables(panel: Panel, options: PanelOptions) -> dict[str, Any]:
    """The variable to model, which is the panel's own unless a regressor is named, and the rest."""
    if unknown := [name for name in options.regressors if name not in panel.regressors]:
        raise InputError(
            f"the Panel has no regressor '{unknown[0]}'. {suggest(unknown[0], panel.regressors)}"
        )
    names = options.regressors or list(panel.regressors)
    names = [name for name in names if name not in (options.value, *options.ignore)]
    own = panel.regressors.get(options.value or "", panel.values)
    return {"own value": own, **{name: panel.regressors[name] for name in names}}
