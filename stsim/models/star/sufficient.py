"""Least squares and Wald clustering for STAR(1,1) models, from seven sums for each site.

With y the response, x its own lag and z its spatial lag, the sums xx, xz, zz, xy, zy, yy and n are
sufficient, and they add up over a group. The kernels share this file because they call each other.
"""

import math
from dataclasses import dataclass

import numpy as np

from stsim._numeric import Floats, Ints, compiled, contiguous
from stsim.errors import InputError
from stsim.models.batches import refuse
from stsim.space.weights import Weights

_CACHED_VALUES = 2**16  # spatial lags are summed while they are still in the cache
XX, XZ, ZZ, XY, ZY, YY, COUNT = range(7)
_PHI, _PSI, _VAR_PHI, _COV, _VAR_PSI, _SIGMA2, _RATIO = range(7)


def site_sums(panels: Floats, weights: Weights, periods: int | None = None) -> Floats:
    """The sums (..., N, 7) of panels (..., T, N), or of their first `periods` periods."""
    if panels.ndim < 2 or panels.shape[-1] != weights.n:
        raise InputError(f"a panel must have shape (..., T, {weights.n}), not {panels.shape}.")
    batch = panels.reshape(-1, *panels.shape[-2:])
    sums = np.empty((len(batch), weights.n, 7))
    step = max(1, _CACHED_VALUES // batch[0].size)
    used = len(batch[0, :periods])
    for first in range(0, len(batch), step):
        some = contiguous(batch[first : first + step])
        _site_sums(some, weights.lag(some), used, sums[first : first + step])
    return sums.reshape(*panels.shape[:-2], weights.n, 7)


@dataclass(frozen=True)
class GroupEstimates:
    """Least-squares results, one value for each site (..., N): that of its group.

    ψ is NaN in a group of islands, where nothing identifies it.
    """

    phi: Floats
    psi: Floats
    var_phi: Floats
    covariance: Floats
    var_psi: Floats
    sigma2: Floats

    def predict(self, previous: Floats, lagged: Floats) -> Floats:
        """One-step predictions from the periods before (..., H, N) and their spatial lags."""
        psi = np.where(np.isnan(self.psi), 0.0, self.psi)
        return self.phi[..., None, :] * previous + psi[..., None, :] * lagged


def estimate_groups(sums: Floats, groups: Ints | int, *, collinear: bool = False) -> GroupEstimates:
    """Fit φ, ψ and a variance to each group. `groups` (..., N) holds labels from 0 to N − 1.

    Where the spatial lag is c times the own lag, only φ + cψ is determined. That is an error unless
    `collinear` allows it; `phi` then holds the sum, which is all that a forecast needs.
    """
    n = sums.shape[-2]
    labels = np.array(np.broadcast_to(groups, sums.shape[:-1]), np.int64, order="C").reshape(-1, n)
    if labels.min() < 0 or labels.max() >= n:
        raise InputError(f"group labels must run from 0 to at most {n - 1}.")
    fits = np.empty((7, *labels.shape))
    _estimate_groups(contiguous(sums).reshape(-1, n, 7), labels, fits)
    undetermined = np.isnan(fits[_PHI])
    if not collinear:
        undetermined |= np.abs(fits[_RATIO]) > 0
    refuse(undetermined, _undetermined)
    return GroupEstimates(*fits[:_RATIO].reshape(6, *sums.shape[:-1]))


def _undetermined(site: int) -> str:
    return (
        f"at site number {site + 1}, the own lag and the spatial lag do not determine φ and ψ: the "
        "series is too short, is zero, or moves exactly with its neighbours. Drop the site or "
        "lengthen the series."
    )


def wald_groups(sums: Floats, alpha: float = 0.01) -> Ints:
    """Labels (..., N) from the appendix of Otranto and Mucciardi (2017), in the order formed.

    The most alike pair of free sites founds a group, which takes in the most alike free site until
    Holm's procedure at level `alpha` rejects them all.
    """
    if not 0 < alpha < 1:
        raise InputError(f"alpha is {alpha}, but a test's level lies strictly between 0 and 1.")
    n = sums.shape[-2]
    estimate_groups(sums, np.arange(n), collinear=True)  # raises if a site cannot be fitted
    batch = contiguous(sums).reshape(-1, n, 7)
    labels = np.empty(batch.shape[:2], np.int64)
    _wald_groups(batch, float(alpha), labels)
    return labels.reshape(sums.shape[:-1])


@compiled
def _site_sums(panels: Floats, lagged: Floats, periods: int, out: Floats) -> None:
    n = panels.shape[2]
    for r in range(len(panels)):
        totals = np.zeros((5, n))
        xx, xz, zz, xy, zy = totals[XX], totals[XZ], totals[ZZ], totals[XY], totals[ZY]
        for t in range(1, periods):
            x = panels[r, t - 1]
            z = lagged[r, t - 1]
            y = panels[r, t]
            for i in range(n):
                xx[i] += x[i] * x[i]
                xz[i] += x[i] * z[i]
                zz[i] += z[i] * z[i]
                xy[i] += x[i] * y[i]
                zy[i] += z[i] * y[i]
        for i in range(n):
            for k in range(5):
                out[r, i, k] = totals[k, i]
            out[r, i, YY] = xx[i] - panels[r, 0, i] ** 2 + panels[r, periods - 1, i] ** 2
            out[r, i, COUNT] = periods - 1


@compiled
def _add(total: Floats, sums: Floats) -> None:
    for k in range(7):
        total[k] += sums[k]


@compiled
def _solve(s: Floats, fit: Floats) -> None:
    """Fill `fit` from one group's sums, with NaN for whatever they do not determine."""
    for k in range(7):
        fit[k] = np.nan
    determinant = s[XX] * s[ZZ] - s[XZ] ** 2
    regular = determinant > 1e-11 * s[XX] * s[ZZ]
    if not regular and s[XX] > 0 and s[COUNT] > 1:
        fit[_RATIO] = s[XZ] / s[XX]  # zero for an island
        fit[_PHI] = s[XY] / s[XX]
        fit[_SIGMA2] = max(s[YY] - fit[_PHI] * s[XY], 0.0) / (s[COUNT] - 1)
        fit[_VAR_PHI] = fit[_SIGMA2] / s[XX]
    elif regular and s[COUNT] > 2:
        fit[_PHI] = (s[ZZ] * s[XY] - s[XZ] * s[ZY]) / determinant
        fit[_PSI] = (s[XX] * s[ZY] - s[XZ] * s[XY]) / determinant
        fit[_SIGMA2] = max(s[YY] - fit[_PHI] * s[XY] - fit[_PSI] * s[ZY], 0.0) / (s[COUNT] - 2)
        scale = fit[_SIGMA2] / determinant
        fit[_VAR_PHI] = scale * s[ZZ]
        fit[_COV] = -scale * s[XZ]
        fit[_VAR_PSI] = scale * s[XX]


@compiled
def _estimate_groups(sums: Floats, labels: Ints, out: Floats) -> None:
    n = sums.shape[1]
    fit = np.empty(7)
    for r in range(len(sums)):
        totals = np.zeros((n, 7))
        for i in range(n):
            _add(totals[labels[r, i]], sums[r, i])
        for i in range(n):
            _solve(totals[labels[r, i]], fit)
            for k in range(7):
                out[k, r, i] = fit[k]


@compiled
def _p_value(a: Floats, b: Floats) -> float:
    """The Wald test that two fits have equal coefficients (equation 6.2).

    If a fit determines only φ + cψ, that is what is tested: for an island, φ alone.
    """
    if math.isnan(a[_PSI]):
        a, b = b, a
    if math.isnan(b[_PSI]):
        c = b[_RATIO]
        difference = a[_PHI] - b[_PHI]
        variance = a[_VAR_PHI] + b[_VAR_PHI]
        if not math.isnan(a[_PSI]):
            difference += c * a[_PSI]
            variance += 2 * c * a[_COV] + c * c * a[_VAR_PSI]
        elif abs(c - a[_RATIO]) > 1e-5:
            return 1.0  # one pair of coefficients fits both exactly
        return math.erfc(abs(difference) / math.sqrt(2 * variance))
    d_phi = a[_PHI] - b[_PHI]
    d_psi = a[_PSI] - b[_PSI]
    v_phi = a[_VAR_PHI] + b[_VAR_PHI]
    v_psi = a[_VAR_PSI] + b[_VAR_PSI]
    cov = a[_COV] + b[_COV]
    form = v_psi * d_phi**2 - 2 * cov * d_phi * d_psi + v_phi * d_psi**2
    return math.exp(-0.5 * form / (v_phi * v_psi - cov**2))


@compiled
def _holm_choice(p: Floats, alpha: float) -> int:
    """The index of the largest p-value, or −1 if Holm's procedure rejects every hypothesis.

    The j-th largest is adjusted to j·p, so all are rejected unless, for some j, j of them exceed
    α/j. Counting those needs no sort. The adjustment keeps the order, and raw values break ties.
    """
    best = -1
    for k in range(len(p)):
        if p[k] > (0.0 if best < 0 else p[best]):
            best = k
    if best < 0 or p[best] > alpha:
        return best
    first_exceeding = np.zeros(len(p) + 1, np.int64)
    for value in p:
        if value * len(p) > alpha:
            first_exceeding[min(int(alpha / value) + 1, len(p))] += 1
    exceeding = 0
    for j in range(1, len(p) + 1):
        exceeding += first_exceeding[j]
        if exceeding >= j:
            return best
    return -1


@compiled
def _free_sites(labels: Ints, free: Ints) -> int:
    count = 0
    for i in range(len(labels)):
        if labels[i] < 0:
            free[count] = i
            count += 1
    return count


@compiled
def _wald_groups(sums: Floats, alpha: float, out: Ints) -> None:
    n = sums.shape[1]
    fits = np.empty((n, 7))
    pooled = np.empty(7)
    free = np.empty(n, np.int64)
    pairs = np.empty((n, n))
    p = np.empty(n * (n + 1) // 2)
    for r in range(len(sums)):
        labels = out[r]
        for i in range(n):
            labels[i] = -1
            _solve(sums[r, i], fits[i])
            for j in range(i):
                pairs[i, j] = _p_value(fits[i], fits[j])
        group = 0
        while True:
            count = _free_sites(labels, free)
            tests = 0
            for a in range(count):
                for b in range(a):
                    p[tests] = pairs[free[a], free[b]]
                    tests += 1
            choice = _holm_choice(p[:tests], alpha)
            if choice < 0:
                break
            a = 1
            while choice >= a:  # from the pair's place in the list back to its two sites
                choice -= a
                a += 1
            total = np.zeros(7)
            labels[free[a]] = group
            _add(total, sums[r, free[a]])
            while choice >= 0:
                labels[free[choice]] = group
                _add(total, sums[r, free[choice]])
                _solve(total, pooled)
                count = _free_sites(labels, free)
                for a in range(count):
                    p[a] = _p_value(pooled, fits[free[a]])
                choice = _holm_choice(p[:count], alpha)
            group += 1
        for a in range(count):
            labels[free[a]] = group + a
