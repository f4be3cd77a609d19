"""Moran's I and the space-time statistics of López and Chasco (2007).

With s the earlier period and t the later, both standardised:

    STI = z_s′Wz_t / N                            (equations 2 and 6)
    PLI = Corr(z_s, Wz_t | z_t) · sd(Wz_t)        (equation 7)
    PII = Corr(z_t, Wz_t | z_s) · sd(Wz_t)        (equation 9)
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any, Literal, get_args

import numpy as np

from stsim._checks import require_choice
from stsim._numeric import Floats, Indices, compiled, contiguous
from stsim.errors import EstimationError, InputError
from stsim.space.weights import Weights

Statistic = Literal["moran", "sti", "pli", "pii"]
Inference = Literal["permutation", "analytic"]


class SpaceTimeMoran:
    """The statistics of an earlier and a later cross-section, or of many pairs (..., N).

    `moran` is Moran's I of the later one, and `correlation` is that between the two. PLI and PII
    are NaN where the periods are perfectly correlated.
    """

    def __init__(self, earlier: Any, later: Any, weights: Weights) -> None:
        s, t = np.broadcast_arrays(earlier, later)
        if s.shape[-1:] != (weights.n,) or weights.n < 5 or not weights.matrix.nnz:
            raise InputError(
                f"Moran statistics need at least 5 sites, some links, and a value for each site; "
                f"there are {weights!r} and values of shape {s.shape}."
            )
        self._periods, self._weights = (s, t), weights
        sums = np.empty((7, s.size // weights.n))
        first, second = (contiguous(x).reshape(-1, weights.n) for x in (s, t))
        _moments(*weights._rows, first, second, sums)
        if not np.isfinite(sums).all():
            raise EstimationError("a period has missing values, or the same value at every site.")
        r, with_s, with_t, variance, *self._fourth = sums.reshape(7, *s.shape[:-1])

        self.correlation: Floats = r
        self.sti: Floats = with_s
        self.moran: Floats = with_t * weights.n / _link_sums(weights)[0]
        self._with_t, self._sd = with_t, np.sqrt(variance)
        self._apart = np.sqrt(np.where(1 - r**2 > 1e-12, 1 - r**2, np.nan))
        self.pli: Floats = (with_s - r * with_t) / self._apart / np.sqrt(1 - with_t**2 / variance)
        self.pii: Floats = (with_t - r * with_s) / self._apart / np.sqrt(1 - with_s**2 / variance)

    def z_score(self, statistic: Statistic) -> Floats:
        """The statistic in standard units, over all ways of moving the sites' pairs of values.

        Each is a multiple of x′Wz_t: x is z_t, z_s, or one period's residual on the other.
        Moving both periods together keeps their correlation, so the test keeps its size.
        """
        r, (sstt, sttt, tttt) = self.correlation, self._fourth
        mixes: dict[str, tuple[Any, Any]] = {  # x = a·z_s + b·z_t
            "moran": (0.0, 1.0),
            "sti": (1.0, 0.0),
            "pli": (1 / self._apart, -r / self._apart),
            "pii": (-r / self._apart, 1 / self._apart),
        }
        n, (a, b) = self._weights.n, mixes[statistic]
        fourth = a * a * sstt + 2 * a * b * sttt + b * b * tttt
        mean, variance = _permutation_moments(
            _link_sums(self._weights), n, n * (a * r + b), n * fourth
        )
        return (n * (a * self.sti + b * self._with_t) - mean) / np.sqrt(variance)

    def normal_variance(self) -> float:
        """The variance of Moran's I for independent normal values (Cliff and Ord 1981)."""
        n, (s0, squares, mutual, out, into, both) = self._weights.n, _link_sums(self._weights)
        s1, s2 = squares + mutual, out + into + 2 * both
        return (n * n * s1 - n * s2 + 3 * s0**2) / ((n * n - 1) * s0**2) - 1 / (n - 1) ** 2

    def p_value(self, statistic: Statistic, inference: Inference = "permutation") -> Floats:
        """The two-sided p-value.

        "permutation" refers `z_score` to the normal law. "analytic" is the paper's t test of a
        (partial) correlation, which rejects too often for STI and PII.
        """
        from scipy.special import ndtr, stdtr

        require_choice("inference", inference, Inference)
        require_choice("statistic", statistic, Statistic)
        n = self._weights.n
        if inference == "permutation":
            return 2 * ndtr(-np.abs(self.z_score(statistic)))
        if statistic == "moran":
            return 2 * ndtr(-np.abs(self.moran + 1 / (n - 1)) / np.sqrt(self.normal_variance()))
        r, df = getattr(self, statistic) / self._sd, n - (2 if statistic == "sti" else 3)
        return 2 * stdtr(df, -np.abs(r) * np.sqrt(df / (1 - r**2)))

    def sampled_p_values(self, permutations: int = 999, seed: int = 0) -> dict[str, Floats]:
        """Two-sided p-values from random permutations, for when N is too small for normality."""
        rng, names = np.random.default_rng(seed), get_args(Statistic)
        above = dict.fromkeys(names, 0.0)
        for _ in range(permutations):
            order = rng.permutation(self._weights.n)
            earlier, later = (x[..., order] for x in self._periods)
            moved = SpaceTimeMoran(earlier, later, self._weights)
            for name in names:
                above[name] += getattr(moved, name) >= getattr(self, name)
        tails = {name: np.minimum(count, permutations - count) for name, count in above.items()}
        return {
            name: np.where(np.isnan(getattr(self, name)), np.nan, 1.0)
            * np.minimum(2 * (tail + 1) / (permutations + 1), 1)
            for name, tail in tails.items()
        }


def moran_functions(panel: Floats, weights: Weights, lags: int) -> SpaceTimeMoran:
    """The statistics of the last period of a panel (T, N) at the time lags 1 to `lags`."""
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
    """Is there space-time dependence (STI), and if so, is it instant (PII) or lagged (PLI)?"""
    found, lagged, instant = (np.asarray(p) < level for p in (p_sti, p_pli, p_pii))
    return Verdict(
        none=~found,
        instant=found & instant & ~lagged,
        lagged=found & lagged & ~instant,
        mixed=found & lagged & instant,
        undetermined=found & ~lagged & ~instant,
    )


@lru_cache(maxsize=16)
def _link_sums(weights: Weights) -> tuple[float, ...]:
    w = weights.matrix
    out, into = w.sum(axis=1), w.sum(axis=0)
    return w.sum(), (w * w).sum(), (w * w.T).sum(), out @ out, into @ into, out @ into


def _permutation_moments(
    link_sums: tuple[float, ...], n: int, xy: Floats, xxyy: Floats
) -> tuple[Floats, Floats]:
    """Mean and variance of Σ w_ij x_i y_j when standardised pairs (x_i, y_i) are permuted.

    These are Mantel's moments for two asymmetric matrices. `xy` is Σxy and `xxyy` is Σx²y².
    """

    def overlaps(total: Any, same: Any, mutual: Any, out: Any, into: Any, both: Any) -> list[Any]:
        """Sums of products of two links, by how their ends coincide."""
        three_sites = [out - same, into - same, both - mutual]
        return [same, mutual, *three_sites, total**2 + same + mutual - out - into - 2 * both]

    a = overlaps(*link_sums)
    b = overlaps(-xy, n * n - xxyy, xy**2 - xxyy, xxyy, xxyy, xxyy)
    pairs = n * (n - 1.0)
    square = (
        (a[0] * b[0] + a[1] * b[1]) / pairs
        + (a[2] * b[2] + a[3] * b[3] + 2 * a[4] * b[4]) / (pairs * (n - 2))
        + a[5] * b[5] / (pairs * (n - 2) * (n - 3))
    )
    mean = -link_sums[0] * xy / pairs
    return mean, square - mean**2


@compiled
def _standardise(x: Floats, z: Floats) -> None:
    total = squares = 0.0
    for i in range(len(x)):
        z[i] = x[i] - x[0]  # exactly zero for a constant period
        total += z[i]
    for i in range(len(x)):
        z[i] -= total / len(x)
        squares += z[i] * z[i]
    scale = np.sqrt(len(x) / squares)
    for i in range(len(x)):
        z[i] *= scale


@compiled
def _moments(
    starts: Indices, columns: Indices, data: Floats, earlier: Floats, later: Floats, out: Floats
) -> None:
    """For each pair: the means of st, s·Wt, t·Wt, the variance of Wt, and of s²t², st³, t⁴."""
    n = later.shape[1]
    s, t = np.empty(n), np.empty(n)
    for r in range(len(later)):
        _standardise(earlier[r], s)
        _standardise(later[r], t)
        st = sw = tw = w1 = w2 = sstt = sttt = tttt = 0.0
        for i in range(n):
            w = 0.0
            for k in range(starts[i], starts[i + 1]):
                w += data[k] * t[columns[k]]
            cross, square = s[i] * t[i], t[i] * t[i]
            st += cross
            sw += s[i] * w
            tw += t[i] * w
            w1 += w
            w2 += w * w
            sstt += cross * cross
            sttt += cross * square
            tttt += square * square
        for k, total in enumerate((st, sw, tw, w2 - w1 * w1 / n, sstt, sttt, tttt)):
            out[k, r] = total / n
