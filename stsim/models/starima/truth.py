"""The true values of a STARIMA model's terms under any process."""

from collections.abc import Mapping

import numpy as np

from stsim._numeric import Floats
from stsim.models.starima.options import BoxJenkinsOptions
from stsim.models.truth import Basis, Equations, Polynomial, Truth, divided, site_coefficients
from stsim.processes.starima import Term, term_matrices
from stsim.space.weights import Weights


def values_by_site(
    equations: Equations, options: BoxJenkinsOptions, weights: Weights
) -> Mapping[Term, Floats] | None:
    """Each term's coefficient (N,) at which the model is the process; None if there is none."""
    reduced = equations.reduced()
    if reduced is None:
        return None
    lags: Polynomial | None = reduced.lags
    for gap in options.gaps:
        lags = None if lags is None else divided(lags, gap, weights.n)
    if lags is None:
        return None
    values: dict[Term, Floats] = {}
    for polynomial, factors in ((lags, ("Phi", "phi")), (reduced.moving, ("Theta", "theta"))):
        terms = [[term for term in options.terms if term.factor == f] for f in factors]
        bases = [_basis(own, options.season, weights) for own in terms]
        found = site_coefficients(polynomial, weights.n, *bases)
        if found is None:
            return None
        values |= dict(zip(terms[0] + terms[1], np.concatenate(found), strict=True))
    return values


def _basis(terms: list[Term], season: int, weights: Weights) -> Basis:
    lags = [term.reach(season) for term in terms]
    return list(zip(lags, term_matrices(weights, terms), strict=True))


def has_same_differences(truth: Truth, options: BoxJenkinsOptions, *, seasonal: bool) -> bool:
    """Whether the process's terms, or its `seasonal` ones, act on the model's series."""
    if truth.differencing is None:
        return True
    d, D, season = truth.differencing
    if (d, D) != (options.d, options.D):
        return False
    return season == options.season or not (seasonal or D)
