"""The sums over sites and links that Moran statistics and their variances are made of."""

from functools import lru_cache
from typing import Any

import numpy as np

from stsim._numeric import Floats, Indices, compiled
from stsim.space.weights import Weights


@lru_cache(maxsize=16)
def link_sums(weights: Weights) -> tuple[float, ...]:
    """Σw_ij, Σw_ij², Σw_ij·w_ji, and the three products of the row sums and column sums."""
    w = weights.matrix
    out = w.sum(axis=1)
    into = w.sum(axis=0)
    return w.sum(), (w * w).sum(), (w * w.T).sum(), out @ out, into @ into, out @ into


def permutation_moments(
    sums: tuple[float, ...], n: int, xy: Floats, xxyy: Floats
) -> tuple[Floats, Floats]:
    """Mean and variance of Σ w_ij x_i y_j when standardised pairs (x_i, y_i) are permuted.

    These are Mantel's moments for two asymmetric matrices. `xy` is Σxy and `xxyy` is Σx²y².
    """

    def overlaps(total: Any, same: Any, mutual: Any, out: Any, into: Any, both: Any) -> list[Any]:
        """Sums of products of two links, by how their ends coincide."""
        three_sites = [out - same, into - same, both - mutual]
        return [same, mutual, *three_sites, total**2 + same + mutual - out - into - 2 * both]

    a = overlaps(*sums)
    b = overlaps(-xy, n * n - xxyy, xy**2 - xxyy, xxyy, xxyy, xxyy)
    pairs = n * (n - 1.0)
    square = (
        (a[0] * b[0] + a[1] * b[1]) / pairs
        + (a[2] * b[2] + a[3] * b[3] + 2 * a[4] * b[4]) / (pairs * (n - 2))
        + a[5] * b[5] / (pairs * (n - 2) * (n - 3))
    )
    mean = -sums[0] * xy / pairs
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
def pair_moments(
    starts: Indices, columns: Indices, data: Floats, earlier: Floats, later: Floats, out: Floats
) -> None:
    """For each pair: the means of st, s·Wt, t·Wt, the variance of Wt, and of s²t², st³, t⁴."""
    n = later.shape[1]
    s = np.empty(n)
    t = np.empty(n)
    for r in range(len(later)):
        _standardise(earlier[r], s)
        _standardise(later[r], t)
        st = sw = tw = w1 = w2 = sstt = sttt = tttt = 0.0
        for i in range(n):
            w = 0.0
            for k in range(starts[i], starts[i + 1]):
                w += data[k] * t[columns[k]]
            cross = s[i] * t[i]
            square = t[i] * t[i]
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
