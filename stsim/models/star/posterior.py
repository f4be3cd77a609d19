"""Each site's coefficients, with the doubt about its group.

Given a partition they are normal, so their posterior is a mixture over the sampled partitions.
"""

import math
from dataclasses import dataclass

import numpy as np

from stsim._numeric import Floats, compiled, contiguous

_CLOSE_ENOUGH = 1e-5  # the relative error in a tail's probability
_MOST_STEPS = 100
_FAR = 8.0  # standard deviations, beyond which a normal law has nothing left


@dataclass(frozen=True)
class Posterior:
    """Even mixtures of D normal laws, given as their `means` and `variances` (..., D)."""

    means: Floats
    variances: Floats

    @property
    def mean(self) -> Floats:
        """Of each mixture."""
        return self.means.mean(axis=-1)

    @property
    def standard_deviation(self) -> Floats:
        """Of each mixture."""
        return np.sqrt(self.variances.mean(axis=-1) + self.means.var(axis=-1))

    def interval(self, level: float) -> tuple[Floats, Floats]:
        """The quantiles that leave half of `level` in each tail."""
        from scipy.special import ndtri

        draws = self.means.shape[-1]
        means = contiguous(self.means).reshape(-1, draws)
        variances = contiguous(self.variances).reshape(-1, draws)
        tail = level / 2
        lower = _quantiles(means, variances, tail, ndtri(tail))
        upper = -_quantiles(-means, variances, tail, ndtri(tail))
        return lower.reshape(self.means.shape[:-1]), upper.reshape(self.means.shape[:-1])


@compiled
def _quantiles(means: Floats, variances: Floats, tail: float, normal_quantile: float) -> Floats:
    """Newton's method, kept between the least and the largest quantile of the mixture's parts."""
    count, draws = means.shape
    found = np.empty(count)
    scales = np.empty(draws)
    for m in range(count):
        low = np.inf
        high = -np.inf
        x = 0.0
        for d in range(draws):
            deviation = math.sqrt(variances[m, d])
            scales[d] = 1 / deviation
            own = means[m, d] + normal_quantile * deviation
            low = min(low, own)
            high = max(high, own)
            x += own / draws
        for _ in range(_MOST_STEPS if low < high else 0):
            excess = -tail * draws
            slope = below = density = 0.0
            for d in range(draws):
                if d == 0 or means[m, d] != means[m, d - 1] or scales[d] != scales[d - 1]:
                    z = min(max((x - means[m, d]) * scales[d], -_FAR), _FAR)
                    below = math.erfc(-z / math.sqrt(2)) / 2
                    density = math.exp(-z * z / 2) * scales[d] / math.sqrt(2 * math.pi)
                excess += below
                slope += density
            if abs(excess) < _CLOSE_ENOUGH * tail * draws:
                break
            if excess > 0:
                high = x
            else:
                low = x
            x -= excess / slope
            if not low < x < high:
                x = (low + high) / 2
        found[m] = x
    return found
