"""Chebyshev interpolation over the range of a spatial coefficient, one piece at a time."""

import math

import numpy as np
from numpy.polynomial import chebyshev

from stsim._numeric import Floats, Ints


class Pieces:
    """The range (lowest, highest) of δ, cut where u = log((1 − δ/lowest)/(1 − δ/highest)) = k + ½.

    The pieces shrink towards the poles at the ends. As a function of u, the term of every real
    eigenvalue is analytic within π of the real axis. Each further node thus divides the error by
    about 12, on every piece alike.
    """

    def __init__(self, lowest: float, highest: float, nodes: int) -> None:
        self._lowest = lowest
        self._highest = highest
        self._points = chebyshev.chebpts1(nodes)
        self._to_series = np.linalg.inv(chebyshev.chebvander(self._points, nodes - 1))

    def nodes(self, piece: int) -> Floats:
        """The values of δ at which to evaluate a function on a piece."""
        odds = math.exp(piece) * np.exp(self._points / 2)
        return (odds - 1) / (odds / self._highest - 1 / self._lowest)

    def series(self, values: Floats) -> Floats:
        """The Chebyshev coefficients of the values at the nodes, along the first axis."""
        return self._to_series @ values

    def with_derivatives(self, values: Floats) -> Floats:
        """The series (nodes, 3) of a function and of its first two derivatives in u."""
        series = self.series(values)
        columns = [np.pad(chebyshev.chebder(series, k, scl=2), (0, k)) for k in range(3)]
        return np.column_stack(columns)

    def locate(self, delta: Floats) -> tuple[Ints, Floats]:
        """Each coefficient's piece (R,), and the Chebyshev polynomials there (R, nodes)."""
        u = np.log((1 - delta / self._lowest) / (1 - delta / self._highest))
        piece = np.rint(u)
        angles = np.arccos(2 * (u - piece))
        return piece.astype(np.int64), np.cos(angles[:, None] * np.arange(len(self._points)))

    def stretch(self, delta: Floats) -> tuple[Floats, Floats]:
        """The first two derivatives of u with respect to δ."""
        below = 1 / (delta - self._lowest)
        above = 1 / (self._highest - delta)
        return below + above, above**2 - below**2
