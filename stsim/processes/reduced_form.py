"""The recursion y_t = (I − δW)⁻¹(τI + ηW)y_{t−1} + f_t of the dynamic regression."""

import math
from collections.abc import Mapping
from functools import cached_property

import numpy as np
from scipy import sparse

from stsim._numeric import Floats, contiguous
from stsim.errors import InputError, naming
from stsim.processes.arguments import finite_by_site
from stsim.processes.autoregression import Autoregression
from stsim.processes.dynamic_equation import Numbers, spectral_radius
from stsim.processes.starima import Term, polynomial_inverse, term_matrices
from stsim.space.operators import ALMOST_ONE, LARGE_MAP
from stsim.space.spectrum import spectrum_of
from stsim.space.weights import Weights, end_of_spectrum

_MOST_COLUMNS = 10_000  # of a transition matrix whose row sums are worked out exactly
_SHARED_COLUMNS = 1021  # a prime, so that the sites that share one form no line of a lattice
_COLUMNS_AT_ONCE = 128
_PERIODS_FOLLOWED = 1000


def lag_matrix(weights: Weights, tau: Numbers, eta: Numbers) -> sparse.csr_array:
    """τI + ηW, where each coefficient is one number or an array (N,) with one for each row."""
    own = sparse.diags_array(np.full(weights.n, tau, np.float64), format="csr")
    spatial = sparse.diags_array(eta) @ weights.matrix if np.ndim(eta) else eta * weights.matrix
    return own + spatial


def lag_matrices(
    weights: Weights, tau: Numbers, eta: Numbers, further: Mapping[str, Numbers]
) -> list[sparse.csr_array]:
    """The matrix of each time lag from 1, with `further` terms under STARIMA's names."""
    terms = {Term.from_name(name): value for name, value in further.items()}
    first, *later = polynomial_inverse(weights, terms, "phi").lags
    return [first + lag_matrix(weights, tau, eta), *later]


def checked_further_lags(
    lags: Mapping[str, Numbers], delta: float, weights: Weights
) -> dict[str, Numbers]:
    """Autoregressive terms besides τ and η, which these weights must have."""
    with naming("further_lags"):
        if lags and delta:
            raise InputError(f"they need delta = 0, but it is {delta:g}. Set it to 0.")
        terms = [Term.from_name(name) for name in lags]
        for term in terms:
            if term.factor != "phi" or term.name in ("phi_1_0", "phi_1_1"):
                raise InputError(
                    f"{term.name} is no further lag of y. Use names such as phi_2_0 or phi_1_2, "
                    "and tau and eta for the first lags."
                )
        term_matrices(weights, terms)
        return {name: finite_by_site(name, value, weights.n) for name, value in lags.items()}


def reduced_form(weights: Weights, delta: float, tau: Numbers, eta: Numbers) -> Autoregression:
    """The recursion. Its matrix is dense, so a large one solves a sparse system in each period."""
    if delta == 0:
        return Autoregression([lag_matrix(weights, tau, eta)])
    if weights.n > LARGE_MAP:
        return _SolvedRecursion(weights, delta, tau, eta)
    inverse = contiguous(np.linalg.inv(np.eye(weights.n) - delta * weights.dense()))
    return Autoregression([inverse @ lag_matrix(weights, tau, eta).toarray()])


def reduced_form_bytes(sites: int, delta: float) -> int:
    """The memory that the dense matrices of `reduced_form` take."""
    return 0 if delta == 0 or sites > LARGE_MAP else 100 * sites**2


def decay_bound(delta: float, tau: Numbers, eta: Numbers, row_sum: float) -> float:
    """A bound on the recursion's row sums, given one on those of W."""
    rest = 1 - abs(delta) * row_sum
    return float(np.max(abs(tau) + abs(eta) * row_sum)) / rest if rest > 0 else math.inf


class _SolvedRecursion(Autoregression):
    """`lags` holds τI + ηW alone, and the spatial multiplier follows it in each period."""

    def __init__(self, weights: Weights, delta: float, tau: Numbers, eta: Numbers) -> None:
        super().__init__([lag_matrix(weights, tau, eta)])
        self._differs_by_site = bool(np.ndim(tau) or np.ndim(eta))
        self._weights = weights
        self._multiplier = weights.multiplier(delta, "delta")
        self._coefficients = (delta, tau, eta)

    def _step(self, y: Floats) -> Floats:
        _, tau, eta = self._coefficients
        return self._multiplier(tau * y + eta * self._weights.lag(y))

    def _fill_in(self, paths: Floats) -> None:
        for t in range(1, paths.shape[1]):
            paths[:, t] += self._step(paths[:, t - 1])

    @cached_property
    def spectral_radius(self) -> float:
        if self._differs_by_site:  # then the eigenvalues of W say nothing
            return self._growth_rate()
        return float(spectral_radius(spectrum_of(self._weights.matrix), *self._coefficients))

    def _growth_rate(self) -> float:
        """The factor by which a path grows in a period, once its start is forgotten."""
        path = 1 + np.sin(np.arange(self.n)) / 2
        factors = []
        for _ in range(_PERIODS_FOLLOWED):
            path = self._step(path)
            size = np.linalg.norm(path)
            if size == 0:
                return 0.0
            path /= size
            factors.append(size)
        return float(np.exp(np.log(factors[_PERIODS_FOLLOWED // 2 :]).mean()))

    @property
    def is_stationary(self) -> bool:
        """The spectral radius rests on bounds, so only exact eigenvalues can refuse a process."""
        if super().is_stationary:
            return True
        if self._differs_by_site:
            return False
        delta, tau, eta = self._coefficients
        ends = (end_of_spectrum(self._weights, is_upper=side) for side in (True, False))
        return all(abs((tau + eta * end) / (1 - delta * end)) < ALMOST_ONE for end in ends)

    @cached_property
    def _bound(self) -> float:
        """The largest sum of a row's absolute values.

        On a very large map, sites share a column. That changes a sum only where two of them are
        near enough to cancel.
        """
        if min(map(np.min, self._coefficients)) >= 0:  # then no entry of the transition is negative
            return float(self._step(np.ones(self.n)).max())
        count = self.n if self.n <= _MOST_COLUMNS else _SHARED_COLUMNS
        column_of = np.arange(self.n) % count
        sums = np.zeros(self.n)
        for first in range(0, count, _COLUMNS_AT_ONCE):
            columns = np.arange(first, first + _COLUMNS_AT_ONCE)
            sums += np.abs(self._step(np.equal.outer(columns, column_of) * 1.0)).sum(axis=0)
        return float(sums.max())
