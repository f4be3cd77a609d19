"""What the likelihood and the impacts need to know of W, whatever its size.

Throughout, G(δ) = W(I − δW)⁻¹. Coefficients come as arrays (R,), one for each replication, and no
replication's result depends on the others.
"""

import math
from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from stsim._numeric import Floats, Indices, compiled, contiguous, row_arrays
from stsim.space.operators import multiply
from stsim.space.spectrum.pieces import Pieces

Roots = NDArray[np.inexact[Any]]  # real or complex

GRID_SIZE = 65


class Spectrum(ABC):
    """The functions of one matrix W. Each is prepared when it is first asked for.

    `row_sum` is the sum that all rows share, or None. If `is_centred`, then W stands for JW, where
    J subtracts the mean over sites. That needs a common row sum, which is the eigenvalue removed.
    """

    edge: float
    """How near the search for a coefficient comes to the ends of its range, as a share of it."""

    def __init__(self, matrix: sparse.csr_array, is_centred: bool = False) -> None:
        self.matrix = matrix
        self.n: int = matrix.shape[0]
        self.is_centred = is_centred
        self.dimension = self.n - is_centred
        sums = matrix.sum(axis=1)
        self.row_sum = float(sums.mean()) if np.ptp(sums) <= 1e-10 * sums.max() else None
        self._overlaps: dict[tuple[int, int], Floats] = {}

    @cached_property
    def centred(self) -> Self:
        """The spectrum of JW."""
        return type(self)(self.matrix, is_centred=True)

    @property
    @abstractmethod
    def range(self) -> tuple[float, float]:
        """The reciprocals of the extreme real parts of the eigenvalues of W itself."""

    @property
    @abstractmethod
    def outer_roots(self) -> Roots:
        """The eigenvalues among which |(τ + ηλ)/(1 − δλ)| is largest."""

    @abstractmethod
    def log_determinant(self, delta: Floats) -> Floats:
        """log|I − δW|, tr G and tr G², as (3, R). The last two are minus its derivatives."""

    @property
    @abstractmethod
    def grid_log_determinant(self) -> Floats:
        """log|I − δW| on `grid`, well enough to start a search."""

    @property
    @abstractmethod
    def probes(self) -> Floats:
        """Rows z for which the sum of z′Az is tr A, or an estimate of it."""

    @property
    @abstractmethod
    def _pieces(self) -> Pieces: ...

    @abstractmethod
    def _overlap_at_nodes(self, first: int, second: int) -> Floats:
        """`overlap` for each node of one piece with each node of another."""

    @abstractmethod
    def _solve_directly(self, delta: Floats, values: Floats) -> Floats:
        """(I − δW)⁻¹v for vectors (R, V, N), by a factorisation."""

    @abstractmethod
    def _is_quicker_directly(self, vectors: int) -> bool: ...

    @cached_property
    def grid(self) -> Floats:
        """Where to look for maxima: all over the range, and more densely towards its ends.

        Half of the points lie on each side of zero, as large blocks give a range such as (−49, 1).
        """
        lowest, highest = self.range
        shares = (1 - np.cos(np.linspace(0, np.pi, GRID_SIZE))) / 2
        shares = np.clip(shares, self.edge, 1 - self.edge)
        if math.isinf(highest):  # a graph without cycles has |I − δW| = 1
            return np.tan(np.pi * (shares - 0.5))
        grid = (2 * shares - 1) / (shares / highest - (1 - shares) / lowest)
        grid[[0, -1]] = lowest + (highest - lowest) * shares[[0, -1]]
        return grid

    def contains(self, delta: Floats) -> NDArray[np.bool_]:
        """Which coefficients lie inside the range."""
        lowest, highest = self.range
        return (lowest < delta) & (delta < highest)

    def overlap(self, delta: Floats, rho: Floats) -> Floats:
        """tr(G′H) + tr(GH), for G = G(δ) and H = G(ρ), as it enters the information matrix."""
        first, first_basis = self._pieces.locate(delta)
        second, second_basis = (first, first_basis) if rho is delta else self._pieces.locate(rho)
        overlap = np.empty(len(delta))
        for pair in set(zip(first.tolist(), second.tolist(), strict=True)):
            rows = (first == pair[0]) & (second == pair[1])
            along_second = first_basis[rows, None] @ self._overlap_series(*pair)
            overlap[rows] = (along_second[:, 0] * second_basis[rows]).sum(axis=1)
        return overlap

    def _overlap_series(self, first: int, second: int) -> Floats:
        if first > second:
            return self._overlap_series(second, first).T
        if (first, second) not in self._overlaps:
            values = self._overlap_at_nodes(first, second)
            self._overlaps[first, second] = self._pieces.series(self._pieces.series(values).T).T
        return self._overlaps[first, second]

    def solve(self, delta: Floats, values: Floats) -> Floats:
        """(I − δW)⁻¹v for each replication's vectors (R, V, N), with W itself."""
        values = contiguous(values)
        if self._is_quicker_directly(values.shape[1]):
            return self._solve_directly(delta, values)
        relaxation = np.ones(len(delta))
        if self._symmetriser is not None:  # Young's factor; any below 2 converges for such a W
            radius = np.minimum(np.abs(delta) / self.range[1], 1)
            relaxation = np.where(delta > 0, 2 / (1 + np.sqrt(1 - radius**2)), 1)
        solutions = values.copy()
        slow = ~_relax(*self._rows, contiguous(delta), relaxation, values, solutions)
        if slow.any():
            solutions[slow] = self._solve_directly(delta[slow], values[slow])
        return solutions

    def feedback(self, delta: Floats, values: Floats) -> Floats:
        """G(δ)v for each replication's vectors (R, V, N)."""
        return self.lag(self.solve(delta, values))

    def lag(self, values: Floats) -> Floats:
        """Wv for vectors (..., N)."""
        lagged = multiply(self._rows, values)
        if self.is_centred:
            lagged -= lagged.mean(axis=-1, keepdims=True)
        return lagged

    def averages(self, a: Floats, b: Floats) -> Floats:
        """The mean diagonal entry and the mean row sum (2, 5, R) of five functions of M = aI − bW.

        They are M⁻¹, M⁻¹W, M⁻², M⁻²W and M⁻²W². The last three give the derivatives of the first
        two with respect to a and b.
        """
        delta = b / a
        once = np.empty((2, len(delta)))  # of G
        twice = np.empty((2, len(delta)))  # of G²
        matrix = self.matrix
        n = self.n
        # At δ = 0 nothing is approximated, so that an impact that is zero comes out as 0.
        spatial = delta != 0
        once[0] = 0
        twice[0] = self._trace_of_square / n
        if spatial.any():
            once[0, spatial], twice[0, spatial] = self.log_determinant(delta[spatial])[1:] / n
        if self.row_sum is not None:
            once[1] = self.row_sum / (1 - delta * self.row_sum)
            twice[1] = once[1] ** 2
        else:
            once[1] = matrix.sum() / n
            twice[1] = matrix.sum(axis=0) @ matrix.sum(axis=1) / n
            if spatial.any():
                sums = self.feedback(delta[spatial], np.ones((spatial.sum(), 1, n)))
                once[1, spatial] = sums[:, 0].mean(axis=1)
                twice[1, spatial] = self.feedback(delta[spatial], sums)[:, 0].mean(axis=1)
        inverse = 1 + delta * once  # (I − δW)⁻¹ = I + δG
        mixed = once + delta * twice
        squared = inverse + delta * mixed
        return np.stack([inverse / a, once / a, squared / a**2, mixed / a**2, twice / a**2], axis=1)

    @cached_property
    def _trace_of_square(self) -> float:
        return float(self.matrix.multiply(self.matrix.T).sum())

    @cached_property
    def _rows(self) -> tuple[Indices, Indices, Floats]:
        return row_arrays(self.matrix)

    @cached_property
    def _symmetriser(self) -> Floats | None:
        """A vector s for which s_i·w_ij/s_j is symmetric, as after row-standardising; or None."""
        matrix = self.matrix
        transposed = sparse.csr_array(matrix.T)
        transposed.sort_indices()
        same_rows = np.array_equal(matrix.indptr, transposed.indptr)
        if not (same_rows and np.array_equal(matrix.indices, transposed.indices)):
            return None
        steps = np.log(matrix.data / transposed.data) / 2  # log s_j − log s_i
        logs = _sum_along_paths(*self._rows[:2], steps)
        links = matrix.tocoo()
        is_consistent = np.allclose(logs[links.col] - logs[links.row], steps, rtol=0, atol=1e-12)
        return np.exp(logs) if is_consistent and np.ptp(logs) < 7 else None

    def _symmetric_part(self) -> sparse.csr_array:
        """A symmetric matrix with W's eigenvalues if there is one, and otherwise (W + W′)/2."""
        matrix = self.matrix
        if (scale := self._symmetriser) is not None:
            matrix = sparse.diags_array(scale) @ matrix @ sparse.diags_array(1 / scale)
        return sparse.csr_array(matrix + matrix.T) / 2


@compiled
def _sum_along_paths(starts: Indices, columns: Indices, steps: Floats) -> Floats:
    """For each site, the sum of the links' `steps` on a path from the first of its component."""
    n = len(starts) - 1
    sums = np.full(n, np.nan)
    queue = np.empty(n, np.int64)
    end = 0
    unseen = 0
    for position in range(n):
        if position == end:  # a component is finished
            while not np.isnan(sums[unseen]):
                unseen += 1
            sums[unseen] = 0.0
            queue[end] = unseen
            end += 1
        site = queue[position]
        for k in range(starts[site], starts[site + 1]):
            if np.isnan(sums[columns[k]]):
                sums[columns[k]] = sums[site] + steps[k]
                queue[end] = columns[k]
                end += 1
    return sums


@compiled
def _relax(
    starts: Indices,
    columns: Indices,
    data: Floats,
    delta: Floats,
    relaxation: Floats,
    values: Floats,
    solutions: Floats,
) -> NDArray[np.bool_]:
    """Solve x = v + δWx in place by successive over-relaxation; say which replications settled."""
    settled = np.ones(len(delta), np.bool_)
    for r in range(len(delta)):
        for v in range(values.shape[1]):
            given = values[r, v]
            x = solutions[r, v]
            for _ in range(200):
                moved = 0.0
                size = 0.0
                for i in range(len(x)):
                    lag = 0.0
                    for k in range(starts[i], starts[i + 1]):
                        lag += data[k] * x[columns[k]]
                    step = relaxation[r] * (given[i] + delta[r] * lag - x[i])
                    x[i] += step
                    moved += step * step
                    size += x[i] * x[i]
                if moved <= 1e-22 * size < np.inf:
                    break
            else:
                settled[r] = False
                break
    return settled
