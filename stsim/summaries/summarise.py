"""`stsim.summarise`."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Literal

import pandas as pd
import xarray as xr

from stsim.summaries.frames import summary_frame
from stsim.summaries.results import Results, with_results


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
        A store, or a dataset from `stsim.run` or `stsim.open`. The dataset's own values count, with
        whatever you have selected, masked or changed.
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
    names = [measures] if isinstance(measures, str) else measures

    def frame(results: Results) -> pd.DataFrame:
        if names is None:
            return summary_frame(results, results.usual_measures)
        return summary_frame(results, list(map(results.vocabulary.measure, dict.fromkeys(names))))

    return with_results(store, frame, changes=changes)
