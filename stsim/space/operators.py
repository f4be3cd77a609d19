"""Compiled sparse products and solves over many vectors.

Each vector's arithmetic is the same whatever else is in the batch, which BLAS does not promise.
"""

import math
from collections.abc import Callable
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy import sparse

from stsim._numeric import Floats, Indices, compiled, contiguous, row_arrays
from stsim.errors import InputError

Rows = tuple[Indices, Indices, Floats]
_Factors = tuple[Rows, Rows, Floats, Indices, Indices]

ALMOST_ONE = 1 - 1e-9  # a root at least this large counts as a unit root
LARGE_MAP = 2500  # sites, beyond which simulation forms no dense matrix that it can avoid

_LANES = 32  # vectors solved side by side, so that the compiler can use SIMD across them
_LEAST_LANES = 4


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
                w = data[k]
                j = columns[k]
                a, b, c, d = a + w * x0[j], b + w * x1[j], c + w * x2[j], d + w * x3[j]
            y0[i], y1[i], y2[i], y3[i] = a, b, c, d


class SpatialMultiplier:
    """The operator (I − ρW)⁻¹, for a ρ in the range of W. Call it on an array (..., N).

    The system is factorised only when it is first solved.
    """

    def __init__(self, matrix: sparse.csr_array, rho: float) -> None:
        self._matrix = matrix
        self._rho = rho

    def __call__(self, values: Any) -> Floats:
        vectors = _as_vectors(values, self._matrix.shape[0])
        return self._solver(vectors).reshape(np.shape(values))

    @cached_property
    def _solver(self) -> Callable[[Floats], Floats]:
        if self._rho == 0:
            return np.copy
        rate = abs(self._rho) * largest_row_sum(self._matrix)
        if rate < 1 and _would_fill_in(self._matrix):
            terms = math.ceil(math.log(np.finfo(float).eps * (1 - rate)) / math.log(rate))
            return partial(_sum_series, row_arrays(self._rho * self._matrix), terms)
        return partial(_substitute, _factorise(self._matrix, self._rho))


def multiplier_bytes(sites: int) -> int:
    """Roughly what it takes to factorise I − ρW, if W links the neighbours on a map."""
    return 200 * sites * sites.bit_length()


def largest_row_sum(matrix: sparse.csr_array) -> float:
    """The largest sum of a row's absolute values, which no eigenvalue exceeds."""
    n = matrix.shape[0]
    rows = np.repeat(np.arange(n), np.diff(matrix.indptr))
    return float(np.bincount(rows, np.abs(matrix.data), minlength=n).max())


def extreme_eigenvalue(matrix: sparse.csr_array, which: str) -> complex:
    """The eigenvalue of largest modulus ("LM"), or largest ("LR") or least ("SR") real part."""
    n = matrix.shape[0]
    if which != "SR" and (common := _common_row_sum(matrix)) is not None:
        return complex(common)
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


def _common_row_sum(matrix: sparse.csr_array) -> float | None:
    """The sum that all linked rows of a non-negative matrix share. It is the largest eigenvalue."""
    if not matrix.nnz:
        return 0.0
    linked = np.diff(matrix.indptr) > 0
    linked[matrix.indices] = True
    sums = matrix.sum(axis=1)[linked]
    if matrix.data.min() < 0 or np.ptp(sums) > 1e-12 * sums.max():
        return None
    return float(sums.max())


def _would_fill_in(matrix: sparse.csr_array) -> bool:
    """Whether a large sparse matrix has nearly dense factors, as a random graph does.

    The sites of a map can be ordered so that all links lie in a narrow band. These cannot.
    """
    from scipy.sparse.csgraph import reverse_cuthill_mckee

    if matrix.shape[0] <= LARGE_MAP:
        return False
    position = np.argsort(reverse_cuthill_mckee(matrix))
    links = matrix.tocoo()
    band = int(np.abs(position[links.row] - position[links.col]).max(initial=0))
    return band > 1500 and 16 * matrix.nnz < band**2


def _sum_series(rows: Rows, terms: int, vectors: Floats) -> Floats:
    """x + Mx + M²x + …, by Horner's rule."""
    total = vectors
    for _ in range(terms):
        total = multiply(rows, total)
        total += vectors
    return total


def _factorise(matrix: sparse.csr_array, rho: float) -> _Factors:
    from scipy.sparse.linalg import splu

    system = (sparse.eye_array(matrix.shape[0]) - rho * matrix).tocsc()
    lu = splu(system, permc_spec="MMD_AT_PLUS_A")
    return (
        row_arrays(sparse.tril(lu.L, -1, format="csr")),
        row_arrays(sparse.triu(lu.U, 1, format="csr")),
        1 / lu.U.diagonal(),
        lu.perm_r.astype(np.uint32),
        lu.perm_c.astype(np.uint32),
    )


def _substitute(factors: _Factors, vectors: Floats) -> Floats:
    solutions = np.empty_like(vectors)
    if len(vectors) < _LEAST_LANES:
        _solve_each(*factors, vectors, solutions)
    else:
        _solve(*factors, vectors, solutions)
    return solutions


@compiled
def _eliminate(rows: Rows, i: int, work: Floats) -> None:
    starts, columns, data = rows
    target = work[i]
    for k in range(starts[i], starts[i + 1]):
        factor = data[k]
        source = work[columns[k]]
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
    work = np.zeros((n, min(_LANES, len(x))))
    for first in range(0, len(x), _LANES):
        used = min(_LANES, len(x) - first)
        for lane in range(used):
            for i in range(n):
                work[row_order[i], lane] = x[first + lane, i]
        for i in range(n):
            _eliminate(lower, i, work)
        for i in range(n - 1, -1, -1):
            _eliminate(upper, i, work)
            for lane in range(used):
                work[i, lane] *= inverse_pivots[i]
        for lane in range(used):
            for i in range(n):
                out[first + lane, i] = work[column_order[i], lane]


@compiled
def _remainder(rows: Rows, i: int, work: Floats) -> float:
    starts, columns, data = rows
    rest = work[i]
    for k in range(starts[i], starts[i + 1]):
        rest -= data[k] * work[columns[k]]
    return rest


@compiled
def _solve_each(
    lower: Rows,
    upper: Rows,
    inverse_pivots: Floats,
    row_order: Indices,
    column_order: Indices,
    x: Floats,
    out: Floats,
) -> None:
    """The same arithmetic as `_solve`, for vectors too few to be solved side by side."""
    n = x.shape[1]
    work = np.empty(n)
    for v in range(len(x)):
        for i in range(n):
            work[row_order[i]] = x[v, i]
        for i in range(n):
            work[i] = _remainder(lower, i, work)
        for i in range(n - 1, -1, -1):
            work[i] = _remainder(upper, i, work) * inverse_pivots[i]
        for i in range(n):
            out[v, i] = work[column_order[i]]
