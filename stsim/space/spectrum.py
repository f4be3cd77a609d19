"""The eigenvalues of a weights matrix, and the averages of its multipliers that they give."""

from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from stsim._numeric import Floats
from stsim.space.weights import Weights

__all__: list[str] = []

Roots = NDArray[np.inexact[Any]]  # real or complex


class Spectrum:
    """W as a dense `matrix`, its `eigenvalues`, which may be complex, and any common `row_sum`."""

    def __init__(self, weights: Weights) -> None:
        self.matrix = weights.dense()
        symmetric = np.array_equal(self.matrix, self.matrix.T)
        solver: Any = np.linalg.eigvalsh if symmetric else np.linalg.eigvals
        self.eigenvalues: Roots = solver(self.matrix)
        sums = self.matrix.sum(axis=1)
        self.row_sum = float(sums.mean()) if np.ptp(sums) <= 1e-10 * sums.max() else None

    def averages(self, a: float, b: float) -> Floats:
        """The mean diagonal entry and the mean row sum (2, 5) of five functions of M = aI − bW.

        They are M⁻¹, M⁻¹W, M⁻², M⁻²W and M⁻²W². The last three give the derivatives of the first
        two with respect to a and b.
        """

        def of_roots(roots: Roots) -> Floats:
            m = 1 / (a - b * roots)
            return np.array([m, m * roots, m * m, m * m * roots, (m * roots) ** 2]).real.mean(
                axis=1
            )

        if self.row_sum is not None:
            sums = of_roots(np.array([self.row_sum]))
        else:
            w, n = self.matrix, len(self.matrix)
            system, once = a * np.eye(n) - b * w, w.sum(axis=1)
            left = np.linalg.solve(system.T, np.full(n, 1 / n))
            right = np.linalg.solve(system, np.column_stack([np.ones(n), once, w @ once]))
            sums = np.concatenate([right[:, :2].mean(axis=0), left @ right])
        return np.array([of_roots(self.eigenvalues), sums])


_KNOWN: WeakKeyDictionary[Weights, Spectrum] = WeakKeyDictionary()


def spectrum_of(weights: Weights) -> Spectrum:
    """The spectrum, computed once and kept for as long as the weights live."""
    if weights not in _KNOWN:
        _KNOWN[weights] = Spectrum(weights)
    return _KNOWN[weights]
