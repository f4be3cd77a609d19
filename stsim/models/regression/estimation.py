"""The dynamic space-time regression in Elhorst's form (Kamarianakis 2003, equation 16)."""

import math
import warnings
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from scipy import sparse

from stsim._numeric import Floats, contiguous
from stsim.errors import ConvergenceWarning, InputError
from stsim.models.model import Model
from stsim.models.outline import Outline
from stsim.models.regression.likelihood import Likelihood
from stsim.models.regression.options import DynamicOptions
from stsim.models.regression.result import DynamicFit
from stsim.models.regression.terms import (
    SPATIAL_LAGS,
    TIME_LAGS,
    chosen_terms,
    dynamic_layout,
    used_regressors,
)
from stsim.models.results import CONVERGED, Result
from stsim.models.samples import Sample
from stsim.models.truth import Equations, common, site_coefficients
from stsim.processes.dynamic_equation import RESPONSE_TERMS, Equation
from stsim.space.spectrum import spectrum_of
from stsim.space.weights import Weights

_WITH = {
    "none": "",
    "site": " with site effects",
    "time": " with time effects",
    "both": " with site and time effects",
}


class Dynamic(Model[DynamicOptions, DynamicFit]):
    """Elhorst's dynamic space-time regression and its nested models, by maximum likelihood."""

    name = "dynamic"
    options_class = DynamicOptions
    takes_regressors = True

    def prepare(self) -> Outline:
        options = self.options
        layout = dynamic_layout(self.weights, self.regressors, options.terms, options.effects)
        for model in options.nested:
            smaller = dynamic_layout(self.weights, self.regressors, model, options.effects)
            if not set(smaller.names) < set(layout.names):
                raise InputError(f"nested has '{model}', which is not a part of {options.terms}.")
        self._names = layout.names
        return Outline(
            parameters=(*layout.names, *layout.impact_names),
            tests=[f"{test} of {model}" for model in options.nested for test in ("LR", "Wald")],
            statistics=[CONVERGED],
            least_periods=layout.least_periods,
        )

    def fit(self, panel: Any, regressors: Mapping[str, Any] | None = None) -> DynamicFit:
        return super().fit(np.atleast_2d(panel), regressors)

    def _fit(self, sample: Sample) -> DynamicFit:
        return _estimate(sample, self.options, self._names)

    def _result(self, fit: DynamicFit, sample: Sample) -> Result:
        parts = fit, fit.impacts()
        names = [name for part in parts for name in part.names]
        estimates = np.concatenate([part.estimates for part in parts])
        errors = np.concatenate([part.standard_errors for part in parts])
        return Result(
            estimates=dict(zip(names, estimates, strict=True)),
            se=dict(zip(names, errors, strict=True)),
            forecast=fit.forecast(sample.horizon, regressors=sample.future)
            if sample.horizon
            else None,
        )

    def _exact_values(self, equations: Equations) -> Mapping[str, float]:
        """δ, τ, η and the intercept, if the process has no other lags."""
        n = self.weights.n
        identity = sparse.eye_array(n, format="csr")
        basis = [(0, self.weights.matrix), (1, identity), (1, self.weights.matrix)]
        by_site = None if equations.moving else site_coefficients(equations.lags, n, basis)
        shared = None if by_site is None else common(by_site[0])
        if shared is None:
            return {}
        values = dict(zip(RESPONSE_TERMS, shared.tolist(), strict=True))
        intercept = None if equations.intercept is None else common(equations.intercept[None])
        if intercept is not None:
            values["intercept"] = float(intercept[0])
        return values


def _estimate(sample: Sample, options: DynamicOptions, names: tuple[str, ...]) -> DynamicFit:
    panel = sample.panel
    weights = sample.weights
    data = dict(sample.regressors)
    terms = options.terms
    effects = options.effects
    chosen = chosen_terms(terms, list(data))
    columns = _columns(panel, data, weights, chosen.values())

    likelihood = Likelihood(
        columns, list(chosen), spectrum_of(weights), effects, options.orthogonalise
    )
    maximum = likelihood.maximise(likelihood.names)
    if not maximum.converged:
        message = "the likelihood is highest at the edge of delta's range. Check the weights."
        warnings.warn(message, ConvergenceWarning, stacklevel=5)
    correct = options.bias_correction and likelihood.is_biased and maximum.converged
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
        names=names,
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
        _nested=tuple(options.nested),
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
