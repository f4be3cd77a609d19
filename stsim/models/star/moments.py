"""Each site's cross products of its terms and its response.

They are sufficient for least squares and add up over a group, so no grouping returns to the panel.
"""

from dataclasses import dataclass, replace

import numpy as np

from stsim._numeric import Floats, Ints, compiled, contiguous
from stsim.models.linear_algebra import column_means
from stsim.models.star.terms import Regressors, SiteEquation, Terms

_CACHED_VALUES = 2**16  # of each column, so that they are multiplied while still in the cache
_LEAST_WIDTH = 64  # sites, for the processor's vector instructions to pay


@dataclass(frozen=True)
class Moments:
    """Those of R panels, over `periods` periods, with the response as column K.

    `products` (R, P, N) has the pairs of columns 00, 10, 11, 20, 21, 22, … Each column is less its
    `centres` (R, K + 1, N): the site's mean under site effects. Beside an intercept it is the mean
    of all sites, without which high levels would swamp the digits of the products.
    """

    terms: Terms
    products: Floats
    centres: Floats
    periods: int

    @property
    def spare_periods(self) -> int:
        """The degrees of freedom that each site brings to its group."""
        return self.periods - self.terms.has_site_effects

    def part(self, replications: slice | Ints) -> "Moments":
        """Those of some of the panels."""
        products = self.products[replications]
        return replace(self, products=products, centres=self.centres[replications])

    def squares(self, column: int) -> Floats:
        """One column's sums of squares (R, N)."""
        return self.products[:, column * (column + 3) // 2]

    def equation(self, coefficients: Floats) -> SiteEquation:
        """These coefficients (R, K, N), with the site effects that fit best beside them."""
        effects = self._residual_centre(coefficients) if self.terms.has_site_effects else None
        return SiteEquation(self.terms, coefficients, effects)

    def residual_squares(self, coefficients: Floats) -> Floats:
        """Each site's sum of squared residuals (R, N) in that equation."""
        factors = [*-coefficients.transpose(1, 0, 2), 1.0]
        if self.terms.has_intercept:
            factors[0] = factors[0] + self._residual_centre(coefficients)
        pairs = ((a, b) for a in range(len(factors)) for b in range(a + 1))
        total = np.zeros(self.squares(0).shape)
        for position, (a, b) in enumerate(pairs):
            total += (1 if a == b else 2) * factors[a] * factors[b] * self.products[:, position]
        return np.maximum(total, 0)

    def _residual_centre(self, coefficients: Floats) -> Floats:
        return self.centres[:, -1] - (coefficients * self.centres[:, :-1]).sum(axis=1)


def site_moments(terms: Terms, panels: Floats, regressors: Regressors | None = None) -> Moments:
    """The moments of panels (R, T, N), with regressors of their shape."""
    count, length, n = panels.shape
    periods = length - terms.reach
    size = len(terms) + 1
    products = np.zeros((count, size * (size + 1) // 2, n))
    centres = np.zeros((count, size, n))
    for rows in _slices(count, max(1, _CACHED_VALUES // (length * n))):
        known = {name: values[rows] for name, values in (regressors or {}).items()}
        columns = [*terms.columns(panels[rows], known), panels[rows, terms.reach :]]
        used = list(range(size))
        if terms.has_levels:
            for k, column in enumerate(columns):
                centres[rows, k] = column[:, 0]
            # A column that is broadcast over time has nothing left once its mean is gone.
            used = [k for k in used if columns[k].strides[1]]
        pairs = [a * (a + 1) // 2 + b for a in used for b in used if b <= a]
        for sites in _slices(n, max(_LEAST_WIDTH, _CACHED_VALUES // length)):
            block = np.stack([columns[k][..., sites] for k in used], dtype=np.float64)
            if terms.has_levels:
                centres[rows, used, sites] += _remove_means(block)
            products[rows, pairs, sites] = _products(contiguous(block))
    if terms.has_intercept:
        centres = _restore_means(products, centres, periods)
    return Moments(terms, products, centres, periods)


def _slices(length: int, step: int) -> list[slice]:
    return [slice(start, start + step) for start in range(0, length, step)]


def _remove_means(columns: Floats) -> Floats:
    """Centre columns (C, R, T, N) in place, and return their means (R, C, N) less the first values.

    The first value goes first, so that a constant column becomes exactly zero.
    """
    columns -= columns[:, :, :1].copy()
    means = column_means(columns)
    columns -= means
    return means[:, :, 0].transpose(1, 0, 2)


def _restore_means(products: Floats, means: Floats, periods: int) -> Floats:
    """Add what the sites' means contribute, and return the centres that all sites now share."""
    shared = means.mean(axis=2, keepdims=True)
    shared[:, 0] = 0
    offsets = means - shared
    for a in range(means.shape[1]):
        first = a * (a + 1) // 2
        products[:, first : first + a + 1] += periods * offsets[:, [a]] * offsets[:, : a + 1]
    return np.broadcast_to(shared, means.shape)


@compiled
def _products(columns: Floats) -> Floats:
    """The sums over time (R, P, N) of the products of columns (K + 1, R, T, N)."""
    size, count, periods, n = columns.shape
    sums = np.zeros((count, size * (size + 1) // 2, n))
    for r in range(count):
        for a in range(size):
            for b in range(a + 1):
                x = columns[a, r]
                y = columns[b, r]
                total = sums[r, a * (a + 1) // 2 + b]
                for quarter in range(periods // 4):  # four periods share each load and store
                    t = 4 * quarter
                    for i in range(n):
                        half = total[i] + x[t, i] * y[t, i] + x[t + 1, i] * y[t + 1, i]
                        total[i] = half + x[t + 2, i] * y[t + 2, i] + x[t + 3, i] * y[t + 3, i]
                for t in range(periods - periods % 4, periods):
                    for i in range(n):
                        total[i] += x[t, i] * y[t, i]
    return sums
