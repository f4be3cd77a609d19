"""The VAR family's functions for single panels."""

from numpy.typing import ArrayLike

from stsim.models.var.bayes import MinnesotaVar, SpatialVar
from stsim.models.var.estimation import Var
from stsim.models.var.options import (
    MinnesotaVarOptions,
    SparseVarOptions,
    SpatialVarOptions,
    VarianceSource,
    VarOptions,
)
from stsim.models.var.result import SparseVarFit, VarFit
from stsim.models.var.sparse import SparseVar
from stsim.space.weights import Weights


def fit_var(
    panel: ArrayLike,
    weights: Weights,
    *,
    lags: int = 1,
    intercept: bool = True,
) -> VarFit:
    """Fit an unrestricted vector autoregression by least squares.

    Parameters
    ----------
    panel : array_like of shape (T, N)
        One row per period.
    weights : Weights
        It only names the sites.
    lags : int, default 1
        The number of time lags.
    intercept : bool, default True
        Give each equation an intercept.

    Returns
    -------
    VarFit
        With `a_k[i,j]` for lag k of site j in the equation of site i, and the intercepts `c[i]`.

    Examples
    --------
    >>> from stsim.processes import Streams
    >>> from stsim.space import lattice
    >>> (panel,) = Streams(1).normal(100, 4)
    >>> fit_var(panel, lattice(2), lags=2).coefficients.shape
    (2, 4, 4)
    """
    given = {"lags": lags, "intercept": intercept}
    return Var(VarOptions.parse(given), weights).fit(panel)


def fit_sparse_var(
    panel: ArrayLike,
    weights: Weights,
    *,
    lags: int = 1,
    intercept: bool = True,
    l1_ratio: float = 0.5,
    penalty: float | None = None,
    candidates: int = 16,
    folds: int = 3,
) -> SparseVarFit:
    """Fit a VAR with an elastic net for each equation, and one penalty for all.

    Parameters
    ----------
    panel : array_like of shape (T, N)
        One row per period.
    weights : Weights
        It only names the sites.
    lags : int, default 1
        The number of time lags.
    intercept : bool, default True
        Give each equation an intercept.
    l1_ratio : float, default 0.5
        The lasso's share of the penalty.
    penalty : float, optional
        It acts on standardised data. Unless it is given, it is chosen by validation forward in
        time.
    candidates : int, default 16
        The number of penalties to try.
    folds : int, default 3
        The pieces into which the later half of the panel is cut. Each is forecast one step ahead by
        a fit to all the periods before it.

    Returns
    -------
    SparseVarFit
        It has no standard errors.
    """
    given = {
        "lags": lags,
        "intercept": intercept,
        "l1_ratio": l1_ratio,
        "penalty": penalty,
        "candidates": candidates,
        "folds": folds,
    }
    return SparseVar(SparseVarOptions.parse(given), weights).fit(panel)


def fit_minnesota_var(
    panel: ArrayLike,
    weights: Weights,
    *,
    lags: int = 1,
    intercept: bool = True,
    intercept_sd: float | None = None,
    tightness: float = 0.1,
    cross: float = 0.5,
    decay: float = 1.0,
    own_mean: float = 1.0,
) -> VarFit:
    """Shrink a VAR towards each site's own random walk (Doan, Litterman and Sims 1984).

    Parameters
    ----------
    panel : array_like of shape (T, N)
        One row per period.
    weights : Weights
        It only names the sites.
    lags : int, default 1
        The number of time lags.
    intercept : bool, default True
        Give each equation an intercept.
    intercept_sd : float, optional
        The standard deviation of the intercept's normal prior around 0; flat unless given.
    tightness : float, default 0.1
        The prior standard deviation of a site's own first lag.
    cross : float, default 0.5
        That of other sites, relative to a site's own.
    decay : float, default 1.0
        The power of the lag by which it falls.
    own_mean : float, default 1.0
        The prior mean of a site's own first lag. All others are 0.

    Returns
    -------
    VarFit
        Its estimates and standard errors are the posterior's means and standard deviations.
    """
    given = {
        "lags": lags,
        "intercept": intercept,
        "intercept_sd": intercept_sd,
        "tightness": tightness,
        "cross": cross,
        "decay": decay,
        "own_mean": own_mean,
    }
    return MinnesotaVar(MinnesotaVarOptions.parse(given), weights).fit(panel)


def fit_spatial_var(
    panel: ArrayLike,
    weights: Weights,
    *,
    lags: int = 1,
    intercept: bool = True,
    intercept_sd: float | None = None,
    sigma: float = 0.1,
    tau: float = 6.0,
    theta: float = 0.5,
    variance: VarianceSource = "var",
) -> VarFit:
    """Shrink a VAR towards y_t = c + Wy_{t−1} (Kamarianakis 2003, equations 11 and 12).

    Parameters
    ----------
    panel : array_like of shape (T, N)
        One row per period.
    weights : Weights
        The matrix W, used as it stands. A site is not its own neighbour.
    lags : int, default 1
        The number of time lags.
    intercept : bool, default True
        Give each equation an intercept.
    intercept_sd : float, optional
        The standard deviation of the intercept's normal prior around 0; flat unless given.
    sigma : float, default 0.1
        The prior standard deviation of a neighbour's first lag.
    tau : float, default 6.0
        A neighbour's later lag k has τσ/k.
    theta : float, default 0.5
        Any other site's lag k has θσ/k.
    variance : {"var", "ar"}, default "var"
        Take the errors' variance from the unrestricted VAR, or from each site's own autoregression,
        which needs far fewer periods.

    Returns
    -------
    VarFit
        Its estimates and standard errors are the posterior's means and standard deviations.
    """
    given = {
        "lags": lags,
        "intercept": intercept,
        "intercept_sd": intercept_sd,
        "sigma": sigma,
        "tau": tau,
        "theta": theta,
        "variance": variance,
    }
    return SpatialVar(SpatialVarOptions.parse(given), weights).fit(panel)
