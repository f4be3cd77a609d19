"""Linear algebra on stacks of small matrices, in which one that is singular harms no other."""

import math
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from stsim._numeric import Floats, Ints, compiled, contiguous

SINGULAR = 1e10
"""The variance inflation from which a matrix of cross products counts as singular."""

_LARGEST_SMALL = 64  # beyond this size, LAPACK's blocks repay the cost of calling it
_VECTOR = 8  # rows of a multiple of this length leave the vectorised loop no remainder


@dataclass(frozen=True)
class Inverse:
    """The inverses of positive definite matrices M (..., K, K). Those of other matrices are NaN.

    `root` is the triangular P with P′P = M⁻¹, and `diagonal` (..., K) is that of M⁻¹. `inflation`
    (...) is the largest M_kk·(M⁻¹)_kk. It measures collinearity, whatever the variables' units.
    Row k of P depends on the first k variables alone, so it is NaN only if their part of M fails.
    """

    root: Floats
    diagonal: Floats
    inflation: Floats

    def matrix(self) -> Floats:
        """M⁻¹."""
        return cross_products(self.root)

    def times(self, values: Floats) -> Floats:
        """M⁻¹B for matrices B (..., K, any number)."""
        return self.root.mT @ (self.root @ values)

    def solve(self, vectors: Floats) -> Floats:
        """M⁻¹b for vectors b (..., K)."""
        return self.times(vectors[..., None])[..., 0]


def invert(matrices: Floats) -> Inverse:
    """Invert symmetric matrices (..., K, K) through their Cholesky factors."""
    *leading, size, _ = matrices.shape
    stack = contiguous(matrices).reshape(math.prod(leading), size, size)
    roots = np.zeros(stack.shape)
    if size <= _LARGEST_SMALL:
        _small_roots(stack, roots)
    else:
        _large_roots(stack, roots)
    root = roots.reshape(matrices.shape)
    diagonal = column_squares(root)
    inflations = diagonal * np.diagonal(matrices, axis1=-2, axis2=-1)
    return Inverse(root, diagonal, inflations.max(axis=-1, initial=1.0))


def inverse_or_nan(matrices: Floats) -> Floats:
    """The inverses of any square matrices (R, K, K), with NaN for those that have none."""
    if np.isfinite(matrices).all():
        with suppress(np.linalg.LinAlgError):  # the search for the singular ones is seldom needed
            return contiguous(np.linalg.inv(matrices))
    with np.errstate(all="ignore"):
        is_regular = np.isfinite(np.linalg.slogdet(matrices).logabsdet)
    inverses = np.full(matrices.shape, np.nan)
    inverses[is_regular] = np.linalg.inv(matrices[is_regular])
    return inverses


def entries(matrices: Floats, rows: Ints, columns: Ints) -> Floats:
    """`matrices[:, rows, columns]`, but laid out in memory in the same way for any R.

    NumPy chooses its routines by the layout, and they round differently.
    """
    return np.take(matrices.reshape(len(matrices), -1), rows * matrices.shape[2] + columns, axis=1)


def cross_products(columns: Floats) -> Floats:
    """X′X for matrices X (..., T, K)."""
    return columns.mT @ columns


def column_squares(columns: Floats) -> Floats:
    """The diagonal of X′X for matrices X (..., T, K)."""
    return np.einsum("...tk,...tk->...k", columns, columns)


def column_means(columns: Floats) -> Floats:
    """The means (..., 1, K) of matrices (..., T, K). A product is far quicker than `mean`."""
    rows = columns.shape[-2]
    return np.ones((1, rows)) @ columns / rows


def _large_roots(matrices: Floats, roots: Floats) -> None:
    from scipy.linalg.lapack import dpotrf, dtrtri

    for matrix, root in zip(matrices, roots, strict=True):
        factor, failed = dpotrf(matrix, lower=True)
        if failed:  # the elimination shows from which row on
            _small_roots(matrix[None], root[None])
        else:
            root[:] = dtrtri(factor, lower=True, overwrite_c=True)[0]


@compiled
def _small_roots(matrices: Floats, roots: Floats) -> None:
    """Gaussian elimination, which leaves L⁻¹ of M = LDL′ where it makes zeros. P is D^−½ L⁻¹."""
    size = matrices.shape[1]
    width = (size + _VECTOR - 1) // _VECTOR * _VECTOR
    work = np.zeros((size, width))
    row = np.zeros(width)
    for r in range(len(matrices)):
        for i in range(size):
            for j in range(size):
                work[i, j] = matrices[r, i, j]
        for p in range(size):
            reciprocal = 1 / work[p, p] if work[p, p] > 0 else np.nan
            for j in range(width):
                row[j] = work[p, j]
            scale = np.sqrt(reciprocal)
            for j in range(p):
                roots[r, p, j] = row[j] * scale
            roots[r, p, p] = scale
            row[p] = 1.0
            for i in range(p + 1, size):
                ratio = work[i, p] * reciprocal
                work[i, p] = 0.0
                for j in range(width):
                    work[i, j] -= ratio * row[j]
