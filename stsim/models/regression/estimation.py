"""The dynamic space-time regression in Elhorst's form (Kamarianakis 2003, equation 16)."""

import math
import warnings
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from stsim._numeric import Floats, contiguous
from stsim.errors import ConvergenceWarning, InputError
from stsim.models.fit import checked_panel
from stsim.models.regression.likelihood import Likelihood
from stsim.models.regression.result import DynamicFit, checked_regressors
from stsim.models.regression.terms import (
    SPATIAL_LAGS,
    TIME_LAGS,
    Effects,
    Terms,
    chosen_terms,
    dynamic_layout,
    used_regressors,
)
from stsim.processes.dynamic_equation import Equation
from stsim.space.spectrum import spectrum_of
from stsim.space.weights import Weights

_WITH = {
    "none": "",
    "site": " with site effects",
    "time": " with time effects",
    "both": " with site and time effects",
}


def fit_dynamic(
    panel: Any,
    weights: Weights,
    regressors: Mapping[str, Any] | None = None,
    *,
    terms: Terms = "dynamic_durbin",
    effects: Effects = "none",
    bias_correction: bool = True,
    orthogonalise: bool = True,
) -> DynamicFit:
    """Fit a panel (T, N) or cross-section (N,) on regressors of its shape by maximum likelihood.

    y_t = δWy_t + τy_{t−1} + ηWy_{t−1} + Σ_x (βx_t + θWx_t + β₋x_{t−1} + θ₋Wx_{t−1}) + effects + ε_t

    `terms` names a model, or lists some of delta, tau, eta, beta, theta, beta_lag and theta_lag;
    "theta[price]" is one regressor's alone. With any time lag, the first period only supplies lags.
    `orthogonalise` removes fixed effects by Lee and Yu's transformations where those are exact, and
    `bias_correction` corrects for the effects that remain. Without effects there is an intercept.
    """
    data = checked_regressors(regressors, weights.n)
    layout = dynamic_layout(
        weights,
        data,
        terms=terms,
        effects=effects,
        bias_correction=bias_correction,
        orthogonalise=orthogonalise,
    )
    panel = checked_panel(np.atleast_2d(panel), weights.n, layout.least_periods)
    chosen = chosen_terms(terms, list(data))
    columns = _columns(panel, data, weights, chosen.values())

    likelihood = Likelihood(columns, list(chosen), spectrum_of(weights), effects, orthogonalise)
    maximum = likelihood.maximise(likelihood.names)
    if not maximum.converged:
        message = "the likelihood is highest at the edge of delta's range. Check the weights."
        warnings.warn(message, ConvergenceWarning, stacklevel=2)
    correct = bias_correction and likelihood.is_biased and maximum.converged
    parameters = likelihood.corrected(maximum.parameters) if correct else maximum.parameters
    coefficients, sigma2 = parameters[:-1], math.exp(parameters[-1])
    information, means = likelihood.information(parameters)
    estimates, covariance = coefficients, contiguous(np.linalg.inv(information)[:-1, :-1])

    unexplained = columns[-1] - np.tensordot(coefficients, columns[:-1], 1)
    mean = unexplained.mean()
    site_effects = unexplained.mean(axis=0) if effects in ("site", "both") else None
    time_effects = unexplained.mean(axis=1) if effects in ("time", "both") else None
    if effects == "both":
        time_effects -= mean
    if effects == "none":
        # The intercept is the mean response, which is independent of the slopes, less their part.
        loadings = np.vstack([-means, np.eye(len(means))])
        estimates, covariance = np.append(mean, coefficients), loadings @ covariance @ loadings.T
        covariance[0, 0] += sigma2 / unexplained.size

    by_name = dict(zip(chosen, coefficients.tolist(), strict=True))
    return DynamicFit(
        title=f"Space-time regression{f' ({terms})' * isinstance(terms, str)}{_WITH[effects]}",
        sites=weights.sites,
        panel=panel,
        names=layout.names,
        estimates=estimates,
        standard_errors=np.sqrt(np.diagonal(covariance)),
        residuals=likelihood.residuals(parameters),
        converged=maximum.converged,
        regressors=data,
        covariance=covariance,
        sigma2=sigma2,
        site_effects=site_effects,
        time_effects=time_effects,
        bias_corrected=correct,
        _level=np.full(weights.n, mean) if site_effects is None else site_effects,
        _equation=Equation(weights, by_name, used_regressors(chosen, data)),
        _likelihood=likelihood,
        _maximum=maximum,
    )


def _columns(
    panel: Floats,
    regressors: dict[str, Floats],
    weights: Weights,
    terms: Iterable[tuple[str, str | None]],
) -> Floats:
    """The terms and then the response (K + 1, T′, N), in the periods that have all their lags."""
    for name, values in regressors.items():
        if len(values) != len(panel):
            raise InputError(
                f"regressor '{name}' has {len(values)} periods, but the panel has {len(panel)}. "
                "Give both for the same periods."
            )
    terms = list(terms)
    first = int(any(term in TIME_LAGS for term, _ in terms))
    columns = []
    for term, x in terms:
        values = panel if x is None else regressors[x]
        values = values[:-1] if term in TIME_LAGS else values[first:]
        columns.append(weights.lag(values) if term in SPATIAL_LAGS else values)
    return np.array([*columns, panel[first:]])
