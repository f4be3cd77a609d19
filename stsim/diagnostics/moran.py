"""Moran's I and the space-time statistics of López and Chasco (2007).

With s the earlier period and t the later, both standardised:

    STI = z_s′Wz_t / N                            (equations 2 and 6)
    PLI = Corr(z_s, Wz_t | z_t) · sd(Wz_t)        (equation 7)
    PII = Corr(z_t, Wz_t | z_s) · sd(Wz_t)        (equation 9)
"""

from dataclasses import dataclass
from typing import Any, Literal, get_args

import numpy as np
from numpy.typing import ArrayLike

from stsim._numeric import Floats, contiguous
from stsim.diagnostics.moran_moments import link_sums, pair_moments, permutation_moments
from stsim.errors import EstimationError, InputError, require_choice
from stsim.space.weights import Weights

Statistic = Literal["moran", "sti", "pli", "pii"]
Inference = Literal["permutation", "analytic"]


class SpaceTimeMoran:
    """The Moran statistics of an earlier and a later cross-section, or of many such pairs.

    Parameters
    ----------
    earlier, later : array_like
        Of shape (..., N), with at least 5 sites.
    weights : Weights
        The neighbours.

    Attributes
    ----------
    moran : ndarray
        Moran's I of the later period. Like the others, it has the shape (...).
    sti, pli, pii : ndarray
        The space-time, partial lagged and partial instant indices. The last two are NaN where the
        periods are perfectly correlated.
    correlation : ndarray
        That between the two periods.

    Examples
    --------
    >>> from stsim.processes import Noise, Streams, TwoPeriodProcess
    >>> from stsim.space import lattice
    >>> weights = lattice(10).row_standardised()
    >>> instant = TwoPeriodProcess(weights, Noise.independent(100), 0.6, instant_share=1, r=0.5)
    >>> found = SpaceTimeMoran(*instant.simulate(Streams(seed=1, replications=50)), weights)
    >>> bool(found.pii.mean() > found.pli.mean())
    True
    """

    def __init__(self, earlier: ArrayLike, later: ArrayLike, weights: Weights) -> None:
        s, t = np.broadcast_arrays(earlier, later)
        require_enough_sites(weights)
        if s.shape[-1:] != (weights.n,):
            raise InputError(f"the values must have shape (..., {weights.n}), not {s.shape}.")
        self._periods = (s, t)
        self._weights = weights
        sums = np.empty((7, s.size // weights.n))
        first, second = (contiguous(x).reshape(-1, weights.n) for x in (s, t))
        pair_moments(*weights.rows, first, second, sums)
        if not np.isfinite(sums).all():
            raise EstimationError("a period has missing values, or the same value at every site.")
        r, with_s, with_t, variance, *self._fourth = sums.reshape(7, *s.shape[:-1])

        self.correlation: Floats = r
        self.sti: Floats = with_s
        self.moran: Floats = with_t * weights.n / link_sums(weights)[0]
        self._with_t = with_t
        self._variance = variance
        self._apart = np.sqrt(np.where(1 - r**2 > 1e-12, 1 - r**2, np.nan))
        self.pli: Floats = self._partial(with_s, given=with_t)
        self.pii: Floats = self._partial(with_t, given=with_s)

    def _partial(self, product: Floats, given: Floats) -> Floats:
        """Equations 8 and 10, from the two periods' mean products with Wz_t."""
        with np.errstate(invalid="ignore", divide="ignore"):  # NaN if the given period is all of it
            unexplained = np.sqrt(1 - given**2 / self._variance)
            return (product - self.correlation * given) / self._apart / unexplained

    def z_score(self, statistic: Statistic, inference: Inference = "permutation") -> Floats:
        """Put a statistic in standard units.

        Parameters
        ----------
        statistic : {"moran", "sti", "pli", "pii"}
            Which one.
        inference : {"permutation", "analytic"}
            "permutation" takes the moments over all ways of moving the sites' pairs of values.
            Moving both periods together keeps their correlation, so the test keeps its size.
            "analytic" assumes normal data, and gives a t ratio for all but Moran's I.

        Returns
        -------
        ndarray
            Of shape (...).
        """
        require_choice("inference", inference, Inference)
        require_choice("statistic", statistic, Statistic)
        if inference == "permutation":
            return self._permutation_score(statistic)
        if statistic == "moran":
            return (self.moran + 1 / (self._weights.n - 1)) / np.sqrt(self.normal_variance())
        r = getattr(self, statistic) / np.sqrt(self._variance)
        return r * np.sqrt(self._degrees_of_freedom(statistic) / (1 - r**2))

    def _degrees_of_freedom(self, statistic: Statistic) -> int:
        return self._weights.n - (2 if statistic == "sti" else 3)

    def _permutation_score(self, statistic: Statistic) -> Floats:
        """Each statistic is a multiple of x′Wz_t: x is z_t, z_s, or one's residual on the other."""
        n = self._weights.n
        r = self.correlation
        mixes: dict[str, tuple[Any, Any]] = {  # x = a·z_s + b·z_t
            "moran": (0.0, 1.0),
            "sti": (1.0, 0.0),
            "pli": (1 / self._apart, -r / self._apart),
            "pii": (-r / self._apart, 1 / self._apart),
        }
        a, b = mixes[statistic]
        sstt, sttt, tttt = self._fourth
        fourth = a * a * sstt + 2 * a * b * sttt + b * b * tttt
        mean, variance = permutation_moments(
            link_sums(self._weights), n, n * (a * r + b), n * fourth
        )
        return (n * (a * self.sti + b * self._with_t) - mean) / np.sqrt(variance)

    def normal_variance(self) -> float:
        """Give the variance of Moran's I for independent normal values (Cliff and Ord 1981).

        Returns
        -------
        float
        """
        n = self._weights.n
        s0, squares, mutual, out, into, both = link_sums(self._weights)
        s1 = squares + mutual
        s2 = out + into + 2 * both
        return (n * n * s1 - n * s2 + 3 * s0**2) / ((n * n - 1) * s0**2) - 1 / (n - 1) ** 2

    def p_value(self, statistic: Statistic, inference: Inference = "permutation") -> Floats:
        """Test a statistic against both sides.

        Parameters
        ----------
        statistic : {"moran", "sti", "pli", "pii"}
            Which one.
        inference : {"permutation", "analytic"}
            "permutation" refers `z_score` to the normal law. "analytic" is the paper's t test of
            a (partial) correlation, which rejects too often for STI and PII.

        Returns
        -------
        ndarray
            The p-values, of shape (...).
        """
        from scipy.special import ndtr, stdtr

        lower = -np.abs(self.z_score(statistic, inference))
        if inference == "permutation" or statistic == "moran":
            return 2 * ndtr(lower)
        return 2 * stdtr(self._degrees_of_freedom(statistic), lower)

    def sampled_p_values(self, permutations: int = 999, seed: int = 0) -> dict[str, Floats]:
        """Test all four statistics by random permutations, for an N too small for normality.

        Parameters
        ----------
        permutations : int
            How many to draw.
        seed : int
            Of the permutations.

        Returns
        -------
        dict
            The two-sided p-values (...), by the name of the statistic.
        """
        rng = np.random.default_rng(seed)
        above = dict.fromkeys(get_args(Statistic), 0.0)
        for _ in range(permutations):
            order = rng.permutation(self._weights.n)
            earlier, later = (x[..., order] for x in self._periods)
            moved = SpaceTimeMoran(earlier, later, self._weights)
            for name in above:
                above[name] += getattr(moved, name) >= getattr(self, name)
        p_values = {}
        for name, count in above.items():
            tail = np.minimum(count, permutations - count)
            p_value = np.minimum(2 * (tail + 1) / (permutations + 1), 1)
            p_values[name] = np.where(np.isnan(getattr(self, name)), np.nan, p_value)[()]
        return p_values


def require_enough_sites(weights: Weights) -> None:
    """Raise InputError unless the weights allow Moran statistics and their moments."""
    if weights.n < 5 or not weights.matrix.nnz:
        raise InputError(
            f"Moran statistics need at least 5 sites and some links, but there are {weights!r}."
        )


def moran_functions(panel: Floats, weights: Weights, lags: int) -> SpaceTimeMoran:
    """Compare the last period of a panel with each of the periods before it.

    Parameters
    ----------
    panel : ndarray
        Of shape (T, N).
    weights : Weights
        The neighbours.
    lags : int
        The longest time lag.

    Returns
    -------
    SpaceTimeMoran
        With one value for each time lag from 1.
    """
    if not 1 <= lags < len(panel):
        raise InputError(f"lags is {lags}, but must be from 1 to {len(panel) - 1}.")
    return SpaceTimeMoran(panel[::-1][1 : lags + 1], panel[-1], weights)


@dataclass(frozen=True)
class Verdict:
    """The outcome of the paper's two-step rule (section 3), as one mask for each answer."""

    none: Any
    instant: Any
    lagged: Any
    mixed: Any
    undetermined: Any


def identify(p_sti: Floats, p_pli: Floats, p_pii: Floats, level: float = 0.05) -> Verdict:
    """Decide whether there is space-time dependence, and whether it is instant or lagged.

    Parameters
    ----------
    p_sti, p_pli, p_pii : ndarray
        The p-values of the three indices.
    level : float
        The level of each test.

    Returns
    -------
    Verdict
        The masks `none`, `instant`, `lagged`, `mixed` and `undetermined`.
    """
    found, lagged, instant = (np.asarray(p) < level for p in (p_sti, p_pli, p_pii))
    return Verdict(
        none=~found,
        instant=found & instant & ~lagged,
        lagged=found & lagged & ~instant,
        mixed=found & lagged & instant,
        undetermined=found & ~lagged & ~instant,
    )
