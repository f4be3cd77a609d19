"""The weights matrix and the sites that it joins."""

from collections import Counter
from collections.abc import Iterable
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from stsim._numeric import Floats, row_arrays
from stsim.errors import InputError, listed
from stsim.space.operators import (
    ALMOST_ONE,
    LARGE_MAP,
    Rows,
    SpatialMultiplier,
    extreme_eigenvalue,
    largest_row_sum,
    multiply,
)
from stsim.space.spectrum import spectrum_of


class Weights:
    """A sparse N×N matrix whose entry (i, j) is the weight of site j in the spatial lag of site i.

    It may be asymmetric and may have all-zero rows (islands). Treat an instance as immutable.

    Parameters
    ----------
    matrix : array_like or sparse matrix
        Finite and not negative, with a zero diagonal.
    sites : iterable, optional
        The ids of the sites; "1" to "N" by default.
    coordinates : array_like, optional
        Of shape (N, 2), for maps.

    Examples
    --------
    >>> line = Weights([[0, 1, 0], [1, 0, 1], [0, 1, 0]], sites=["a", "b", "c"])
    >>> line.row_standardised().lag([1.0, 2.0, 5.0]).tolist()
    [2.0, 3.0, 2.0]
    """

    def __init__(
        self,
        matrix: ArrayLike | sparse.sparray,
        sites: Iterable[object] | None = None,
        coordinates: ArrayLike | None = None,
    ) -> None:
        shape = np.shape(matrix)
        if len(shape) != 2 or shape[0] != shape[1] or shape[0] == 0:
            raise InputError(f"weights must be a square matrix, but their shape is {shape}.")
        self.n: int = shape[0]
        self.sites = tuple(map(str, range(1, self.n + 1) if sites is None else sites))
        self.matrix = sparse.csr_array(matrix, dtype=np.float64, copy=True)
        self.matrix.sum_duplicates()
        self.matrix.eliminate_zeros()
        self.coordinates: Floats | None = (
            None if coordinates is None else np.asarray(coordinates, dtype=np.float64)
        )
        self._check()

    def _check(self) -> None:
        if len(self.sites) != self.n:
            raise InputError(f"weights of {self.n} sites need as many ids, not {len(self.sites)}.")
        if repeated := [site for site, count in Counter(self.sites).items() if count > 1]:
            raise InputError(f"site ids must differ, but these are repeated: {listed(repeated)}.")
        if self.coordinates is not None and self.coordinates.shape != (self.n, 2):
            raise InputError(
                f"coordinates must have shape ({self.n}, 2), not {self.coordinates.shape}."
            )
        entries = self.matrix.tocoo()
        is_bad = ~np.isfinite(entries.data) | (entries.data < 0)
        if is_bad.any():
            k = is_bad.argmax()
            raise InputError(
                f"the weight of site {self.sites[entries.col[k]]} for site "
                f"{self.sites[entries.row[k]]} is {entries.data[k]}. "
                "Weights must be finite and not negative."
            )
        if loops := [self.sites[i] for i in np.flatnonzero(self.matrix.diagonal())]:
            raise InputError(
                f"these sites are their own neighbours: {listed(loops)}. "
                "Set the diagonal of the weights to zero."
            )

    def __repr__(self) -> str:
        from scipy.sparse.csgraph import connected_components

        components = connected_components(self.matrix, connection="weak", return_labels=False)
        return (
            f"<Weights: {self.n} sites, {self.matrix.nnz} links, "
            f"{components} component(s), {len(self.islands)} island(s)>"
        )

    @property
    def islands(self) -> tuple[str, ...]:
        """The sites without neighbours, whose spatial lag is zero."""
        return tuple(self.sites[i] for i in np.flatnonzero(np.diff(self.matrix.indptr) == 0))

    @cached_property
    def largest_row_sum(self) -> float:
        """The largest sum of a row. No eigenvalue has a larger modulus."""
        return largest_row_sum(self.matrix)

    @cached_property
    def rows(self) -> Rows:
        """The row pointers, columns and values of the matrix, as compiled kernels take them."""
        return row_arrays(self.matrix)

    def dense(self) -> Floats:
        """Give the matrix in full.

        Returns
        -------
        ndarray
            Of shape (N, N).
        """
        return self.matrix.toarray()

    def lag(self, values: ArrayLike) -> Floats:
        """Take the spatial lag Wy of every vector along the last axis.

        Parameters
        ----------
        values : array_like
            Of shape (..., N).

        Returns
        -------
        ndarray
            Of the same shape.
        """
        return multiply(self.rows, values)

    def multiplier(self, rho: float, name: str = "rho") -> SpatialMultiplier:
        """Give the spatial multiplier (I − ρW)⁻¹, without forming it.

        Parameters
        ----------
        rho : float
            Between the reciprocals of the extreme real eigenvalues of W.
        name : str
            What to call ρ in the error, if it is outside that range.

        Returns
        -------
        callable
            It applies the multiplier along the last axis of an array (..., N).
        """
        if not _is_surely_in_range(self, rho):
            end = end_of_spectrum(self, is_upper=rho > 0)
            if rho * end >= ALMOST_ONE:
                side = "below" if rho > 0 else "above"
                raise InputError(
                    f"{name} is {rho:g}, which is beyond the range that these weights allow. "
                    f"Keep it {side} {1 / end:.4g}."
                )
        return _multiplier(self, rho)

    def row_standardised(self) -> "Weights":
        """Divide each row by its sum.

        Returns
        -------
        Weights
            The same sites. An island's row stays zero.
        """
        return self._standardised

    @cached_property
    def _standardised(self) -> "Weights":
        matrix = self.matrix.copy()
        matrix.data /= np.repeat(matrix.sum(axis=1), np.diff(matrix.indptr))
        return Weights(matrix, self.sites, self.coordinates)

    def select(self, sites: Iterable[str]) -> "Weights":
        """Keep some of the sites.

        Parameters
        ----------
        sites : iterable of str
            Their ids, in the order that is wanted.

        Returns
        -------
        Weights
            The links among these sites. The rows are not standardised again.
        """
        sites = list(sites)
        position = {site: i for i, site in enumerate(self.sites)}
        if unknown := [site for site in sites if site not in position]:
            raise InputError(f"the weights have no site {listed(unknown)}.")
        order = [position[site] for site in sites]
        coordinates = None if self.coordinates is None else self.coordinates[order]
        return Weights(self.matrix[order][:, order], sites, coordinates)

    def neighbour_orders(self, highest: int) -> list["Weights"]:
        """Give the weights of the first, second and later neighbours.

        Parameters
        ----------
        highest : int
            The last order.

        Returns
        -------
        list of Weights
            W₁ is this matrix as it stands. A later W_l gives equal weights, which sum to one, to
            the sites whose shortest path has exactly l steps in the direction of the links.
        """
        links = self.matrix.astype(bool)
        reached = links + sparse.eye_array(self.n, dtype=bool, format="csr")
        frontier = links
        orders = [self]
        while len(orders) < highest:
            frontier = (frontier @ links) > reached
            reached = reached + frontier
            orders.append(Weights(frontier, self.sites, self.coordinates).row_standardised())
        return orders[:highest]


@lru_cache(maxsize=8)
def _multiplier(weights: Weights, rho: float) -> SpatialMultiplier:
    """The cells of a grid share their factorisations."""
    return SpatialMultiplier(weights.matrix, rho)


def _is_surely_in_range(weights: Weights, rho: float) -> bool:
    """Whether bounds show it. On a large map, they take far less time than an eigenvalue."""
    if abs(rho) * weights.largest_row_sum < ALMOST_ONE:
        return True
    if weights.n <= LARGE_MAP:
        return False
    lowest, highest = spectrum_of(weights.matrix).range
    return lowest < rho / ALMOST_ONE < highest


@lru_cache(maxsize=16)
def end_of_spectrum(weights: Weights, *, is_upper: bool) -> float:
    """The largest or the least real part of an eigenvalue."""
    return extreme_eigenvalue(weights.matrix, "LR" if is_upper else "SR").real
