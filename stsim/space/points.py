"""Weights from the coordinates of the sites."""

from collections.abc import Iterable
from functools import cached_property
from typing import Any, Literal, get_args

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from stsim._numeric import Floats
from stsim.errors import InputError, require_choice
from stsim.space.weights import Weights

BandwidthRule = Literal["Kmin", "K10p", "K20p", "KMm", "Kmea", "Kmax"]
BANDWIDTH_RULES: tuple[BandwidthRule, ...] = get_args(BandwidthRule)

_EARTH_RADIUS_KM = 6371.0
_TIE = 1 + 1e-9  # distances this close count as equal, so that rounding picks no neighbours


class Points:
    """Sites with coordinates, from which rules make weights. No rule standardises its rows.

    Parameters
    ----------
    coordinates : array_like
        Of shape (N, 2).
    sites : iterable, optional
        The ids of the sites; "1" to "N" by default.
    lonlat : bool
        The coordinates are longitudes and latitudes in degrees, and distances are great-circle
        kilometres.

    Examples
    --------
    >>> Points([[0, 0], [1, 0], [5, 0]]).within(2)
    <Weights: 3 sites, 2 links, 2 component(s), 1 island(s)>
    """

    def __init__(
        self, coordinates: ArrayLike, sites: Iterable[object] | None = None, *, lonlat: bool = False
    ) -> None:
        xy = np.asarray(coordinates, dtype=np.float64)
        if xy.ndim != 2 or xy.shape[1] != 2 or len(xy) < 2:
            raise InputError(f"coordinates must have shape (N, 2) with N ≥ 2, not {xy.shape}.")
        self.coordinates = xy
        self.lonlat = lonlat
        self.sites = Weights(sparse.csr_array((len(xy), len(xy))), sites).sites
        usable = np.isfinite(xy).all(axis=1)
        if lonlat:
            usable &= (np.abs(xy) <= [360, 90]).all(axis=1)
        if not usable.all():
            i = usable.argmin()
            wanted = "a longitude, then a latitude, in degrees" if lonlat else "two numbers"
            raise InputError(f"site {self.sites[i]} is at {xy[i].tolist()}. Give {wanted}.")
        nearest, _ = self._tree.query(self._embedded, k=2)
        self._nearest = self._distance(nearest[:, 1])

    def _require_apart(self, rule: str) -> None:
        """Refuse two sites at one place, for a rule that is not defined there."""
        if self._nearest.all():
            return
        place = self._embedded[np.argmin(self._nearest)]
        first, second = sorted(self._tree.query(place, k=2)[1])
        raise InputError(
            f"sites {self.sites[first]} and {self.sites[second]} are both at "
            f"{self.coordinates[first].tolist()}, where {rule} is not defined. "
            "Move or merge one, or use nearest neighbours, a distance band or a kernel."
        )

    @cached_property
    def _embedded(self) -> Floats:
        """Points whose straight-line distances have the order of the true distances."""
        if not self.lonlat:
            return self.coordinates
        lon, lat = np.radians(self.coordinates).T
        return np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])

    @cached_property
    def _tree(self) -> Any:
        from scipy.spatial import KDTree

        return KDTree(self._embedded)

    def _distance(self, chord: Floats) -> Floats:
        return 2 * _EARTH_RADIUS_KM * np.arcsin(np.minimum(chord / 2, 1)) if self.lonlat else chord

    def _weights(self, matrix: Any) -> Weights:
        return Weights(matrix, self.sites, self.coordinates)

    def _binary(self, neighbours: Iterable[Iterable[int]]) -> Weights:
        links = [(i, j) for i, row in enumerate(neighbours) for j in row if j != i]
        source, target = np.array(links, dtype=np.int64).reshape(-1, 2).T
        shape = (len(self.sites),) * 2
        return self._weights(sparse.coo_array((np.ones(len(links)), (source, target)), shape))

    def distances(self) -> Floats:
        """Measure the distances between all sites.

        Returns
        -------
        ndarray
            Of shape (N, N).
        """
        from scipy.spatial.distance import cdist

        return self._distance(cdist(self._embedded, self._embedded))

    def bandwidth(self, rule: BandwidthRule) -> float:
        """Apply one of the bandwidth rules of Otranto and Mucciardi (2017, section 5).

        Parameters
        ----------
        rule : {"Kmin", "K10p", "K20p", "KMm", "Kmea", "Kmax"}
            The least distance, 10% or 20% of the largest, the maxmin, the mean, or the largest.

        Returns
        -------
        float
        """
        require_choice("bandwidth rule", rule, BandwidthRule)
        if rule == "Kmin":
            self._require_apart("the bandwidth Kmin")
        if rule in ("Kmin", "KMm"):
            return bandwidth_among(self._nearest, rule)
        return bandwidth_among(self.distances()[np.triu_indices(len(self.sites), 1)], rule)

    def within(self, distance: float | None = None) -> Weights:
        """Link the sites up to a distance, with the weight 1.

        Parameters
        ----------
        distance : float, optional
            By default the maxmin distance, which is the least that leaves no island.

        Returns
        -------
        Weights
        """
        radius = self.bandwidth("KMm") if distance is None else _positive("distance", distance)
        if self.lonlat:
            radius = 2 * np.sin(min(radius / _EARTH_RADIUS_KM, np.pi) / 2)
        return self._binary(self._tree.query_ball_point(self._embedded, radius * _TIE))

    def nearest(self, k: int) -> Weights:
        """Link each site to its nearest neighbours, with the weight 1.

        Parameters
        ----------
        k : int
            Their number. Sites tied with the k-th count too, so their order does not matter.

        Returns
        -------
        Weights
        """
        if not 1 <= k < len(self.sites):
            raise InputError(f"k is {k}, but must be from 1 to {len(self.sites) - 1}.")
        radii = self._tree.query(self._embedded, k=k + 1)[0][:, -1]
        return self._binary(self._tree.query_ball_point(self._embedded, radii * _TIE))

    def kernel(self, bandwidth: BandwidthRule | float) -> Weights:
        """Link all sites with the Gaussian weight exp(−½(d/h)²).

        Parameters
        ----------
        bandwidth : str or float
            h, as a distance or as a rule of `bandwidth`.

        Returns
        -------
        Weights
        """
        h = self.bandwidth(bandwidth) if isinstance(bandwidth, str) else bandwidth
        matrix = np.exp(-0.5 * (self.distances() / _positive("bandwidth", h)) ** 2)
        np.fill_diagonal(matrix, 0)
        return self._weights(matrix)

    def inverse_distance(self, power: float = 1.0) -> Weights:
        """Link all sites with the weight d^(−power).

        Parameters
        ----------
        power : float
            A positive number.

        Returns
        -------
        Weights
        """
        self._require_apart("an inverse distance")
        distances = self.distances()
        np.fill_diagonal(distances, np.inf)
        return self._weights(distances ** -_positive("power", power))

    def delaunay(self) -> Weights:
        """Link the sites whose Voronoi cells touch, with the weight 1.

        Returns
        -------
        Weights
        """
        from scipy.spatial import Delaunay, QhullError

        self._require_apart("a Delaunay triangulation")
        xy = self.coordinates
        if self.lonlat:
            # A stereographic projection keeps circles, and so the triangulation of the sphere.
            centre = self._embedded.mean(axis=0)
            frame = np.linalg.svd(centre[None])[2]
            height = self._embedded @ (centre / np.linalg.norm(centre))
            xy = self._embedded @ frame[1:].T / (1 + height[:, None])
        order = np.lexsort(xy.T)  # Qhull settles ties by the order of its input
        try:
            starts, columns = Delaunay(xy[order]).vertex_neighbor_vertices
        except QhullError:
            raise InputError(
                "Delaunay neighbours need three sites that are not on one line. "
                "Use nearest neighbours or a distance instead."
            ) from None
        return self._binary(order[columns[starts[i] : starts[i + 1]]] for i in np.argsort(order))


def bandwidth_among(lengths: Floats, rule: str) -> float:
    """A rule's bandwidth. Kmin and KMm take each site's nearest distance, and the rest all."""
    summary: Any = {"Kmin": np.min, "Kmea": np.mean}.get(rule, np.max)
    return float(summary(lengths) * {"K10p": 0.1, "K20p": 0.2}.get(rule, 1.0))


def _positive(name: str, value: float) -> float:
    if not 0 < value < np.inf:
        raise InputError(f"{name} is {value}, but must be a positive number.")
    return value
