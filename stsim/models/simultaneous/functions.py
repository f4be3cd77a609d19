"""The simultaneous system's function for single panels."""

from collections.abc import Sequence

from numpy.typing import ArrayLike

from stsim.models.simultaneous.estimation import Simultaneous
from stsim.models.simultaneous.options import SimultaneousOptions, SystemEstimator
from stsim.models.simultaneous.restrictions import checked_mask
from stsim.models.simultaneous.result import SimultaneousFit
from stsim.space.weights import Weights


def fit_simultaneous(
    panel: ArrayLike,
    weights: Weights,
    estimator: SystemEstimator = "2sls",
    *,
    orders: Sequence[int] | None = None,
    mask: ArrayLike | None = None,
    intercept: bool = True,
) -> SimultaneousFit:
    """Fit an equation for each site, with all sites' lags 1 to P as instruments (Naccarato).

    Parameters
    ----------
    panel : array_like of shape (T, N)
        One row per period.
    weights : Weights
        They say which sites are neighbours.
    estimator : {"ols", "2sls", "3sls", "fiml"}, default "2sls"
        Least squares is inconsistent when sites act on each other within a period.
    orders : list of int, optional
        The highest order of neighbours that enter at each time lag from 0 to P, beside a site's own
        lags. The default, [1, 0], has the neighbours now and the own first lag.
    mask : array_like of shape (P + 1, N, N), optional
        In place of `orders`, the free entries of A₀ … A_P, with sources in rows and the sites in
        the order of the weights. The diagonal of A₀ is ignored.
    intercept : bool, default True
        Give each equation an intercept.

    Returns
    -------
    SimultaneousFit
        With `w0[j>i]` for the effect of site j on site i within a period, `beta1[i]`, and so on.
    """
    given: dict[str, object] = {"estimator": estimator, "orders": orders, "intercept": intercept}
    if mask is not None:
        given |= {"mask": checked_mask(mask, weights.n), "sites": weights.sites}
    return Simultaneous(SimultaneousOptions.parse(given), weights).fit(panel)
