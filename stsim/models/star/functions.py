"""The STAR family's functions for single panels."""

from numpy.typing import ArrayLike

from stsim.models.star.estimation import Fstar, Star, Ustar
from stsim.models.star.options import FstarOptions, Grouping, StarEstimator, StarOptions
from stsim.models.star.result import FstarFit, StarFit, UstarFit
from stsim.space.weights import Weights


def fit_star(
    panel: ArrayLike, weights: Weights, estimator: StarEstimator = "ols", shrinkage: float = 0.0
) -> StarFit:
    """Fit y_t = φy_{t−1} + ψWy_{t−1} + ε_t, without an intercept.

    Parameters
    ----------
    panel : array_like of shape (T, N)
        One row per period.
    weights : Weights
        The matrix W, used as it stands.
    estimator : {"ols", "fgls", "iterated_fgls"}, default "ols"
        FGLS allows for correlated sites, and needs N + 2 periods unless it shrinks.
    shrinkage : float, default 0
        For FGLS, the share by which to shrink the covariances between sites.

    Returns
    -------
    StarFit
        With the parameters `phi` and `psi`.

    Examples
    --------
    >>> from stsim.processes import LinearProcess, Noise, Streams, star_dynamics
    >>> from stsim.space import lattice
    >>> weights = lattice(5).row_standardised()
    >>> process = LinearProcess(star_dynamics(weights, 0.5, 0.3), Noise.independent(25))
    >>> (panel,) = process.simulate(Streams(1), 1000)
    >>> fit_star(panel, weights).params.round(1).to_dict()
    {'phi': 0.5, 'psi': 0.3}
    """
    options = StarOptions.parse({"estimator": estimator, "shrinkage": shrinkage})
    return Star(options, weights).fit(panel)


def fit_ustar(
    panel: ArrayLike, weights: Weights, estimator: StarEstimator = "ols", shrinkage: float = 0.0
) -> UstarFit:
    """Fit each site's own φ, ψ and residual variance.

    Parameters
    ----------
    panel : array_like of shape (T, N)
        One row per period.
    weights : Weights
        The matrix W, used as it stands.
    estimator : {"ols", "fgls", "iterated_fgls"}, default "ols"
        FGLS allows for correlated sites, and needs N + 2 periods unless it shrinks.
    shrinkage : float, default 0
        For FGLS, the share by which to shrink the covariances between sites.

    Returns
    -------
    UstarFit
        With the parameters `phi[site]` and `psi[site]`.
    """
    options = StarOptions.parse({"estimator": estimator, "shrinkage": shrinkage})
    return Ustar(options, weights).fit(panel)


def fit_fstar(
    panel: ArrayLike, weights: Weights, grouping: Grouping = "wald", alpha: float = 0.01
) -> FstarFit:
    """Find groups of sites, and fit φ, ψ and a variance to each (Otranto and Mucciardi 2017).

    Parameters
    ----------
    panel : array_like of shape (T, N)
        One row per period.
    weights : Weights
        The matrix W, used as it stands.
    grouping : {"wald", "likelihood"}, default "wald"
        The published sequence of tests, or `likelihood_groups`.
    alpha : float, default 0.01
        The level of the Wald tests.

    Returns
    -------
    FstarFit
        With the parameters `phi[g]` and `psi[g]`, from g = 1. The standard errors take the groups
        as known.
    """
    options = FstarOptions.parse({"grouping": grouping, "alpha": alpha})
    return Fstar(options, weights).fit(panel)
