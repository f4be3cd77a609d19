"""`stsim.summarise`."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal

import pandas as pd
import xarray as xr

from stsim.engine.config.report_options import ReportOptions
from stsim.engine.store.reading import Store, read_steadily
from stsim.errors import InputError
from stsim.summaries.frames import summary_frame
from stsim.summaries.report_block import read_report_block
from stsim.summaries.results import Results


def summarise(
    store: str | Path | xr.Dataset,
    measures: str | Sequence[str] | None = None,
    *,
    baseline: str | None = None,
    pool: str | Sequence[str] | None = None,
    size_at: Mapping[str, Any] | None = None,
    unconverged: Literal["omit", "keep"] | None = None,
) -> pd.DataFrame:
    """Summarise a study over its replications, with Monte Carlo standard errors.

    A measure uses the replications in which its method neither failed nor stopped without
    converging, and in which every number that it needs is finite. The report shows the same
    numbers. The keywords replace those of the experiment's ``report`` block.

    Parameters
    ----------
    store : str, Path or xarray.Dataset
        A store, or the whole dataset that `stsim.run` or `stsim.open` returned for it.
    measures : str or sequence of str, optional
        Such as ``["bias", "rmse", "coverage"]``. By default, all that the study has.
    baseline : str, optional
        The method with which the paired measures compare the others. By default, the first.
    pool : str or sequence of str, optional
        Patterns of parameters for ``pooled_rmse``, such as ``"phi*"``.
    size_at : mapping, optional
        For ``size_adjusted_power``, the labels of the axes at which the hypotheses are true, such
        as ``{"rho": 0}``. A test such as ``psi=0`` finds them from the true values.
    unconverged : {"omit", "keep"}, optional
        Whether fits that did not converge enter the measures.

    Returns
    -------
    pandas.DataFrame
        One row for each number. The columns are the axes of the grid, ``methods``, ``parameter``,
        ``test``, ``horizon``, any other axes of the outputs, ``measure``, ``value``, its Monte
        Carlo standard error ``mcse``, and the number ``n`` of replications behind it. A label that
        does not apply is missing. Shares run from 0 to 1. An axis that has the name of one of the
        last four columns gets the suffix ``_axis``.

    Examples
    --------
    >>> import tempfile
    >>> import stsim
    >>> overrides = ["T=50", "psi=0.1", "replications=200", "cluster=serial"]
    >>> with tempfile.TemporaryDirectory() as out:
    ...     found = stsim.run("star_estimators", overrides, out)
    ...     table = stsim.summarise(f"{out}/star_estimators.zarr", "rmse")
    >>> table[["methods", "parameter", "n"]]
      methods parameter    n
    0     ols       phi  200
    1     ols       psi  200
    2    fgls       phi  200
    3    fgls       psi  200
    """
    changes = {"baseline": baseline, "pool": pool, "size_at": size_at, "unconverged": unconverged}
    changes = {key: value for key, value in changes.items() if value is not None}
    names = [measures] if isinstance(measures, str) else measures

    def read(opened: Store) -> pd.DataFrame:
        block = read_report_block(opened)
        options = ReportOptions.parse(block.options.resolved() | changes)
        results = Results(opened, replace(block, options=options))
        if names is None:
            return summary_frame(results, results.usual_measures)
        return summary_frame(results, list(map(results.vocabulary.measure, dict.fromkeys(names))))

    return read_steadily(_path_of(store) if isinstance(store, xr.Dataset) else store, read)


def _path_of(dataset: xr.Dataset) -> str:
    """The store of a dataset. A part of one is refused, since the whole would be summarised."""
    if "source" in dataset.encoding:
        store = Store(dataset.encoding["source"])
        sizes = {axis.name: len(axis.points) for axis in store.design.axes}
        sizes |= {dim: len(labels) for dim, labels in store.design.labels.items()}
        sizes["replication"] = store.replications
        if all(dataset.sizes.get(dim) == size for dim, size in sizes.items()):
            return dataset.encoding["source"]
    raise InputError(
        "summarise takes a store's path, or its whole dataset as stsim.open gives it. Select rows "
        "from the summary afterwards."
    )
