"""The recursion y_t = (I − δW)⁻¹(τI + ηW)y_{t−1} + f_t of the dynamic regression."""

import math
from functools import cached_property

import numpy as np
from scipy import sparse

from stsim._numeric import Floats, contiguous
from stsim.processes.autoregression import Autoregression
from stsim.processes.dynamic_equation import spectral_radius
from stsim.space.operators import ALMOST_ONE, LARGE_MAP
from stsim.space.spectrum import spectrum_of
from stsim.space.weights import Weights, end_of_spectrum

_MOST_COLUMNS = 10_000  # of a transition matrix whose row sums are worked out exactly
_SHARED_COLUMNS = 1021  # a prime, so that the sites that share one form no line of a lattice
_COLUMNS_AT_ONCE = 128


def reduced_form(weights: Weights, delta: float, tau: float, eta: float) -> Autoregression:
    """The recursion. Its matrix is dense, so a large one solves a sparse system in each period."""
    if delta == 0:
        return Autoregression([tau * sparse.eye_array(weights.n) + eta * weights.matrix])
    if weights.n > LARGE_MAP:
        return _SolvedRecursion(weights, delta, tau, eta)
    w = weights.dense()
    identity = np.eye(weights.n)
    inverse = contiguous(np.linalg.inv(identity - delta * w))
    return Autoregression([inverse @ (tau * identity + eta * w)])


def reduced_form_bytes(sites: int, delta: float) -> int:
    """The memory that the dense matrices of `reduced_form` take."""
    return 0 if delta == 0 or sites > LARGE_MAP else 100 * sites**2


def decay_bound(delta: float, tau: float, eta: float, row_sum: float) -> float:
    """A bound on the recursion's row sums, given one on those of W."""
    rest = 1 - abs(delta) * row_sum
    return (abs(tau) + abs(eta) * row_sum) / rest if rest > 0 else math.inf


class _SolvedRecursion(Autoregression):
    """`lags` holds τI + ηW alone, and the spatial multiplier follows it in each period."""

    def __init__(self, weights: Weights, delta: float, tau: float, eta: float) -> None:
        super().__init__([tau * sparse.eye_array(weights.n) + eta * weights.matrix])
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
        return float(spectral_radius(spectrum_of(self._weights.matrix), *self._coefficients))

    @property
    def is_stationary(self) -> bool:
        """The spectral radius rests on bounds, so only exact eigenvalues can refuse a process."""
        if super().is_stationary:
            return True
        delta, tau, eta = self._coefficients
        ends = (end_of_spectrum(self._weights, is_upper=side) for side in (True, False))
        return all(abs((tau + eta * end) / (1 - delta * end)) < ALMOST_ONE for end in ends)

    @cached_property
    def _bound(self) -> float:
        """The largest sum of a row's absolute values.

        On a very large map, sites share a column. That changes a sum only where two of them are
        near enough to cancel.
        """
        if min(self._coefficients) >= 0:  # then no entry of the transition is negative
            return float(self._step(np.ones(self.n)).max())
        count = self.n if self.n <= _MOST_COLUMNS else _SHARED_COLUMNS
        column_of = np.arange(self.n) % count
        sums = np.zeros(self.n)
        for first in range(0, count, _COLUMNS_AT_ONCE):
            columns = np.arange(first, first + _COLUMNS_AT_ONCE)
            sums += np.abs(self._step(np.equal.outer(columns, column_of) * 1.0)).sum(axis=0)
        return float(sums.max())
