"""What is true of regions, given what is true of their sites (Gehman and Wei, section 2).

With A the matrix that merges the sites, a process is poolable if each matrix B of its equations has
a D for which AB = DA. The regions then follow the same equations, with D in the place of B.
"""

import re
from collections.abc import Callable, Sequence
from functools import cache

import numpy as np
from scipy import sparse

from stsim._numeric import Floats, Ints
from stsim.models.truth import (
    Equations,
    Polynomial,
    Truth,
    common,
    difference,
    rounded,
    site_coefficients,
    without_zeros,
)
from stsim.space.aggregation import Aggregation, poolability
from stsim.space.weights import Weights

_STAR = ("phi", "psi")
_SLOPE = re.compile(r"beta(_lag)?\[.*\]")


def pooled_truth(sites: Truth, regions: Aggregation, regressors: Sequence[str]) -> Truth:
    """The regions' truth. It has no values unless the process is poolable."""

    @cache
    def unsolved() -> Equations | None:
        found = sites.equations()
        return None if found is None else _pooled(found, regions.matrix)

    @cache
    def equations() -> Equations | None:
        found = unsolved()
        return None if found is None else _solved_for_own_value(found)

    of_star = _star_values(equations, regions.weights)

    def stated(name: str) -> float:
        if not _SLOPE.fullmatch(name):
            return of_star(name)
        spill = [
            sites.stated(f"{term}[{x}]") for term in ("theta", "theta_lag") for x in regressors
        ]
        is_same = equations() is not None and equations() is unsolved()
        return sites.stated(name) if is_same and not np.nan_to_num(spill).any() else np.nan

    return Truth(
        weights=regions.weights,
        error_weights=regions.weights,
        stated=stated,
        equations=equations,
        groups=None if sites.groups is None else _pure_groups(sites.groups, regions.matrix),
        has_steady_mean=sites.has_steady_mean,
        constant_regressors=sites.constant_regressors,
    )


def approximate_truth(sites: Truth, regions: Aggregation, weights: Weights) -> Truth:
    """The STAR(1,1) model with these weights that Theorem 2 gives the regions of such a process."""

    @cache
    def equations() -> Equations | None:
        by_site = _star_coefficients(sites.equations(), sites.weights)
        shared = None if by_site is None else common(by_site)
        if shared is None:
            return None
        fit = poolability(regions.matrix, sites.weights, weights)
        phi, psi = fit.implied(*np.nan_to_num(shared))
        identity = sparse.eye_array(weights.n, format="csr")
        return Equations(weights.n, {1: phi * identity + psi * weights.matrix})

    return Truth(weights, weights, _star_values(equations, weights), equations)


def _pooled(equations: Equations, merge: Floats) -> Equations | None:
    matrix = sparse.csr_array(merge)
    lags = _pooled_polynomial(equations.lags, matrix)
    moving = _pooled_polynomial(equations.moving, matrix)
    if lags is None or moving is None:
        return None
    intercept = None if equations.intercept is None else rounded(merge @ equations.intercept)
    return Equations(len(merge), lags, moving, intercept)


def _pooled_polynomial(polynomial: Polynomial, merge: sparse.csr_array) -> Polynomial | None:
    inverse = merge.T @ sparse.diags_array(1 / (merge * merge).sum(axis=1))
    merged = {lag: merge @ matrix for lag, matrix in polynomial.items()}
    pooled = {lag: sparse.csr_array(matrix @ inverse) for lag, matrix in merged.items()}
    rest = difference(merged, {lag: matrix @ merge for lag, matrix in pooled.items()})
    return None if rest else without_zeros(pooled)


def _solved_for_own_value(equations: Equations) -> Equations | None:
    """Links inside a region put its present value on both sides of its equation."""
    now = equations.lags.get(0)
    if now is None or not now.diagonal().any():
        return equations
    rest = 1 - now.diagonal()
    if equations.moving or not rounded(rest).all():
        return None
    lags = {**equations.lags, 0: now - sparse.diags_array(now.diagonal())}
    scaled = {lag: sparse.csr_array(sparse.diags_array(1 / rest) @ c) for lag, c in lags.items()}
    intercept = None if equations.intercept is None else equations.intercept / rest
    return Equations(equations.n, without_zeros(scaled), intercept=intercept)


def _star_coefficients(equations: Equations | None, weights: Weights) -> Floats | None:
    """Each site's φ and ψ (2, N), if the equations have only those terms."""
    if equations is None or equations.moving:
        return None
    basis = [(1, sparse.eye_array(weights.n, format="csr")), (1, weights.matrix)]
    found = site_coefficients(equations.lags, weights.n, basis)
    return None if found is None else found[0]


def _star_values(
    equations: Callable[[], Equations | None], weights: Weights
) -> Callable[[str], float]:
    """The `stated` that has φ and ψ, of each site and of all if they share them."""

    @cache
    def values() -> dict[str, float]:
        by_site = _star_coefficients(equations(), weights)
        if by_site is None:
            return {}
        shared = common(by_site)
        found = {} if shared is None else dict(zip(_STAR, shared.tolist(), strict=True))
        for symbol, row in zip(_STAR, by_site.tolist(), strict=True):
            found |= {f"{symbol}[{site}]": x for site, x in zip(weights.sites, row, strict=True)}
        return found

    return lambda name: values().get(name, np.nan)


def _pure_groups(groups: Ints, merge: Floats) -> Ints | None:
    """Each region's group, unless a region has sites of two."""
    region = merge.argmax(axis=0)
    own = np.empty(len(merge), np.int64)
    own[region] = groups
    return own if np.array_equal(own[region], groups) else None
