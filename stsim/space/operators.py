"""Compiled sparse products and solves over many vectors.

Each vector's arithmetic is the same whatever else is in the batch, which BLAS does not promise.
"""

from typing import Any

import numpy as np
from scipy import sparse

from stsim._numeric import Floats, Indices, compiled, contiguous, row_arrays
from stsim.errors import InputError

Rows = tuple[Indices, Indices, Floats]

_LANES = 32  # vectors solved side by side, so that the compiler can use SIMD across them


def _as_vectors(values: Any, n: int) -> Floats:
    values = contiguous(values)
    if values.shape[-1:] != (n,):
        raise InputError(f"the last axis must hold the {n} sites, but the shape is {values.shape}.")
    return values.reshape(-1, n)


def multiply(rows: Rows, values: Any) -> Floats:
    """Mx for every x along the last axis of `values` (..., N), given the `row_arrays` of M."""
    vectors = _as_vectors(values, len(rows[0]) - 1)
    products = np.empty_like(vectors)
    _multiply(*rows, vectors, products)
    return products.reshape(np.shape(values))


@compiled
def _multiply(starts: Indices, columns: Indices, data: Floats, x: Floats, out: Floats) -> None:
    # Four vectors share each look-up of a weight. At the end, the last stands in for those lacking.
    last = len(x) - 1
    for v0 in range(0, len(x), 4):
        v1, v2, v3 = min(v0 + 1, last), min(v0 + 2, last), min(v0 + 3, last)
        x0, x1, x2, x3 = x[v0], x[v1], x[v2], x[v3]
        y0, y1, y2, y3 = out[v0], out[v1], out[v2], out[v3]
        for i in range(x.shape[1]):
            a = b = c = d = 0.0
            for k in range(starts[i], starts[i + 1]):
                w, j = data[k], columns[k]
                a, b, c, d = a + w * x0[j], b + w * x1[j], c + w * x2[j], d + w * x3[j]
            y0[i], y1[i], y2[i], y3[i] = a, b, c, d


class SpatialMultiplier:
    """The operator (I − ρW)⁻¹, held as a sparse LU factorisation. Call it on an array (..., N)."""

    def __init__(self, matrix: sparse.csr_array, rho: float) -> None:
        from scipy.sparse.linalg import splu

        self._n = matrix.shape[0]
        _check_range(matrix, rho)
        system = (sparse.eye_array(self._n) - rho * matrix).tocsc()
        lu = splu(system, permc_spec="MMD_AT_PLUS_A")
        self._factors = (
            row_arrays(sparse.tril(lu.L, -1, format="csr")),
            row_arrays(sparse.triu(lu.U, 1, format="csr")),
            1 / lu.U.diagonal(),
            lu.perm_r.astype(np.uint32),
            lu.perm_c.astype(np.uint32),
        )

    def __call__(self, values: Any) -> Floats:
        vectors = _as_vectors(values, self._n)
        solutions = np.empty_like(vectors)
        _solve(*self._factors, vectors, solutions)
        return solutions.reshape(np.shape(values))


def _check_range(matrix: sparse.csr_array, rho: float) -> None:
    """Require ρ between the reciprocals of W's extreme real eigenvalues."""
    margin = 1 - 1e-9
    if abs(rho) * abs(matrix).sum(axis=1).max() < margin:
        return
    if rho * extreme_eigenvalue(matrix, "LR" if rho > 0 else "SR").real >= margin:
        raise InputError(
            f"a spatial coefficient of {rho:g} is beyond the range in which I − ρW is invertible. "
            "With row-standardised weights, keep it strictly between −1 and 1."
        )


def extreme_eigenvalue(matrix: sparse.csr_array, which: str) -> complex:
    """The eigenvalue of largest modulus ("LM"), or largest ("LR") or least ("SR") real part."""
    n = matrix.shape[0]
    values = None
    if n > 64:
        from scipy.sparse.linalg import ArpackError, eigs

        start = 1 + np.sin(np.arange(n)) / 2  # fixed, because ARPACK's own start is random
        try:
            values = eigs(matrix, 2, which=which, v0=start, tol=1e-10, return_eigenvectors=False)
        except ArpackError:  # seasonal models have many eigenvalues of one modulus
            values = None
    if values is None:
        values = np.linalg.eigvals(matrix.toarray())
    rank = {"LM": np.abs(values), "LR": values.real, "SR": -values.real}[which]
    return complex(values[np.argmax(rank)])


@compiled
def _eliminate(rows: Rows, i: int, work: Floats) -> None:
    starts, columns, data = rows
    target = work[i]
    for k in range(starts[i], starts[i + 1]):
        factor, source = data[k], work[columns[k]]
        for lane in range(work.shape[1]):
            target[lane] -= factor * source[lane]


@compiled
def _solve(
    lower: Rows,
    upper: Rows,
    inverse_pivots: Floats,
    row_order: Indices,
    column_order: Indices,
    x: Floats,
    out: Floats,
) -> None:
    n = x.shape[1]
    work = np.zeros((n, _LANES))
    for first in range(0, len(x), _LANES):
        used = min(_LANES, len(x) - first)
        for lane in range(used):
            for i in range(n):
                work[row_order[i], lane] = x[first + lane, i]
        for i in range(n):
            _eliminate(lower, i, work)
        for i in range(n - 1, -1, -1):
            _eliminate(upper, i, work)
            for lane in range(_LANES):
                work[i, lane] *= inverse_pivots[i]
        for lane in range(used):
            for i in range(n):
                out[first + lane, i] = work[column_order[i], lane]
