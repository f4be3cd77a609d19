"""The regressions' functions for single panels."""

from collections.abc import Mapping, Sequence

from numpy.typing import ArrayLike

from stsim.models.regression.estimation import Dynamic
from stsim.models.regression.options import DynamicOptions
from stsim.models.regression.result import DynamicFit, checked_regressors
from stsim.models.regression.terms import Effects, Terms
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
) -> DynamicFit:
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

    Returns
    -------
    DynamicFit
        With `delta`, `tau`, `eta`, `beta[x]` and so on, and with impacts and tests.
    """
    given = {
        "terms": terms,
        "effects": effects,
        "bias_correction": bias_correction,
        "orthogonalise": orthogonalise,
        "nested": nested,
    }
    data = checked_regressors(regressors, weights.n)
    return Dynamic(DynamicOptions.parse(given), weights, list(data)).fit(panel, data)
