"""The spectrum of a large weights matrix, from sparse factorisations and with no dense matrix."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from stsim._numeric import Floats
from stsim.space.spectrum.base import Roots, Spectrum
from stsim.space.spectrum.pieces import Pieces

_STEPS = 150  # of the Lanczos and the power method
_PROBED_ENTRIES = 80_000  # probes × sites, on which the error of an estimated trace depends


class _Piece(NamedTuple):
    series: Floats  # (nodes, 3): of the log-determinant and its derivatives
    asymmetry: Floats  # (nodes, probes × N): G − G′ times the probes


class SparseSpectrum(Spectrum):
    """The log-determinant is interpolated between exact values, on the pieces that fits reach.

    It gives tr G, tr G² and tr GH. Then tr G′H = tr GH + ½ tr (G − G′)′(H − H′), and only that
    last term, which is small and vanishes for a symmetric W, is estimated with fixed random probes.
    The range comes from bounds on the eigenvalues, so it may be a little narrower than W allows.
    """

    edge = 1e-6

    def __init__(self, matrix: sparse.csr_array, is_centred: bool = False) -> None:
        super().__init__(matrix, is_centred)
        self._known: dict[int, _Piece] = {}

    @cached_property
    def _quadrature(self) -> tuple[Floats, Floats]:
        """Ritz values of W's symmetric part, and the share of eigenvalues that each stands for."""
        from scipy.linalg import eigh_tridiagonal

        matrix = self._symmetric_part()
        vector = np.random.default_rng(0).standard_normal(self.n)
        vector /= np.linalg.norm(vector)
        before = np.zeros_like(vector)
        diagonal = []
        beside = [0.0]
        for _ in range(_STEPS):
            image = matrix @ vector - beside[-1] * before
            diagonal.append(image @ vector)
            image -= diagonal[-1] * vector
            beside.append(float(np.linalg.norm(image)))
            if beside[-1] <= 1e-10 * max(beside):  # W has no further distinct eigenvalue
                break
            before = vector
            vector = image / beside[-1]
        values, vectors = eigh_tridiagonal(diagonal, beside[1:-1])
        return values, vectors[0] ** 2

    def _largest_root(self) -> float:
        """A bound from above: for any positive x, no eigenvalue exceeds the largest (Wx)_i/x_i."""
        if self.row_sum is not None:
            return self.row_sum
        matrix = self.matrix
        vector = np.ones(self.n)
        for _ in range(_STEPS):
            vector += matrix @ vector / matrix.data.max()
            vector = np.maximum(vector / vector.max(), 1e-200)
        return float(np.max(matrix @ vector / vector))

    @cached_property
    def range(self) -> tuple[float, float]:
        if self.matrix.nnz == 0:
            return -np.inf, np.inf
        ritz = self._quadrature[0]
        # Ritz values approach the extremes from within, and reach them if the method ends early.
        margin = np.ptp(ritz) * (1e-3 if len(ritz) == _STEPS else 1e-10)
        largest = min(self._largest_root(), ritz[-1] + margin)
        least = max(-largest, ritz[0] - margin)
        return float(1 / least), float(1 / largest)

    @property
    def outer_roots(self) -> Roots:
        return 1 / np.array(self.range)

    @cached_property
    def grid_log_determinant(self) -> Floats:
        ritz, shares = self._quadrature
        terms = np.outer(self.grid, np.clip(ritz, *self.outer_roots))
        # The quadrature is random, so it supplies only what follows the two exact Taylor terms.
        rest = (np.log1p(-terms) + terms + terms**2 / 2) @ shares
        return self.n * rest - self.grid**2 / 2 * self._trace_of_square

    @cached_property
    def probes(self) -> Floats:
        count = max(4, _PROBED_ENTRIES // self.n)
        signs = np.random.default_rng(1).choice([-1.0, 1.0], (count, self.n))
        return signs / np.sqrt(count)

    @cached_property
    def _pieces(self) -> Pieces:
        has_real_roots = self._symmetriser is not None
        return Pieces(*self.range, nodes=9 if has_real_roots else 13)

    def _factorise(self, delta: float) -> Any:
        from scipy.sparse.linalg import splu

        system = sparse.csc_array(sparse.eye_array(self.n) - delta * self.matrix)
        options = {"SymmetricMode": True}
        return splu(system, "MMD_AT_PLUS_A", diag_pivot_thresh=0.01, panel_size=2, options=options)

    def _piece(self, piece: int) -> _Piece:
        if piece not in self._known:
            found = [self._at_node(delta) for delta in self._pieces.nodes(piece)]
            logs, asymmetry = map(np.array, zip(*found, strict=True))
            self._known[piece] = _Piece(self._pieces.with_derivatives(logs), asymmetry)
        return self._known[piece]

    def _at_node(self, delta: float) -> tuple[float, Floats]:
        factors = self._factorise(delta)
        log = np.log(np.abs(factors.U.diagonal())).sum()
        probes = self.probes.T
        if self.is_centred:
            log -= np.log1p(-delta * self.row_sum)  # type: ignore[operator]
            probes = probes - probes.mean(axis=0)
        matrix = self.matrix
        asymmetry = matrix @ factors.solve(probes) - matrix.T @ factors.solve(probes, "T")
        if self.is_centred:
            asymmetry -= asymmetry.mean(axis=0)
        return log, asymmetry.ravel()

    def log_determinant(self, delta: Floats) -> Floats:
        inside = np.flatnonzero(self.contains(delta))
        pieces, basis = self._pieces.locate(delta[inside])
        in_u = np.full((len(delta), 3), np.nan)
        for piece in set(pieces.tolist()):
            rows = pieces == piece
            in_u[inside[rows]] = (basis[rows, None] @ self._piece(piece).series)[:, 0]
        log, slope, curvature = in_u.T
        stretch, bend = self._pieces.stretch(delta)
        return np.array([log, -slope * stretch, -curvature * stretch**2 - slope * bend])

    def _overlap_at_nodes(self, first: int, second: int) -> Floats:
        deltas = self._pieces.nodes(first)
        rhos = self._pieces.nodes(second)
        _, of_g, of_square = self.log_determinant(deltas)
        of_h = self.log_determinant(rhos)[1]
        # G − H = (δ − ρ)GH, so tr GH is a divided difference.
        gaps = deltas[:, None] - rhos
        of_product = np.repeat(of_square[:, None], len(rhos), axis=1)
        np.divide(of_g[:, None] - of_h, gaps, out=of_product, where=gaps != 0)
        return 2 * of_product + self._piece(first).asymmetry @ self._piece(second).asymmetry.T / 2

    def _is_quicker_directly(self, vectors: int) -> bool:
        return vectors > 64

    def _solve_directly(self, delta: Floats, values: Floats) -> Floats:
        solutions = np.empty_like(values)
        for r, coefficient in enumerate(delta):
            solutions[r] = self._factorise(coefficient).solve(values[r].T).T
        return solutions
