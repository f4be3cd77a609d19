"""What a single fit, which is a batch of one, says of itself in words and in settings."""

from typing import Any

import numpy as np

from stsim._numeric import Floats
from stsim.errors import EstimationError
from stsim.models.fit import Simulation
from stsim.models.regression.dependence import CD, MORAN
from stsim.models.regression.fitted import FittedBatch
from stsim.models.summaries import NOTICEABLE_BIAS, correlation_cautions, stationarity_note


def test_title(fitted: FittedBatch, name: str) -> str:
    """A test's name, with the signed statistic of those that are given as z²."""
    if name == MORAN:
        index = fitted.dependence.moran_i[0]
        return f"Moran's I of the residuals, {index:.4f} (z = {fitted.dependence.moran_z[0]:.2f})"
    if name == CD:
        return f"Pesaran's CD of the residuals (z = {fitted.dependence.cd[0]:.2f})"
    return name


def notes(fitted: FittedBatch) -> list[str]:
    """Facts about the fit."""
    specification = fitted.specification
    lines = [f"Error variance: {fitted.solution.sigma2[0]:.5g}"]
    log_likelihood = fitted.log_likelihood()[0]
    if not np.isnan(log_likelihood):
        lines.append(f"Log-likelihood: {log_likelihood:.3f}")
    if specification.is_dynamic:
        lines.append(stationarity_note(np.max(fitted.solution.equation.spectral_radius)))
    if specification.robust:
        lines.append("The standard errors allow for unequal variances.")
    if specification.estimator == "gmm":
        lines.append("The moments estimator gives no standard error for rho.")
    return lines


def cautions(fitted: FittedBatch) -> list[str]:
    """Why the fit may mislead."""
    specification = fitted.specification
    found = []
    if specification.has_lag and specification.estimator == "ols":
        found.append("Least squares is inconsistent, since Wy depends on the errors.")
    if specification.has_lag and not specification.spectrum.contains(
        fitted.solution.equation.delta
    ):
        lowest, highest = specification.spectrum.range
        found.append(
            f"The estimate of delta is outside its range, from {lowest:.4g} to {highest:.4g}, so "
            "there are no impacts, and forecasts mean nothing."
        )
    found += _bias_cautions(fitted)
    remedy = "" if specification.by_time else "effects=both removes what all sites share"
    return found + correlation_cautions(fitted.solution.innovations()[0], remedy)


def _bias_cautions(fitted: FittedBatch) -> list[str]:
    """A caution, if uncorrected effects bias a coefficient by much beside its standard error."""
    likelihood = fitted.likelihood
    names = list(fitted.specification.terms)
    if likelihood is None or not likelihood.is_biased or likelihood.corrects or not names:
        return []
    try:
        bias = likelihood.bias()[0, : len(names)]
    except EstimationError:  # it has no formula unless the estimates are stationary
        return []
    multiples = np.abs(bias) / fitted.solution.standard_errors[0, : len(names)]
    worst = int(multiples.argmax())
    if not multiples[worst] >= NOTICEABLE_BIAS:
        return []
    return [
        f"Estimating the effects biases {names[worst]} by about {bias[worst]:.2g}, which is "
        f"{multiples[worst]:.1f} standard errors; bias_correction=true corrects that."
    ]


def simulation(
    fitted: FittedBatch, site_effects: Floats | None, time_effects: Floats | None
) -> Simulation:
    """The fitted equation, with its own site effects and regressors, and new time effects."""
    specification = fitted.specification
    estimates = dict(zip(specification.names, fitted.solution.estimates[0].tolist(), strict=True))
    process: dict[str, Any] = {"kind": "sar", "delta": 0.0, "beta": {}}
    if specification.is_dynamic:
        process |= {"kind": "dynamic", "tau": 0.0, "eta": 0.0}
    for name, (kind, regressor) in specification.terms.items():
        if regressor is None:
            process[kind] = estimates[name]
        else:
            process.setdefault(kind, {})[regressor] = estimates[name]
    if specification.has_intercept:
        process["intercept"] = estimates["intercept"]
    if site_effects is not None:
        sites = specification.weights.sites
        process["site_effects"] = dict(zip(sites, site_effects.tolist(), strict=True))
    elif time_effects is not None:
        process["intercept"] = float(time_effects.mean())
    if time_effects is not None:
        process["time_sd"] = float(time_effects.std())
    return Simulation(
        process,
        regressors={x: fitted.design.regressors[x][0] for x in specification.regressors},
        rho=estimates.get("rho"),
        error_weights=specification.error_weights if specification.has_two_weights else None,
    )
