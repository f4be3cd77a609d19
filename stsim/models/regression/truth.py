"""The true values of a regression whose terms are not those of the process."""

import math
from collections.abc import Sequence

import numpy as np
from scipy import sparse

from stsim.models.regression.specification import Specification
from stsim.models.truth import Equations, Truth, common, site_coefficients
from stsim.processes.dynamic_equation import REGRESSOR_TERMS, RESPONSE_TERMS
from stsim.space.weights import Weights


def response_terms(equations: Equations | None, weights: Weights) -> dict[str, float]:
    """The δ, τ and η that give these equations with these weights; nothing if there are none."""
    if equations is None or equations.moving:
        return {}
    identity = sparse.eye_array(weights.n, format="csr")
    basis = [(0, weights.matrix), (1, identity), (1, weights.matrix)]
    by_site = site_coefficients(equations.lags, weights.n, basis)
    shared = None if by_site is None else common(by_site[0])
    return {} if shared is None else dict(zip(RESPONSE_TERMS, shared.tolist(), strict=True))


def common_factor_values(
    specification: Specification, truth: Truth, regressors: Sequence[str], intercept: float
) -> dict[str, float]:
    """The values at which a Durbin model is an error process, or an error model a Durbin process.

    Multiplying y = Zb + (I − ρW)⁻¹ε by I − ρW gives y = ρWy + Zb − ρWZb + ε.
    `intercept` is that of the process. The result is empty where this is not needed, or no help.
    """
    process = _process_terms(truth, regressors)
    if not process or _has_terms(specification, process):
        return {}
    own_terms = {"eta": "tau"}
    for x in regressors:
        own_terms |= {f"theta[{x}]": f"beta[{x}]", f"theta_lag[{x}]": f"beta_lag[{x}]"}

    rho = process["rho"] or process["delta"]
    as_error = {"delta": 0.0, "rho": rho} | dict.fromkeys(own_terms, 0.0)
    as_durbin = {"delta": rho, "rho": 0.0}
    as_durbin |= {spatial: 0.0 - rho * process[own] for spatial, own in own_terms.items()}
    if _holds(as_error, process) and _are_equal(specification.weights, truth.error_weights):
        values = as_durbin
        factor = 1 - rho * (specification.spectrum.row_sum or math.nan)
    elif _holds(as_durbin, process) and _are_equal(specification.error_weights, truth.weights):
        values = as_error
        factor = 1 / (1 - rho * (specification.error_spectrum.row_sum or math.nan))
    else:
        return {}
    if not _has_terms(specification, process | values):
        return {}
    return values | {"intercept": intercept * factor if intercept else 0.0}


def _process_terms(truth: Truth, regressors: Sequence[str]) -> dict[str, float]:
    """All coefficients of the process, if it is a regression whose errors have a ρ."""
    slopes = [f"{term}[{x}]" for term in REGRESSOR_TERMS for x in regressors]
    terms = {name: truth.stated(name) for name in ("rho", *RESPONSE_TERMS, *slopes)}
    if math.isnan(terms["tau"]):
        terms |= response_terms(truth.equations(), truth.weights)
    return {} if np.isnan(list(terms.values())).any() else terms


def _has_terms(specification: Specification, values: dict[str, float]) -> bool:
    return all(name in specification.names for name, value in values.items() if value)


def _holds(restriction: dict[str, float], process: dict[str, float]) -> bool:
    return all(math.isclose(process[name], x, abs_tol=1e-12) for name, x in restriction.items())


def _are_equal(first: Weights | None, second: Weights) -> bool:
    return first is not None and (first is second or not (first.matrix != second.matrix).nnz)
