"""Means and standard deviations over replications, with their Monte Carlo errors."""

import numpy as np

from stsim._numeric import Floats


class Moments:
    """Accumulates values (replications, ...) piece by piece, in constant memory.

    Values that are not finite are left out, and `n` counts the others. What n cannot determine is
    NaN. `whole` is true where every value was a whole number, and `share` where it was 0 or 1.
    """

    def __init__(self, shape: tuple[int, ...]) -> None:
        self.n = np.zeros(shape)
        self.whole = np.ones(shape, bool)
        self.share = np.ones(shape, bool)
        self.largest = np.full(shape, -np.inf)
        self._origin = np.zeros(shape)
        self._powers = np.zeros((4, *shape))

    def add(self, values: Floats) -> None:
        """Take in more replications."""
        usable = np.isfinite(values)
        count, values = usable.sum(axis=0), np.where(usable, values, 0.0)
        # Powers are taken about the first piece's mean, to keep them from cancelling.
        first_mean = values.sum(axis=0) / np.maximum(count, 1)
        self._origin = np.where(self.n == 0, first_mean, self._origin)
        deviations = (values - self._origin) * usable
        power = deviations
        with np.errstate(over="ignore", invalid="ignore"):
            for k in range(4):
                self._powers[k] += power.sum(axis=0)
                power = power * deviations
        self.n += count
        self.whole &= (values == np.rint(values)).all(axis=0)
        self.share &= ((values == 0) | (values == 1)).all(axis=0)
        self.largest = np.maximum(self.largest, values.max(axis=0, where=usable, initial=-np.inf))

    def _count(self, least: int) -> Floats:
        return np.where(self.n >= least, self.n, np.nan)

    @property
    def mean(self) -> Floats:
        """The mean."""
        return self._origin + self._powers[0] / self._count(1)

    @property
    def sd(self) -> Floats:
        """The standard deviation, with n − 1 degrees of freedom."""
        n = self._count(2)
        return np.sqrt(np.maximum(self._powers[1] - self._powers[0] ** 2 / n, 0) / (n - 1))

    @property
    def mcse(self) -> Floats:
        """The Monte Carlo error of the mean: sd/√n, or √(p(1 − p)/n) for a share."""
        n = self._count(2)
        return self.sd * np.sqrt(np.where(self.share, (n - 1) / n, 1) / n)

    @property
    def sd_mcse(self) -> Floats:
        """The Monte Carlo error of `sd`, from the fourth moment.

        It is sd/√(2(n − 1)) for normal values, and follows the jackknife for heavy tails.
        """
        n = self._count(4)
        m1, m2, m3, m4 = self._powers / n
        with np.errstate(all="ignore"):
            kurtosis = (m4 - 4 * m3 * m1 + 6 * m2 * m1**2 - 3 * m1**4) / (m2 - m1**2) ** 2
            error = self.sd * np.sqrt((kurtosis - (n - 3) / (n - 1)) / (4 * n))
        return np.where(self.sd == 0, 0.0, error)
