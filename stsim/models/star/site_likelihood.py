"""The likelihood of every site's own φ and ψ, allowing for correlation between the sites' errors.

The panel is reduced to an estimate b ~ N(β, V) of all coefficients, stacked φ₁, ψ₁, φ₂, ψ₂, …
Each site's equation is divided by the root mean square of its least-squares residuals e, whose
correlations are C. With the shrinkage λ, the stacked regressors X and n = T − 1:

    P = ((1 − λ)C + λI)⁻¹,    H = X′(P ⊗ I)X,    h = (1 − λ) tr(PC) / n
    b = b_OLS + H⁻¹X′(P ⊗ I)e / (1 − h)
    V = c · n/(n − 2) · (1 − h)⁻² · H⁻¹X′(Q ⊗ I)X H⁻¹,    Q = (1 − λ)PCP + λP

P exists even if C is singular. V is a sandwich, because shrunk weights are not the true ones. Under
a wrong W, sites with equal coefficients seem to differ; the dispersion c measures that lack of fit
without any grouping. Every array has a first axis for the panels.
"""

import numpy as np

from stsim._numeric import Floats
from stsim.models.batches import refuse
from stsim.models.linear_algebra import column_squares, cross_products, invert
from stsim.models.star.least_squares import determined, fit_groups
from stsim.models.star.moments import Moments

_ROUNDING = 1e-12  # a share of a sum of squares that is no more than rounding error


def site_likelihood(panels: Floats, moments: Moments) -> tuple[Floats, Floats, Floats]:
    """GLS estimates (R, 2N) and their inverse covariances (R, 2N, 2N), from panels (R, T, N).

    ψ is that of W scaled to a mean row sum of 1. An island's ψ is 0, and has no information. The
    third result (R, N) turns each site's ψ back into that of W itself, and is NaN for an island.
    """
    ols, design, errors, to_psi = _least_squares(panels, moments)
    count, periods, n = errors.shape
    precision, score_covariance, leverage = _error_weights(errors)

    # Each regressor is a combination of the N lagged series, so their moments are all it takes.
    past_past = cross_products(panels[:, :-1])
    error_past = errors.mT @ panels[:, :-1]
    design_past = design @ past_past
    gram = design_past @ design.mT
    # A one on the diagonal keeps an island's ψ apart from the rest, and the systems regular.
    padding = np.eye(2 * n) * ~design.any(axis=2, keepdims=True)

    hessian = gram * _by_coefficient(precision)
    score = np.vecdot(design, (precision @ error_past).repeat(2, axis=1))
    step = invert(hessian + padding).solve(score)
    meat = gram * _by_coefficient(score_covariance)
    information = cross_products(invert(meat + padding).root @ hessian)

    # Were the model right, no single series nearby would explain what GLS leaves at a site.
    by_site = design_past.reshape(count, n, 2, n)
    explained = (step.reshape(count, n, 2, 1) * by_site).sum(axis=2)
    left = precision @ (error_past - explained)
    own_gram = np.einsum("riaib->riab", (gram + padding).reshape(count, n, 2, n, 2))
    spanned = column_squares(invert(own_gram).root @ by_site)
    past_squares = _diagonal(past_past)[:, None, :]
    dispersion = _dispersion(
        observed=left**2 / (_diagonal(score_covariance)[:, :, None] * past_squares),
        expected=1 - spanned / past_squares,
        links=np.sign(design[:, 1::2]),
    )

    discount = (1 - leverage) ** 2 * (periods - 2) / periods / dispersion
    information *= discount[:, None, None]
    refuse(
        ~np.isfinite(information),
        "the sites' lags are too nearly collinear to be grouped. Centre or lengthen the series.",
    )
    return ols + step / (1 - leverage[:, None]), information, to_psi


def _least_squares(panels: Floats, moments: Moments) -> tuple[Floats, Floats, Floats, Floats]:
    """Each site's estimates (R, 2N), design (R, 2N, N), residuals (R, T − 1, N) and scale of ψ.

    A row of the design turns a period into one regressor of the next. Each site's equation is
    divided by the root mean square of its residuals, which leaves only correlations to estimate.
    """
    count, _, n = panels.shape
    weights = moments.terms.weights
    w = weights.dense()
    phi, psi = determined(fit_groups(moments, np.arange(n))).coefficients.transpose(1, 0, 2)
    linked = ~np.isnan(psi)
    row_sums = np.sum(linked * w.sum(axis=1), axis=1, keepdims=True)
    linked_sites = linked.sum(axis=1, keepdims=True)
    unit = np.divide(row_sums, linked_sites, out=np.ones((count, 1)), where=linked_sites > 0)
    estimates = np.empty((count, 2 * n))
    estimates[:, ::2] = phi
    estimates[:, 1::2] = np.where(linked, psi * unit, 0)
    design = np.empty((count, 2 * n, n))
    design[:, ::2] = np.eye(n)
    design[:, 1::2] = w * (linked / unit)[:, :, None]

    terms = estimates[:, :, None] * design
    errors = panels[:, :-1] @ (terms[:, ::2] + terms[:, 1::2]).mT
    np.subtract(panels[:, 1:], errors, out=errors)
    squares = column_squares(errors)
    refuse(
        squares <= _ROUNDING * moments.squares(2),
        lambda site: (
            f"the past predicts site {weights.sites[site]} exactly, so it has no likelihood. "
            "Drop the site or lengthen the series."
        ),
    )
    scale = np.sqrt(errors.shape[1] / squares)
    errors *= scale[:, None, :]
    design *= scale.repeat(2, axis=1)[:, :, None]
    return estimates, design, errors, np.where(linked, 1 / unit, np.nan)


def _error_weights(errors: Floats) -> tuple[Floats, Floats, Floats]:
    """From standardised residuals: the GLS weights P, the covariance of Pε, and the leverage (R,).

    The leverage is the share by which a period's errors hide themselves in weights made from them.
    """
    _, periods, n = errors.shape
    correlation = cross_products(errors) / periods
    shrinkage = _shrinkage(errors, correlation)[:, None, None]
    precision = invert((1 - shrinkage) * correlation + shrinkage * np.eye(n)).matrix()
    hat = (1 - shrinkage) * precision @ correlation
    return precision, hat @ precision + shrinkage * precision, _total(_diagonal(hat)) / periods


def _shrinkage(errors: Floats, correlation: Floats) -> Floats:
    """The share of the squared correlations that is sampling noise (Schäfer and Strimmer's rule).

    A floor of one period's share keeps the shrunk matrix regular.
    """
    _, periods, n = errors.shape
    squares = errors**2
    # Both are sums over pairs of different sites.
    squared_products = (_total((squares @ np.ones(n)) ** 2) - _total(squares**2)) / periods
    squared_correlations = _total(correlation**2) - n
    noise = (squared_products - squared_correlations) / (periods - 1)
    has_signal = squared_correlations > np.maximum(noise, _ROUNDING)
    share = np.divide(noise, squared_correlations, out=np.ones_like(noise), where=has_signal)
    return np.maximum(share, 1 / periods)


def _dispersion(observed: Floats, expected: Floats, links: Floats) -> Floats:
    """How many times its expectation a lack of fit (R, N, N) is, within two links; at least 1."""
    near = links + links @ links > 0
    total = _total(np.where(near, expected, 0))
    found = _total(np.where(near, observed, 0))
    ratio = np.divide(found, total, out=np.ones_like(total), where=total > _ROUNDING**0.5)
    return np.maximum(ratio, 1.0)


def _by_coefficient(by_site: Floats) -> Floats:
    """Matrices (R, N, N) with each site's row and column doubled, for its φ and its ψ."""
    return by_site.repeat(2, axis=2).repeat(2, axis=1)


def _diagonal(matrices: Floats) -> Floats:
    return np.diagonal(matrices, axis1=1, axis2=2)


def _total(values: Floats) -> Floats:
    """The sum (R,) of each panel's values, always in the same order."""
    return np.ascontiguousarray(values).reshape(len(values), -1).sum(axis=1)
