"""Spatial aggregation of a STAR(1,1) process, after Gehman and Wei."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from stsim._numeric import Floats, Ints
from stsim.errors import InputError, listed
from stsim.space.weights import Weights


def consecutive_runs(n: int, parts: int) -> Ints:
    """Cut the sites into consecutive runs that are as equal as can be, the longer runs first.

    Parameters
    ----------
    n : int
        The number of sites.
    parts : int
        The number of runs.

    Returns
    -------
    ndarray
        Each site's label, from 0.

    Examples
    --------
    >>> consecutive_runs(5, 2).tolist()
    [0, 0, 0, 1, 1]
    """
    if not 1 <= parts <= n:
        raise InputError(f"{n} sites cannot form {parts} groups. Ask for 1 to {n}.")
    lengths = np.full(parts, n // parts)
    lengths[: n % parts] += 1
    return np.repeat(np.arange(parts), lengths)


def rectangular_blocks(rows: int, columns: int, parts: int) -> Ints:
    """Tile a lattice with equal blocks, which are as square as can be, or else wider than tall.

    Parameters
    ----------
    rows, columns : int
        The shape of the lattice.
    parts : int
        The number of blocks.

    Returns
    -------
    ndarray
        Each site's label, from 0.
    """
    shapes = [
        (height, width)
        for height in range(1, rows + 1)
        for width in range(1, columns + 1)
        if rows % height == columns % width == 0 and height * width * parts == rows * columns
    ]
    if not shapes:
        counts = [count for count in range(1, rows * columns + 1) if rows * columns % count == 0]
        raise InputError(
            f"a {rows}×{columns} lattice cannot be tiled with {parts} equal rectangles. Choose "
            f"one of {listed(counts, 30)}, or consecutive runs, or regions of your own."
        )
    height, width = min(shapes, key=lambda shape: (sum(shape), shape[0]))
    row, column = np.divmod(np.arange(rows * columns), columns)
    return row // height * (columns // width) + column // width


@dataclass(frozen=True)
class Poolability:
    """The least-squares solution of A·W_z = ψ₁A + ψ₂W_y·A (Theorems 1 and 2).

    `residual` is the Frobenius norm of what the right side leaves unexplained.
    """

    psi1: float
    psi2: float
    residual: float

    @property
    def holds(self) -> bool:
        """Whether the aggregate is exactly a STAR(1,1) process."""
        return self.residual < 1e-10

    def implied(self, phi0: float, phi1: float) -> tuple[float, float]:
        """The aggregate's own-lag and spatial-lag coefficients, given those of the sites."""
        return phi0 + self.psi1 * phi1, self.psi2 * phi1


class Aggregation:
    """Sites merged into regions.

    Parameters
    ----------
    weights : Weights
        Those of the sites.
    labels : array_like
        Each site's region.
    how : {"sum", "mean"}
        How a region's value follows from those of its sites.

    Attributes
    ----------
    matrix : ndarray
        A, of shape (q, N) for q regions.
    weights : Weights
        W_y, the row-standardised contiguity of the regions.
    """

    def __init__(
        self, weights: Weights, labels: ArrayLike, how: Literal["sum", "mean"] = "sum"
    ) -> None:
        if np.shape(labels) != (weights.n,):
            raise InputError(
                f"a partition needs a region for each of {weights.n} sites, not {np.size(labels)}."
            )
        if how not in ("sum", "mean"):
            raise InputError(f"regions are formed by 'sum' or 'mean', not by '{how}'.")
        regions, region = np.unique(labels, return_inverse=True)
        member = (region == np.arange(len(regions))[:, None]).astype(np.float64)
        self._site_weights = weights
        self.matrix: Floats = (
            member / member.sum(axis=1, keepdims=True) if how == "mean" else member
        )
        self.weights = _contiguity(member, weights, regions)

    def apply(self, panel: Floats) -> Floats:
        """Aggregate a panel.

        Parameters
        ----------
        panel : ndarray
            The sites' values, of shape (..., T, N).

        Returns
        -------
        ndarray
            The regions' values, of shape (..., T, q).
        """
        return panel @ self.matrix.T

    def poolability(self) -> Poolability:
        """Find how nearly the aggregate of a STAR(1,1) process is again one.

        Returns
        -------
        Poolability
            `psi1`, `psi2` and `residual`, and whether the condition `holds`.
        """
        return poolability(self.matrix, self._site_weights, self.weights)


def poolability(merge: Floats, sites: Weights, regions: Weights) -> Poolability:
    """That of the matrix A (q, N), given the weights W_z of the sites and W_y of the regions."""
    target = (merge @ sites.matrix).ravel()
    terms = np.column_stack([merge.ravel(), (regions.matrix @ merge).ravel()])
    psi = np.linalg.lstsq(terms, target)[0]
    return Poolability(float(psi[0]), float(psi[1]), float(np.linalg.norm(target - terms @ psi)))


def neighbours_of(regions: Aggregation, sites: Weights) -> Weights:
    """The regions' contiguity, if their sites have these weights."""
    return _contiguity(regions.matrix, sites, regions.weights.sites)


def _contiguity(merge: Floats, sites: Weights, names: Iterable[object]) -> Weights:
    touching = merge @ sites.matrix @ merge.T > 0
    np.fill_diagonal(touching, False)
    return Weights(touching, names).row_standardised()
