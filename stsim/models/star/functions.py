"""The STAR family's functions for single panels."""

from collections.abc import Mapping, Sequence
from typing import Any

from numpy.typing import ArrayLike

from stsim.errors import InputError
from stsim.models.regressors import checked_regressors
from stsim.models.star.estimation import Star, Ustar
from stsim.models.star.fstar import Fstar
from stsim.models.star.fstar_result import FstarFit
from stsim.models.star.options import (
    Effects,
    FstarOptions,
    Grouping,
    Intervals,
    StarEstimator,
    StarOptions,
)
from stsim.models.star.result import StarFit, UstarFit
from stsim.models.star.terms import FIRST_LAGS
from stsim.space.weights import Weights


def fit_star(
    panel: ArrayLike,
    weights: Weights,
    estimator: StarEstimator = "ols",
    shrinkage: float = 0.0,
    *,
    robust: bool = False,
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
    robust : bool, default False
        Whether the standard errors of least squares allow for unequal and correlated errors.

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
    options = StarOptions.parse({"estimator": estimator, "shrinkage": shrinkage, "robust": robust})
    return Star(options, weights).fit(panel)


def fit_ustar(
    panel: ArrayLike,
    weights: Weights,
    estimator: StarEstimator = "ols",
    shrinkage: float = 0.0,
    *,
    robust: bool = False,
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
    robust : bool, default False
        Whether the standard errors of least squares allow for unequal and correlated errors.

    Returns
    -------
    UstarFit
        With the parameters `phi[site]` and `psi[site]`.
    """
    options = StarOptions.parse({"estimator": estimator, "shrinkage": shrinkage, "robust": robust})
    return Ustar(options, weights).fit(panel)


def fit_fstar(
    panel: ArrayLike,
    weights: Weights,
    grouping: Grouping = "wald",
    alpha: float = 0.01,
    *,
    groups: ArrayLike | Mapping[str, Any] | None = None,
    G: int | None = None,
    terms: Sequence[str] = FIRST_LAGS,
    regressors: Mapping[str, ArrayLike] | None = None,
    effects: Effects = "none",
    intervals: Intervals = "known_groups",
    robust: bool = False,
) -> FstarFit:
    """Find groups of sites, and fit coefficients and a variance to each.

    With the defaults, this is the model of Otranto and Mucciardi (2017).

    Parameters
    ----------
    panel : array_like of shape (T, N)
        One row per period.
    weights : Weights
        The matrix W, used as it stands.
    grouping : {"wald", "likelihood", "least_squares"}, default "wald"
        The published sequence of tests, `likelihood_groups`, or the least sum of squares.
    alpha : float, default 0.01
        The level of the Wald tests.
    groups : array_like of shape (N,), or mapping of site to label, optional
        Groups that are known, in place of a `grouping`. They are numbered in their sorted order.
    G : int, optional
        The number of groups, for any grouping but "wald". By default it is found.
    terms : list of str, default ["phi", "psi"]
        Also "intercept", "beta" for the regressors, and lags by their time lag and spatial order,
        such as "phi_2_1". All differ by group.
    regressors : mapping of str to array_like of shape (T, N), optional
        Those of the term "beta".
    effects : {"none", "site"}, default "none"
        Whether each site has a constant of its own.
    intervals : {"known_groups", "posterior"}, default "known_groups"
        After the likelihood grouping, "posterior" allows for doubt about the groups. The parameters
        are then by site, and the result has the method `intervals`.
    robust : bool, default False
        Whether the standard errors allow for unequal and correlated errors.

    Returns
    -------
    FstarFit
        With parameters such as `phi[g]` and `beta[x][g]`, from g = 1.

    Examples
    --------
    >>> from stsim.processes import LinearProcess, Noise, Streams, star_dynamics
    >>> from stsim.space import lattice
    >>> weights = lattice(2).row_standardised()
    >>> dynamics = star_dynamics(weights, [0.7, 0.7, 0.1, 0.1], 0.2)
    >>> (panel,) = LinearProcess(dynamics, Noise.independent(4)).simulate(Streams(1), 5000)
    >>> fit_fstar(panel, weights, groups=list("aabb")).params.round(1).to_dict()
    {'phi[1]': 0.7, 'psi[1]': 0.2, 'phi[2]': 0.1, 'psi[2]': 0.2}
    """
    if groups is not None:
        if grouping not in ("wald", "truth") or intervals == "posterior":
            raise InputError("groups are given, so leave out grouping and intervals.")
        grouping = "truth"
    options = FstarOptions.parse(
        {
            "grouping": grouping,
            "alpha": alpha,
            "G": G,
            "terms": terms,
            "effects": effects,
            "intervals": intervals,
            "robust": robust,
        }
    )
    given = checked_regressors(regressors, weights.n)
    return Fstar(options, weights, list(given)).fit(panel, given, groups)
