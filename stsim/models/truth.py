"""What is true of a process, and the algebra that puts it into another model's terms."""

import math
import re
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy import sparse

from stsim._numeric import Floats, Ints
from stsim.space.weights import Weights

Polynomial = dict[int, sparse.csr_array]
"""I − Σ C_k B^k in the lag operator B, as the matrices C_k (N, N) by their lag k."""

_DIGITS = 12  # what is left of a coefficient after the rounding errors of this algebra
_ZERO = 1e-10
_MOST_DENSE_SITES = 2000
_ON_WEIGHTS = re.compile(r"delta|eta|psi|(psi|theta|theta_lag)\[.*\]|([pP]hi|[tT]heta)_\d+_1")


@dataclass(frozen=True)
class Equations:
    """y_t = c + Σ A_k y_{t−k} + ε_t − Σ M_k ε_{t−k}, besides any regressors and effects.

    `lags` holds the A_k, in levels; A₀ links sites within a period. `moving` holds the M_k.
    `intercept` (N,) is None where effects or regressors leave it open.
    """

    n: int
    lags: Polynomial
    moving: Polynomial = field(default_factory=dict)
    intercept: Floats | None = None

    def reduced(self) -> "Equations | None":
        """The same process without A₀, unless that would take too large a dense matrix."""
        lags = without_zeros(self.lags)
        now = lags.pop(0, None)
        if now is None:
            return replace(self, lags=lags)
        if self.n > _MOST_DENSE_SITES or self.moving:
            return None
        inverse = np.linalg.inv(np.eye(self.n) - now.toarray())
        lags = {k: sparse.csr_array(inverse @ matrix.toarray()) for k, matrix in lags.items()}
        intercept = None if self.intercept is None else inverse @ self.intercept
        return Equations(self.n, lags, intercept=intercept)


@dataclass(frozen=True)
class Truth:
    """What a process says of itself.

    `stated(name)` is the value of a parameter of the process's own family, or NaN. `equations()`
    gives its linear form, if it has one. `terms` are the STARIMA terms that it names, which
    like its `orders` hold under the (d, D, season) of `differencing`; a process that gives none
    is taken at its word. `groups` (N,) are its sites' true groups. `error_weights` is the matrix of
    any `rho`. A process that `has_steady_mean` has neither regressors nor a drift.
    `constant_regressors` are known not to change over time.
    """

    weights: Weights
    error_weights: Weights
    stated: Callable[[str], float]
    equations: Callable[[], Equations | None] = lambda: None
    terms: Collection[str] = ()
    differencing: tuple[int, int, int] | None = None
    orders: Mapping[str, int] = field(default_factory=dict)
    groups: Ints | None = None
    has_steady_mean: bool = False
    constant_regressors: Collection[str] = ()

    def centred(self) -> "Truth":
        """The truth for a method that sees each site's series less its mean."""
        intercept = 0.0 if self.has_steady_mean else np.nan

        def stated(name: str) -> float:
            value = self.stated(name)
            is_intercept = name.partition("[")[0] == "intercept"
            return intercept if is_intercept and not np.isnan(value) else value

        def equations() -> Equations | None:
            found = self.equations()
            if found is None:
                return None
            return replace(found, intercept=np.zeros(found.n) if self.has_steady_mean else None)

        return replace(self, stated=stated, equations=equations)

    def on_scale_of(self, weights: Weights, error_weights: Weights) -> "Truth":
        """The truth for a method that uses these matrices.

        A coefficient on W means something else once the rows of W have other sums, unless it is 0.
        """
        is_rescaled = not _have_same_scale(weights, self.weights)
        is_error_rescaled = not _have_same_scale(error_weights, self.error_weights)

        def stated(name: str) -> float:
            value = self.stated(name)
            if is_error_rescaled and name == "rho" and value:
                return np.nan
            if is_rescaled and _ON_WEIGHTS.fullmatch(name) and value:
                return np.nan
            return value

        return replace(self, stated=stated) if is_rescaled or is_error_rescaled else self


def _have_same_scale(first: Weights, second: Weights) -> bool:
    return math.isclose(first.largest_row_sum, second.largest_row_sum)


def among(values: Mapping[str, float]) -> Callable[[str], float]:
    """The `stated` of a process that has just these values."""
    return lambda name: values.get(name, np.nan)


def rounded(values: Any) -> Any:
    """Coefficients without the rounding errors of this algebra, so that a zero is one."""
    return np.round(values, _DIGITS) + 0.0


def without_zeros(polynomial: Polynomial) -> Polynomial:
    """The lags at which a polynomial has anything."""
    return {k: c for k, c in polynomial.items() if np.abs(c.data).max(initial=0) > _ZERO}


def product(left: Polynomial, right: Polynomial) -> Polynomial:
    """The product of two polynomials, whose order matters."""
    total = dict(left)
    terms = [*right.items()]
    terms += [(j + k, -(a @ b)) for j, a in left.items() for k, b in right.items()]
    for lag, matrix in terms:
        total[lag] = total[lag] + matrix if lag in total else matrix
    return total


def difference(left: Polynomial, right: Polynomial) -> Polynomial:
    """The lags at which two polynomials differ, with the left matrix less the right."""
    gaps = dict(left)
    for lag, matrix in right.items():
        gaps[lag] = gaps[lag] - matrix if lag in gaps else -matrix
    return without_zeros(gaps)


def divided(polynomial: Polynomial, gap: int, n: int) -> Polynomial | None:
    """The polynomial of the differences y_t − y_{t−gap}; None unless 1 − B^gap is a factor."""
    identity = sparse.eye_array(n, format="csr")
    rest = difference(polynomial, {gap: identity})
    highest = max(polynomial, default=0)
    quotient: Polynomial = {}
    for lag in range(1, highest - gap + 1):
        if lag in rest:
            quotient[lag] = rest[lag]
            rest = difference(rest, {lag: rest[lag], lag + gap: -rest[lag]})
    return None if rest else quotient


Basis = Sequence[tuple[int, sparse.csr_array]]
"""The terms of a model's polynomial, each a lag and a matrix. Those of one lag share no entry."""


def site_coefficients(polynomial: Polynomial, n: int, *factors: Basis) -> list[Floats] | None:
    """Write a polynomial as a product of factors whose terms have a coefficient at each site.

    The result has an array (terms, N) for each factor, with NaN where a site has no such link. It
    is None if the polynomial has no such form, or if two factors share a lag.
    """
    lags = [lag for basis in factors for lag in {lag for lag, _ in basis}]
    if len(set(lags)) < len(lags):
        return None
    found = [np.full((len(basis), n), np.nan) for basis in factors]
    built: list[Polynomial] = [{} for _ in factors]
    rest = without_zeros(polynomial)
    terms = [(lag, f, k) for f, basis in enumerate(factors) for k, (lag, _) in enumerate(basis)]
    for lag, f, k in sorted(terms):
        matrix = factors[f][k][1]
        found[f][k] = _row_slopes(rest.get(lag, 0 * matrix), matrix)
        term = sparse.diags_array(np.nan_to_num(found[f][k])) @ matrix
        built[f][lag] = built[f][lag] + term if lag in built[f] else term
        whole: Polynomial = {}
        for factor in built:
            whole = product(whole, factor)
        rest = difference(polynomial, whole)
    return None if rest else [rounded(values) for values in found]


def _row_slopes(target: sparse.csr_array, matrix: sparse.csr_array) -> Floats:
    squares = (matrix * matrix).sum(axis=1)
    return (target * matrix).sum(axis=1) / np.where(squares > 0, squares, np.nan)


def common(by_site: Floats) -> Floats | None:
    """The values (terms,) that all sites share in an array (terms, N); None if they differ."""
    highest = np.fmax.reduce(by_site, axis=1)
    lowest = np.fmin.reduce(by_site, axis=1)
    return None if np.any(highest - lowest > _ZERO) else highest
