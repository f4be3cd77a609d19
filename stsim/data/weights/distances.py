"""Distances that a file lists for all pairs of sites or for some, and the weights they give."""

from collections.abc import Sequence
from itertools import combinations
from typing import Any

import numpy as np
from scipy import sparse

from stsim._numeric import Floats
from stsim.errors import InputError
from stsim.space import Weights
from stsim.space.points import bandwidth_among

_SLACK = 1.02  # by which rounding may let a side of a triangle exceed the other two
_MOST_SITES = 60  # whose triangles are examined
_MOST_NEIGHBOURS = 10


def look_like_distances(matrix: Any, *, expected: bool) -> bool:
    """Whether the entries of a matrix behave as distances do.

    They are about the same both ways, and a side of a triangle is seldom longer than the other two.
    Their reciprocals often break that rule, which tells them from weights that vary little. Where
    distances are `expected`, it is enough that they keep the rule and that some exceed 1.
    """
    links = sparse.csr_array(matrix)
    sums = links.sum(axis=1)
    if not links.nnz or np.ptp(links.data) == 0 or np.allclose(sums[sums > 0], 1, atol=0.01):
        return False
    both = links.minimum(links.T)
    longer = links.maximum(links.T)
    if both.nnz and np.median(both.multiply(longer.power(-1)).data) < 0.8:
        return False
    sides = _triangles(longer)
    broken = _share_broken(sides)
    may_be_lengths = links.max() > 1
    if expected and may_be_lengths and broken < 0.1:
        return True
    # Neighbours make few triangles, with sides so alike that their reciprocals keep the rule too.
    is_sparse = longer.nnz < links.shape[0] * (links.shape[0] - 1)
    are_counts = links.max() <= 10 and not (links.data % 1).any()
    if is_sparse and may_be_lengths and broken == 0 and not are_counts:
        return True
    least = 0.02 if expected and broken == 0 else 0.15
    return len(sides) > 3 and _share_broken(1 / sides) > max(least, 4 * broken)


def _triangles(links: Any) -> Floats:
    """The sides (K, 3) of some triangles of linked sites."""
    n = links.shape[0]
    found = []
    for i in range(0, n, max(1, n // _MOST_SITES)):
        neighbours = links.indices[links.indptr[i] : links.indptr[i + 1]]
        chosen = [i, *neighbours[:: max(1, len(neighbours) // _MOST_NEIGHBOURS)]]
        among = links[chosen][:, chosen].toarray()
        for a, b in combinations(range(1, len(chosen)), 2):
            if among[a, b]:
                found.append((among[0, a], among[0, b], among[a, b]))
    return np.array(found).reshape(-1, 3)


def _share_broken(sides: Floats) -> float:
    longest = sides.max(axis=1)
    is_broken = longest > _SLACK * (sides.sum(axis=1) - longest)
    return float(is_broken.mean()) if len(sides) else 0.0


class Distances:
    """The rules of `Points` for listed distances. A pair that is not listed is never linked."""

    def __init__(self, matrix: Any, sites: Sequence[str]) -> None:
        self.sites = sites
        entries = sparse.coo_array(matrix) if sparse.issparse(matrix) else _listed(matrix)
        between = entries.row != entries.col
        self._row = entries.row[between]
        self._column = entries.col[between]
        self._length = entries.data[between]

    def _weights(self, values: Any) -> Weights:
        entries = (np.asarray(values, dtype=np.float64), (self._row, self._column))
        return Weights(sparse.coo_array(entries, (len(self.sites),) * 2), self.sites)

    def _kth_nearest(self, k: int) -> Floats:
        counts = np.bincount(self._row, minlength=len(self.sites))
        if not 1 <= k <= counts.min():
            site = self.sites[int(counts.argmin())]
            raise InputError(
                f"the rule needs {k} neighbour(s) of each site, but {site} has the distances of "
                f"{counts.min()}. Add distances, or choose another rule."
            )
        ordered = self._length[np.lexsort((self._length, self._row))]
        return ordered[np.cumsum(counts) - counts + k - 1]

    def bandwidth(self, rule: str) -> float:
        """The bandwidth under one of the six rules of Otranto and Mucciardi (2017, section 5)."""
        if rule in ("Kmin", "KMm"):
            return bandwidth_among(self._kth_nearest(1), rule)
        if len(self._length) < len(self.sites) * (len(self.sites) - 1):
            raise InputError(f"{rule} needs the distances of all pairs. Give a bandwidth instead.")
        return bandwidth_among(np.sort(self._length), rule)

    def within(self, distance: float | None = None) -> Weights:
        """Binary weights up to a distance: by default the least that leaves no island."""
        return self._weights(self._length <= (distance or self.bandwidth("KMm")))

    def nearest(self, k: int) -> Weights:
        """Binary weights on each site's k nearest neighbours, and any tied with the k-th."""
        return self._weights(self._length <= self._kth_nearest(k)[self._row])

    def kernel(self, bandwidth: str | float) -> Weights:
        """Gaussian weights exp(−½(d/h)²), with h given as a distance or by a rule."""
        if bandwidth == "Kmin":
            self._require_apart("the bandwidth Kmin")
        h = self.bandwidth(bandwidth) if isinstance(bandwidth, str) else bandwidth
        return self._weights(np.exp(-0.5 * (self._length / h) ** 2))

    def inverse_distance(self, power: float = 1.0) -> Weights:
        """Weights d^(−power)."""
        self._require_apart("an inverse distance")
        return self._weights(self._length**-power)

    def delaunay(self) -> Weights:
        """Refuse, since distances do not give Voronoi cells."""
        raise InputError("the rule delaunay needs coordinates, not distances. Use another rule.")

    def _require_apart(self, rule: str) -> None:
        if not self._length.all():
            k = np.argmin(self._length)
            raise InputError(
                f"sites {self.sites[self._row[k]]} and {self.sites[self._column[k]]} are at "
                f"distance 0, where {rule} is not defined. Correct it, or choose another rule."
            )


def _listed(matrix: Floats) -> Any:
    """The distances in a full matrix. A zero is one only between sites that are at one place."""
    if not (np.triu(matrix).any() and np.tril(matrix).any()):
        matrix = matrix + matrix.T  # only one triangle is filled
    _, place = np.unique(matrix, axis=0, return_inverse=True)
    is_listed = matrix != 0
    is_together = place[:, None] == place
    if (is_listed | is_together).all():
        is_listed |= is_together
    return sparse.coo_array((matrix[is_listed], np.nonzero(is_listed)), matrix.shape)
