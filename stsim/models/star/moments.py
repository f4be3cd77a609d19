"""Each site's cross products of its terms and its response.

They are sufficient for least squares and add up over a group, so no grouping returns to the panel.
"""

from dataclasses import dataclass, replace

import numpy as np

from stsim._numeric import Floats, Ints, compiled
from stsim.models.star.terms import Equation, Regressors, Terms

_CACHED_VALUES = 2**16  # columns are multiplied while they are still in the cache
_LEAST_WIDTH = 64  # sites, for the processor's vector instructions to pay


@dataclass(frozen=True)
class Moments:
    """Those of R panels, over `periods` periods, with the response as column K.

    `products` (R, P, N) has the pairs of columns 00, 10, 11, 20, 21, 22, … Each column is less its
    `centres` (R, K + 1, N): the site's mean under site effects. Beside an intercept it is a typical
    value that all sites share, without which high levels would swamp the digits of the products.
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

    def equation(self, coefficients: Floats) -> Equation:
        """These coefficients (R, K, N), with the site effects that fit best beside them."""
        effects = self._residual_centre(coefficients) if self.terms.has_site_effects else None
        return Equation(self.terms, coefficients, effects)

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
    size = len(terms) + 1
    products = np.empty((count, size * (size + 1) // 2, n))
    centres = np.zeros((count, size, n))
    width = max(_LEAST_WIDTH, _CACHED_VALUES // (size * length))
    for rows in _slices(count, max(1, _CACHED_VALUES // (size * length * n))):
        known = {name: values[rows] for name, values in (regressors or {}).items()}
        columns = [*terms.columns(panels[rows], known), panels[rows, terms.reach :]]
        if terms.has_intercept:
            for k in range(1, size):
                centres[rows, k] = columns[k][:, 0].mean(axis=1, keepdims=True)
        for sites in _slices(n, width):
            parts = [column[..., sites] for column in columns]
            block = _centred(terms, parts, centres[rows, :, sites])
            products[rows, :, sites] = _products(block)
    return Moments(terms, products, centres, length - terms.reach)


def _slices(length: int, step: int) -> list[slice]:
    return [slice(start, start + step) for start in range(0, length, step)]


def _centred(terms: Terms, columns: list[Floats], centres: Floats) -> Floats:
    """Columns (R, T, N) less their centres, as one array. The sites' means are filled in here."""
    block = np.empty((len(columns), *columns[0].shape))
    for k, column in enumerate(columns):
        if terms.has_site_effects:
            # The first value goes first, so that a constant column becomes exactly zero.
            np.subtract(column, column[:, :1], out=block[k])
            means = block[k].mean(axis=1)
            block[k] -= means[:, None]
            centres[:, k] = column[:, 0] + means
        elif terms.has_intercept:
            np.subtract(column, centres[:, k, None], out=block[k])
        else:
            block[k] = column
    return block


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
