"""The likelihood of every site's own φ and ψ, allowing for correlation between the sites' errors.

Coefficients are stacked site by site: φ₁, ψ₁, φ₂, ψ₂, … docs/models/grouping.md has the formulas.
"""

import numpy as np
from numpy.typing import NDArray

from stsim._numeric import Floats
from stsim.errors import EstimationError
from stsim.models.star.sufficient import YY, estimate_groups, site_sums
from stsim.space.weights import Weights

_ROUNDING = 1e-12  # a share of a sum of squares that is no more than rounding error


def _site_likelihood(panel: Floats, weights: Weights) -> tuple[Floats, Floats]:
    """GLS estimates (2N,) and their inverse covariance (2N, 2N), from a panel (T, N).

    ψ is that of W scaled to a mean row sum of 1. An island's ψ is 0, and has no information.
    """
    n, past, periods = weights.n, panel[:-1], len(panel) - 1
    ols, design, errors = _least_squares(panel, weights)
    precision, score_covariance, leverage = _error_weights(errors)

    # Each regressor is a combination of the N lagged series, so their moments are all it takes.
    past_past, error_past = past.T @ past, errors.T @ past
    design_past = design @ past_past
    gram = design_past @ design.T
    # A one on the diagonal keeps an island's ψ apart from the rest, and the systems regular.
    padding = np.diag(~design.any(axis=1))

    hessian = gram * _by_coefficient(precision)
    score = np.sum(design * (precision @ error_past).repeat(2, axis=0), axis=1)
    step = np.linalg.solve(hessian + padding, score)
    meat = gram * _by_coefficient(score_covariance)
    information = hessian @ np.linalg.solve(meat + padding, hessian)

    # Were the model right, no single series nearby would explain what GLS leaves at a site.
    by_site = design_past.reshape(n, 2, n)
    left = precision @ (error_past - np.einsum("ia,iaj->ij", step.reshape(n, 2), by_site))
    own_gram = np.einsum("iaib->iab", (gram + padding).reshape(n, 2, n, 2))
    spanned = np.einsum("iaj,iaj->ij", by_site, np.linalg.inv(own_gram) @ by_site)
    dispersion = _dispersion(
        left**2 / np.outer(score_covariance.diagonal(), past_past.diagonal()),
        1 - spanned / past_past.diagonal(),
        links=design[1::2] > 0,
    )

    discount = (1 - leverage) ** 2 * (periods - 2) / periods / dispersion
    return ols + step / (1 - leverage), discount * (information + information.T) / 2


def _least_squares(panel: Floats, weights: Weights) -> tuple[Floats, Floats, Floats]:
    """Each site's estimates (2N,), with the design (2N, N) and residuals (T − 1, N) behind them.

    A row of the design turns a period into one regressor of the next. Each site's equation is
    divided by the root mean square of its residuals, which leaves only correlations to estimate.
    """
    sums, w = site_sums(panel, weights), weights.dense()
    fit = estimate_groups(sums, np.arange(weights.n))
    linked = ~np.isnan(fit.psi)
    unit = w[linked].sum() / linked.sum() if linked.any() else 1.0
    estimates, design = np.empty(2 * weights.n), np.empty((2 * weights.n, weights.n))
    estimates[::2], design[::2] = fit.phi, np.eye(weights.n)
    estimates[1::2], design[1::2] = np.where(linked, fit.psi * unit, 0), w * linked[:, None] / unit

    terms = estimates[:, None] * design
    errors = panel[:-1] @ (terms[::2] + terms[1::2]).T
    np.subtract(panel[1:], errors, out=errors)
    squares = np.einsum("ti,ti->i", errors, errors)
    for site in np.flatnonzero(squares <= _ROUNDING * sums[:, YY])[:1]:
        raise EstimationError(
            f"the past predicts site {weights.sites[site]} exactly, so it has no likelihood. "
            "Drop the site or lengthen the series."
        )
    scale = np.sqrt(len(errors) / squares)
    errors *= scale
    return estimates, design * scale.repeat(2)[:, None], errors


def _error_weights(errors: Floats) -> tuple[Floats, Floats, float]:
    """From standardised residuals: the GLS weights P, the covariance of Pε, and the leverage.

    The leverage is the share by which a period's errors hide themselves in weights made from them.
    """
    periods, n = errors.shape
    correlation = errors.T @ errors / periods
    shrinkage = _shrinkage(errors, correlation)
    precision = np.linalg.inv((1 - shrinkage) * correlation + shrinkage * np.eye(n))
    hat = (1 - shrinkage) * precision @ correlation
    return precision, hat @ precision + shrinkage * precision, float(np.trace(hat)) / periods


def _shrinkage(errors: Floats, correlation: Floats) -> float:
    """The share of the squared correlations that is sampling noise (Schäfer and Strimmer's rule).

    A floor of one period's share keeps the shrunk matrix regular.
    """
    periods, n = errors.shape
    squares = errors**2
    totals = squares @ np.ones(n)
    # Both are sums over pairs of different sites.
    squared_products = (totals @ totals - np.vdot(squares, squares)) / periods
    squared_correlations = np.vdot(correlation, correlation) - n
    noise = (squared_products - squared_correlations) / (periods - 1)
    if squared_correlations <= max(noise, _ROUNDING):
        return 1.0
    return max(float(noise / squared_correlations), 1 / periods)


def _dispersion(observed: Floats, expected: Floats, links: NDArray[np.bool_]) -> float:
    """How many times its expectation a lack of fit (N, N) is, within two links; at least 1."""
    steps = links.astype(np.float64)
    near = steps + steps @ steps > 0
    total = expected[near].sum()
    return max(float(observed[near].sum() / total), 1.0) if total > _ROUNDING**0.5 else 1.0


def _by_coefficient(by_site: Floats) -> Floats:
    """A matrix (N, N) with each site's row and column doubled, for its φ and its ψ."""
    return by_site.repeat(2, axis=0).repeat(2, axis=1)
