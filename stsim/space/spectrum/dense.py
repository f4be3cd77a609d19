"""The exact spectrum of a small weights matrix, from all its eigenvalues."""

import math
from functools import cached_property

import numpy as np

from stsim._numeric import Floats, compiled, contiguous
from stsim.space.spectrum.base import Roots, Spectrum
from stsim.space.spectrum.pieces import Pieces


class DenseSpectrum(Spectrum):
    """Everything is exact but `overlap`, which is interpolated to about twelve digits."""

    edge = 1e-9

    @cached_property
    def _diagonalised(self) -> tuple[Floats, Floats, Floats] | None:
        """λ, V and V⁻¹ in W = V diag(λ) V⁻¹, if W is similar to a symmetric matrix."""
        if (scale := self._symmetriser) is None:
            return None
        roots, vectors = np.linalg.eigh(self._symmetric_part().toarray())
        return roots, vectors / scale[:, None], vectors.T * scale

    @cached_property
    def _eigenvalues(self) -> Roots:
        if self._diagonalised is None:
            return np.linalg.eigvals(self.matrix.toarray())
        return self._diagonalised[0]

    @cached_property
    def _roots(self) -> Roots:
        if not self.is_centred:
            return self._eigenvalues
        return np.delete(self._eigenvalues, self._eigenvalues.real.argmax())

    @cached_property
    def range(self) -> tuple[float, float]:
        real = self._eigenvalues.real
        if not real.any():
            return -math.inf, math.inf
        return float(1 / real.min()), float(1 / real.max())

    @cached_property
    def outer_roots(self) -> Roots:
        if np.iscomplexobj(self._roots) or len(self._roots) == 0:
            return self._roots
        return np.array([self._roots.min(), self._roots.max()])

    def log_determinant(self, delta: Floats) -> Floats:
        roots = self._roots
        return _sums_over_roots(contiguous(roots.real), contiguous(roots.imag), contiguous(delta))

    @cached_property
    def grid_log_determinant(self) -> Floats:
        return self.log_determinant(self.grid)[0]

    @property
    def probes(self) -> Floats:
        return np.eye(self.n)

    @cached_property
    def _pieces(self) -> Pieces:
        return Pieces(*self.range, nodes=13)

    def overlap(self, delta: Floats, rho: Floats) -> Floats:
        if math.isfinite(self.range[1]):
            return super().overlap(delta, rho)
        pairs = zip(delta[:, None], rho[:, None], strict=True)
        return np.array([self._exact_overlap(*pair).item() for pair in pairs])

    def _overlap_at_nodes(self, first: int, second: int) -> Floats:
        return self._exact_overlap(self._pieces.nodes(first), self._pieces.nodes(second))

    def _exact_overlap(self, deltas: Floats, rhos: Floats) -> Floats:
        if self._diagonalised is not None:
            roots = self._diagonalised[0]
            g = roots / (1 - np.outer(deltas, roots))
            h = roots / (1 - np.outer(rhos, roots))
            return g @ self._overlap_of_projectors @ h.T
        g = self._feedback_matrices(deltas)
        h = g if np.array_equal(deltas, rhos) else self._feedback_matrices(rhos)
        flat = h.reshape(len(h), -1)
        return np.array([flat @ (matrix + matrix.T).ravel() for matrix in g])

    @cached_property
    def _overlap_of_projectors(self) -> Floats:
        """tr(P_i′P_j) + tr(P_i P_j) for the projectors in W = Σ λ_i P_i."""
        assert self._diagonalised is not None
        _, right, left = self._diagonalised
        if self.is_centred:
            right = right - right.mean(axis=0)
        crossed = left @ right
        return (right.T @ right) * (left @ left.T) + crossed * crossed.T

    def _feedback_matrices(self, deltas: Floats) -> Floats:
        w = self.matrix.toarray()
        if self.is_centred:
            w -= w.mean(axis=0)
        matrices = np.empty((len(deltas), *w.shape))
        for matrix, delta in zip(matrices, deltas, strict=True):
            matrix[:] = np.linalg.solve(np.eye(len(w)) - delta * w, w)
        return matrices

    def _is_quicker_directly(self, vectors: int) -> bool:
        n = self.n
        return n <= max(128, 8 * vectors) or self.matrix.nnz > n * n / 20

    def _solve_directly(self, delta: Floats, values: Floats) -> Floats:
        if self._diagonalised is not None:
            roots, right, left = self._diagonalised
            return (values @ left.T / (1 - delta[:, None, None] * roots)) @ right.T
        w = self.matrix.toarray()
        identity = np.eye(len(w))
        solutions = np.empty_like(values)
        for r, coefficient in enumerate(delta):
            solutions[r] = np.linalg.solve(identity - coefficient * w, values[r].T).T
        return solutions


@compiled
def _sums_over_roots(real: Floats, imaginary: Floats, delta: Floats) -> Floats:
    """The real parts of the sums of log(1 − δλ), λ/(1 − δλ) and the latter's square, as (3, R)."""
    sums = np.empty((3, len(delta)))
    for r in range(len(delta)):
        logs = 0.0
        product = 1.0  # of the factors whose logarithm is yet to be taken, which is slow
        once = 0.0
        twice = 0.0
        for k in range(len(real)):
            gap = 1 - delta[r] * real[k]
            twist = delta[r] * imaginary[k]
            squared_modulus = gap * gap + twist * twist
            product *= squared_modulus
            if not 1e-100 < product < 1e100:
                logs += math.log(product)
                product = 1.0
            reciprocal = 1 / squared_modulus
            along = (real[k] * gap - imaginary[k] * twist) * reciprocal
            across = imaginary[k] * reciprocal
            once += along
            twice += along * along - across * across
        sums[0, r] = (logs + math.log(product)) / 2
        sums[1, r] = once
        sums[2, r] = twice
    return sums
