"""Feasible generalised least squares for STAR(1,1) and USTAR(1,1), as a system of N equations."""

from dataclasses import dataclass

import numpy as np

from stsim._numeric import Floats
from stsim.diagnostics.white_noise import whitener
from stsim.errors import InputError
from stsim.models.star.sufficient import estimate_groups, site_sums
from stsim.space.weights import Weights

_MOST_STEPS = 500
_REMEDY = "Use least squares, more periods, or a shrinkage above 0."


@dataclass(frozen=True)
class GlsEstimates:
    """`coefficients` and `standard_errors` (..., G, 2) hold each group's φ and ψ.

    ψ is NaN in a group of islands.
    """

    coefficients: Floats
    standard_errors: Floats
    converged: bool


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
    n = weights.n
    groups = np.arange(n) if by_site else np.zeros(n, np.int64)
    first = estimate_groups(site_sums(panels, weights), groups)
    y, x = panels[..., 1:, :], panels[..., :-1, :]
    z = weights.lag(x)
    regressors = np.concatenate([x, z], axis=-1)
    gram, cross = regressors.mT @ regressors, regressors.mT @ y

    # `spread` maps the free coefficients to the 2N of the sites: all φ, then all ψ.
    member = np.eye(groups[-1] + 1)[groups]
    free = np.concatenate([np.ones(member.shape[1], bool), weights.matrix.sum(axis=1) @ member > 0])
    spread = np.kron(np.eye(2), member)[:, free]

    residuals = y - first.predict(x, z)
    previous = np.full((*panels.shape[:-2], free.sum(), 1), np.inf)
    settled = np.zeros((*panels.shape[:-2], 1, 1), bool)
    for _ in range(_MOST_STEPS):
        sigma = residuals.mT @ residuals / y.shape[-2]
        root = whitener(sigma * (1 - shrinkage * (1 - np.eye(n))), _REMEDY)
        precision = root @ root.mT
        covariance = np.linalg.inv(spread.T @ (np.tile(precision, (2, 2)) * gram) @ spread)
        score = (np.tile(precision, (2, 1)) * cross).sum(axis=-1, keepdims=True)
        estimates = covariance @ (spread.T @ score)
        settled |= np.abs(estimates - previous).max(axis=-2, keepdims=True) < 1e-11
        if not iterate or settled.all():
            break
        at_sites = (spread @ estimates).mT
        # A panel that has settled keeps its residuals, so that its batch does not affect it.
        residuals = np.where(settled, residuals, y - at_sites[..., :n] * x - at_sites[..., n:] * z)
        previous = estimates

    table = np.full((2, *panels.shape[:-2], len(free)), np.nan)
    table[..., free] = estimates[..., 0], np.sqrt(np.diagonal(covariance, axis1=-2, axis2=-1))
    coefficients, errors = table.reshape(*table.shape[:-1], 2, -1).mT
    return GlsEstimates(coefficients, errors, bool(settled.all()) or not iterate)
