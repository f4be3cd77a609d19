"""Feasible generalised least squares for STAR(1,1) and USTAR(1,1), as a system of N equations.

X holds the sites' own lags, Z = XW′ their spatial lags, and E the least-squares residuals. GLS is a
step away from least squares, so every iteration needs only the cross products of X, Z and E.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from stsim._numeric import Floats
from stsim.diagnostics.white_noise import singular_covariance
from stsim.errors import InputError
from stsim.models.batches import Flags, refuse
from stsim.models.linear_algebra import SINGULAR, cross_products, invert
from stsim.models.star.sufficient import estimate_groups, site_sums
from stsim.space.weights import Weights

_REMEDY = "Use least squares, more periods, or a shrinkage above 0."
_MOST_STEPS = 500
_SETTLED = 1e-11  # the largest change in a coefficient at which the iteration ends


@dataclass(frozen=True)
class GlsEstimates:
    """`coefficients` and `standard_errors` (..., G, 2) hold each group's φ and ψ.

    ψ is NaN in a group of islands. `settled` (...) is false where the iteration did not end.
    """

    coefficients: Floats
    standard_errors: Floats
    settled: Flags

    @property
    def converged(self) -> bool:
        """Whether every panel's fit did."""
        return bool(self.settled.all())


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
    panels: Floats,
    weights: Weights,
    *,
    by_site: bool = False,
    iterate: bool = False,
    shrinkage: float = 0.0,
) -> GlsEstimates:
    """Fit panels (..., T, N), with Σ = E′E/(T − 1) from the least-squares residuals E.

    `iterate` renews Σ until the coefficients settle, which gives Gaussian maximum likelihood.
    A singular Σ raises EstimationError; `shrinkage` (0 to 1) is the share by which to reduce its
    off-diagonal entries, and any positive value makes it regular.
    """
    if not 0 <= shrinkage <= 1:
        raise InputError(f"shrinkage is {shrinkage}, but must be from 0 to 1.")
    *leading, periods, n = panels.shape
    batch = panels.reshape(-1, periods, n)
    groups = n if by_site else 1
    first = estimate_groups(site_sums(batch, weights), np.arange(n) if by_site else 0)
    start = np.stack([first.phi[:, :groups], first.psi[:, :groups]], axis=1)
    absent = np.isnan(start)
    w = weights.dense()
    products = _products(batch, w, np.where(absent, 0.0, start))
    to_covariance = np.where(np.eye(n), 1.0, 1 - shrinkage) / (periods - 1)

    steps = np.full(start.shape, np.inf)
    variances = np.empty(start.shape)
    going = np.ones(len(batch), np.bool_)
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
    coefficients = (start + steps).mT
    standard_errors = np.sqrt(np.where(absent, np.nan, variances)).mT
    shape = (*leading, groups, 2)
    settled = ~going.reshape(leading)
    return GlsEstimates(coefficients.reshape(shape), standard_errors.reshape(shape), settled)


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
