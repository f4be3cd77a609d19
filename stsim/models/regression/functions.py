"""The regressions' functions for single panels."""

from collections.abc import Mapping, Sequence

from numpy.typing import ArrayLike

from stsim.errors import InputError, suggest
from stsim.models.regression.models import STATIC_MODELS, Dynamic
from stsim.models.regression.options import DynamicOptions
from stsim.models.regression.result import RegressionFit
from stsim.models.regression.specification import EstimatorName
from stsim.models.regression.terms import Effects, Terms
from stsim.models.regressors import checked_regressors
from stsim.space.weights import Weights


def fit_dynamic(
    panel: ArrayLike,
    weights: Weights,
    regressors: Mapping[str, ArrayLike] | None = None,
    *,
    terms: Terms = "dynamic_durbin",
    effects: Effects = "none",
    bias_correction: bool = True,
    orthogonalise: bool = True,
    nested: Sequence[str] = (),
    intercept: bool = True,
) -> RegressionFit:
    """Fit the dynamic space-time regression by maximum likelihood.

    y_t = δWy_t + τy_{t−1} + ηWy_{t−1} + Σ_x (βx_t + θWx_t + β₋x_{t−1} + θ₋Wx_{t−1}) + effects + ε_t

    Parameters
    ----------
    panel : array_like of shape (T, N)
        One row per period.
    weights : Weights
        The matrix W, used as it stands.
    regressors : mapping of str to array_like, optional
        Each of the panel's shape. For a cross-section, all may have the shape (N,).
    terms : str or list of str, default "dynamic_durbin"
        The name of a model, or some of delta, tau, eta, beta, theta, beta_lag and theta_lag.
        "theta[price]" is one regressor's alone. With any time lag, the first period only supplies
        lags.
    effects : {"none", "site", "time", "both"}, default "none"
        The fixed effects. Without any there is an intercept. In sweeps and in `stsim.fit` the
        default is "site".
    bias_correction : bool, default True
        Correct for the bias of those effects that remain.
    orthogonalise : bool, default True
        Remove effects by Lee and Yu's transformations where those are exact.
    nested : list of str, default ()
        Smaller models for the summary to test.
    intercept : bool, default True
        Whether a model without effects has one.

    Returns
    -------
    RegressionFit
        With `delta`, `tau`, `eta`, `beta[x]` and so on, and with impacts and tests.

    Examples
    --------
    >>> from stsim.processes import DynamicProcess, Noise, Streams
    >>> from stsim.space import lattice
    >>> weights = lattice(7).row_standardised()
    >>> process = DynamicProcess(weights, Noise.independent(49), delta=0.3, tau=0.4, site_sd=1)
    >>> (panel,), _ = process.simulate(Streams(1), 300)
    >>> fit = fit_dynamic(panel, weights, terms=["delta", "tau"], effects="site")
    >>> fit.params.round(1).to_dict()
    {'delta': 0.3, 'tau': 0.4}
    """
    given = {
        "terms": terms,
        "effects": effects,
        "bias_correction": bias_correction,
        "orthogonalise": orthogonalise,
        "nested": nested,
        "intercept": intercept,
    }
    data = checked_regressors(regressors, weights.n)
    return Dynamic(DynamicOptions.parse(given), weights, list(data)).fit(panel, data)


def fit_regression(
    panel: ArrayLike,
    weights: Weights,
    regressors: Mapping[str, ArrayLike] | None = None,
    model: str = "sar",
    *,
    lagged: Sequence[str] | None = None,
    estimator: EstimatorName | None = None,
    effects: Effects = "none",
    intercept: bool = True,
    robust: bool = False,
    instruments: int | None = None,
    error_weights: Weights | None = None,
    bias_correction: bool = True,
    orthogonalise: bool = True,
) -> RegressionFit:
    """Fit y = δWy + Xβ + WXθ + u with u = ρMu + ε, or those parts of it that a model has.

    Parameters
    ----------
    panel : array_like of shape (N,) or (T, N)
        A cross-section, or a panel with one row per period.
    weights : Weights
        The matrix W, used as it stands.
    regressors : mapping of str to array_like, optional
        Each of the panel's shape.
    model : {"ols", "slx", "sar", "sdm", "sem", "sdem", "sarar"}, default "sar"
        Which of δ, θ and ρ to estimate.
    lagged : list of str, optional
        For `slx`, `sdm` and `sdem`, the regressors whose spatial lags enter; by default all.
    estimator : {"ml", "ols", "2sls", "gmm"}, optional
        By default maximum likelihood, or least squares for `ols` and `slx`. The models `sar` and
        `sdm` also take "2sls" and "ols", and those with ρ take "gmm".
    effects : {"none", "site", "time", "both"}, default "none"
        The fixed effects, which replace the intercept.
    intercept : bool, default True
        Whether a model without effects has one.
    robust : bool, default False
        Allow for unequal variances. This is not for maximum likelihood.
    instruments : int, optional
        The highest power of W in the instruments for Wy; by default 2.
    error_weights : Weights, optional
        The matrix M, for the same sites in the same order; by default W.
    bias_correction : bool, default True
        For maximum likelihood, correct for the bias of those effects that remain.
    orthogonalise : bool, default True
        For maximum likelihood, remove effects by Lee and Yu's transformations where they are exact.

    Returns
    -------
    RegressionFit
        With `intercept`, `delta`, `beta[x]`, `theta[x]` and `rho`, and with impacts and tests.

    Examples
    --------
    >>> from stsim.processes import DynamicProcess, Noise, Streams
    >>> from stsim.space import lattice
    >>> weights = lattice(10).row_standardised()
    >>> process = DynamicProcess(weights, Noise.independent(100), delta=0.5, beta=2)
    >>> (y,), drawn = process.simulate(Streams(1), 50)
    >>> fit = fit_regression(y, weights, {"x": drawn["x"][0]}, "sar", intercept=False)
    >>> fit.params.round(1).to_dict()
    {'delta': 0.5, 'beta[x]': 2.0}
    """
    known = {kind.name: kind for kind in STATIC_MODELS}
    if model not in known:
        raise InputError(f"unknown model '{model}'. {suggest(model, known)}")
    given = {
        "lagged": lagged,
        "estimator": estimator,
        "effects": effects,
        "intercept": intercept,
        "robust": robust,
        "instruments": instruments,
        "bias_correction": bias_correction,
        "orthogonalise": orthogonalise,
    }
    kind = known[model]
    options = kind.options_class.parse({k: v for k, v in given.items() if v is not None})
    further = {}
    if error_weights is not None:
        if not kind.has_error:
            raise InputError(f"the model {model} takes no error_weights. Leave them out.")
        _require_same_sites(error_weights, weights)
        further["error_weights"] = error_weights
    data = checked_regressors(regressors, weights.n)
    return kind(options, weights, list(data), further).fit(panel, data)


def _require_same_sites(error_weights: Weights, weights: Weights) -> None:
    if not isinstance(error_weights, Weights):
        raise InputError(
            f"error_weights is a {type(error_weights).__name__}. Give it as Weights(matrix)."
        )
    if error_weights.n != weights.n:
        raise InputError(f"error_weights has {error_weights.n} sites, but weights {weights.n}.")
    if error_weights.sites != weights.sites and set(error_weights.sites) == set(weights.sites):
        raise InputError("error_weights has the sites in another order. Use that of weights.")
