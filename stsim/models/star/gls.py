"""Feasible generalised least squares for STAR(1,1) and USTAR(1,1), as a system of N equations.

X holds the sites' own lags, Z = XW′ their spatial lags, and E the least-squares residuals. GLS is a
step away from least squares, so every iteration needs only the cross products of X, Z and E.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from stsim._numeric import Floats
from stsim.diagnostics.white_noise import singular_covariance
from stsim.models.batches import Flags, refuse
from stsim.models.linear_algebra import SINGULAR, cross_products, invert
from stsim.models.star.least_squares import GroupFits

_REMEDY = "Use least squares, more periods, or a shrinkage above 0."
_MOST_STEPS = 500
_SETTLED = 1e-11  # the largest change in a coefficient at which the iteration ends


class _Products(NamedTuple):
    """X′X, X′Z and so on, each of shape (R, N, N)."""

    xx: Floats
    xz: Floats
    zz: Floats
    xe: Floats
    ze: Floats
    ee: Floats


@np.errstate(invalid="ignore")
def fgls(
    panels: Floats, first: GroupFits, *, iterate: bool = False, shrinkage: float = 0.0
) -> tuple[GroupFits, Flags]:
    """Improve least-squares fits of panels (R, T, N), with Σ = E′E/(T − 1) from their residuals.

    The fits have one group, or one for each site. `iterate` renews Σ until the coefficients settle,
    which gives Gaussian maximum likelihood; the flags (R,) tell whether they did.
    A singular Σ raises EstimationError; `shrinkage` (0 to 1) is the share by which to reduce its
    off-diagonal entries, and any positive value makes it regular.
    """
    count, periods, n = panels.shape
    groups = first.groups.max() + 1
    start = first.solution[:, :, :groups]
    absent = np.isnan(first.coefficients[:, :, :groups])
    w = first.moments.terms.weights.dense()
    products = _products(panels, w, start)
    to_covariance = np.where(np.eye(n), 1.0, 1 - shrinkage) / (periods - 1)

    steps = np.full(start.shape, np.inf)
    variances = np.empty(start.shape)
    going = np.ones(count, np.bool_)
    squares = products.ee
    for _ in range(_MOST_STEPS):
        errors = invert(squares * to_covariance)
        singular = np.zeros_like(going)
        # The iteration can drive a site's residuals to zero, which leaves only rounding error.
        shares = np.diagonal(squares, 0, 1, 2) / np.diagonal(products.ee, 0, 1, 2)
        singular[going] = ~(errors.inflation < SINGULAR) | (shares.min(axis=1) < 1 / SINGULAR)
        refuse(singular, singular_covariance(n, _REMEDY))
        step, variances[going] = _gls_step(products, errors.matrix(), absent[going])
        has_moved = np.abs(step - steps[going]).max(axis=(1, 2)) >= _SETTLED
        steps[going] = step
        going[going] = has_moved & iterate
        if not going.any():
            break
        if not has_moved.all():
            products = _Products(*(part[has_moved] for part in products))
        squares = _residual_products(products, _transition(step[has_moved], w))

    refuse(np.isnan(steps), f"the weighted lags are too nearly collinear for FGLS. {_REMEDY}")
    solution = np.broadcast_to(start + steps, first.solution.shape)
    errors_by_site = np.broadcast_to(np.sqrt(np.where(absent, np.nan, variances)), solution.shape)
    return replace(first, solution=solution, standard_errors=errors_by_site), ~going


def _transition(coefficients: Floats, w: Floats) -> Floats:
    """The matrices diag(φ) + diag(ψ)W, from φ and ψ (R, 2, G) for G = 1 or G = N."""
    transition = coefficients[:, 1, :, None] * w
    sites = np.arange(len(w))
    transition[:, sites, sites] += coefficients[:, 0]
    return transition


def _products(panels: Floats, w: Floats, coefficients: Floats) -> _Products:
    x = panels[:, :-1]
    e = x @ _transition(coefficients, w).mT
    np.subtract(panels[:, 1:], e, out=e)
    xx = cross_products(x)
    xz = xx @ w.T
    xe = x.mT @ e
    return _Products(xx, xz, w @ xz, xe, w @ xe, cross_products(e))


def _residual_products(products: _Products, change: Floats) -> Floats:
    """E′E once the transition has changed by Δ, which turns E into E − XΔ′."""
    half = change @ (products.xe - products.xx @ change.mT / 2)
    return products.ee - half - half.mT


def _gls_step(products: _Products, precision: Floats, absent: Flags) -> tuple[Floats, Floats]:
    """The step (R, 2, G) from least squares to GLS, and the variances of its result."""
    count, _, groups = absent.shape
    by_pair = (products.xx, products.xz, products.zz)
    if groups == 1:
        own, mixed, spatial = (_total(precision, part)[:, None, None] for part in by_pair)
        scores = [_total(precision, part) for part in (products.xe, products.ze)]
    else:
        own, mixed, spatial = (precision * part for part in by_pair)
        scores = [np.vecdot(precision, part) for part in (products.xe, products.ze)]
    information = np.block([[own, mixed], [mixed.mT, spatial]])
    # A one on the diagonal keeps an island's ψ apart from the rest, and the system regular.
    diagonal = np.arange(2 * groups)
    information[:, diagonal, diagonal] += absent.reshape(count, -1)
    covariance = invert(information)
    step = covariance.solve(np.column_stack(scores))
    return step.reshape(absent.shape), covariance.diagonal.reshape(absent.shape)


def _total(first: Floats, second: Floats) -> Floats:
    """The sums (R,) of the products of two stacks' entries."""
    return np.vecdot(first.reshape(len(first), -1), second.reshape(len(second), -1))
