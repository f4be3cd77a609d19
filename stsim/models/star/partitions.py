"""Kernels that merge, climb and sample partitions. They share a file because they call each other.

All sites' coefficients, stacked φ₁, ψ₁, φ₂, ψ₂, …, have a normal posterior with log density
β′·shift − β′·precision·β/2. A partition makes some of them equal, so the odds of joining two groups
are a ratio of densities at a difference of zero (the Savage–Dickey ratio).

In the prior, sites scatter with variance τ² around a centre, so a group of m has the variance τ²/m.
G has a probability in proportion to 1/G. Given G, all lists of sizes are equally likely, and so are
all ways to deal the sites into them: p ∝ (1/G) · G! · m₁! ⋯ m_G! / C(N − 1, G − 1). The best split
of one true group gains in proportion to N, which BIC's log T could not offset. Here an even split
costs about N log 2, and setting one site apart about 2 log N.
"""

import math

import numpy as np

from stsim._numeric import Floats, Ints, compiled

PRIOR_VARIANCE = 1 / 6  # of φ and of ψ, were they uniform on the stationary set |φ| + |ψ| < 1
_LEAST_GAIN = 1 + 1e-6  # in odds; rounding error must not move a site to and fro
_LEAST_ODDS = 1e-300  # so that a site far from every group still has odds to compare
_MOST_SWEEPS = 100

_Pair = tuple[float, float]
_Symmetric = tuple[float, float, float]  # the entries 00, 01 and 11 of a 2×2 matrix


@compiled
def _difference(mean: Floats, covariance: Floats, g: int, h: int) -> tuple[_Pair, _Symmetric]:
    """The mean and covariance of group g's coefficients less group h's."""
    a = 2 * g
    b = 2 * h
    c = covariance
    d = (mean[a] - mean[b], mean[a + 1] - mean[b + 1])
    v = (
        c[a, a] + c[b, b] - 2 * c[a, b],
        c[a, a + 1] + c[b, b + 1] - c[a, b + 1] - c[a + 1, b],
        c[a + 1, a + 1] + c[b + 1, b + 1] - 2 * c[a + 1, b + 1],
    )
    return d, v


@compiled
def _solve(v: _Symmetric, d: _Pair) -> _Pair:
    scale = 1 / (v[0] * v[2] - v[1] * v[1])
    return (v[2] * d[0] - v[1] * d[1]) * scale, (v[0] * d[1] - v[1] * d[0]) * scale


@compiled
def _form(a: _Pair, v: _Symmetric, b: _Pair) -> float:
    """a′V⁻¹b."""
    solved = _solve(v, b)
    return a[0] * solved[0] + a[1] * solved[1]


@compiled
def _merge_factor(v: _Symmetric, size: float, other_size: float, count: int, n: int) -> float:
    """The odds of merging two groups to leave `count`, over exp(−d′V⁻¹d/2) for their difference d.

    The prior's binomial coefficient of the two sizes is left to the caller.
    """
    prior_variance = PRIOR_VARIANCE * (size + other_size) / (size * other_size)
    return prior_variance * (n - count) / (count * count * math.sqrt(v[0] * v[2] - v[1] * v[1]))


@compiled
def closest(mean: Floats, covariance: Floats, count: int) -> tuple[int, int]:
    """The two groups, lower label first, whose merger loses the least fit."""
    least = np.inf
    pair = (0, 1)
    for h in range(count):
        for g in range(h):
            d, v = _difference(mean, covariance, h, g)
            loss = _form(d, v, d)
            if loss < least:
                least = loss
                pair = (g, h)
    return pair


@compiled
def merge_tree(mean: Floats, covariance: Floats, tree: Ints) -> int:
    """Merge the closest groups from N down to one, and return the number of highest posterior.

    Row G − 1 of `tree` (N, N) receives the labels of G groups; its last row must be 0 … N − 1. The
    sites' posterior moments are overwritten.
    """
    n = len(tree)
    best = n
    log_odds = 0.0  # against the best so far
    with_phi = np.zeros(2 * n)
    with_psi = np.zeros(2 * n)
    for last in range(n - 1, 0, -1):
        g, h = closest(mean, covariance, last + 1)
        d, v = _difference(mean, covariance, g, h)
        in_g = in_h = 0.0
        for i in range(n):  # h joins g, and the last group takes the place of h
            label = tree[last, i]
            if label == g:
                in_g += 1
            elif label == h:
                in_h += 1
                label = g
            elif label == last:
                label = h
            tree[last - 1, i] = label
        log_odds += math.log(_merge_factor(v, in_g, in_h, last, n)) - _form(d, v, d) / 2
        log_odds += math.lgamma(in_g + in_h + 1) - math.lgamma(in_g + 1) - math.lgamma(in_h + 1)
        if log_odds > 0:
            best = last
            log_odds = 0.0

        used = 2 * last + 2
        for k in range(used):
            with_phi[k] = covariance[2 * g, k] - covariance[2 * h, k]
            with_psi[k] = covariance[2 * g + 1, k] - covariance[2 * h + 1, k]
        for k in range(used):  # condition every coefficient on the difference being zero
            on_phi, on_psi = _solve(v, (with_phi[k], with_psi[k]))
            mean[k] -= on_phi * d[0] + on_psi * d[1]
            for m in range(used):
                covariance[k, m] -= on_phi * with_phi[m] + on_psi * with_psi[m]
        for a in range(2):
            mean[2 * h + a] = mean[2 * last + a]
            for k in range(used):
                covariance[2 * h + a, k] = covariance[2 * last + a, k]
            for k in range(used):
                covariance[k, 2 * h + a] = covariance[k, 2 * last + a]
    return best


@compiled
def _add_site(pooled: Floats, sizes: Floats, precision: Floats, i: int, g: int, by: float) -> None:
    sizes[g] += by
    for a in range(2):
        for k in range(len(precision)):
            pooled[2 * g + a, k] += by * precision[2 * i + a, k]


@compiled
def pool(precision: Floats, labels: Ints, count: int) -> tuple[Floats, Floats]:
    """The precision's rows summed within groups (2G, 2N), and the groups' sizes."""
    pooled = np.zeros((2 * count, len(precision)))
    sizes = np.zeros(count)
    for i in range(len(labels)):
        _add_site(pooled, sizes, precision, i, labels[i], 1.0)
    return pooled, sizes


@compiled
def group_posterior(pooled: Floats, shift: Floats, labels: Ints) -> tuple[Floats, Floats, float]:
    """The mean and covariance of the groups' coefficients, and the log of their integral."""
    size = len(pooled)
    matrix = np.zeros((size, size))
    mean = np.zeros(size)
    log_integral = 0.0
    for i in range(len(labels)):
        for a in range(2):
            row = 2 * labels[i] + a
            mean[row] += shift[2 * i + a]
            for k in range(size):
                matrix[row, k] += pooled[k, 2 * i + a]
    for p in range(size):  # Gauss–Jordan inversion in place; the pivots give the determinant
        scale = 1 / matrix[p, p]
        matrix[p, p] = 1.0
        log_integral += (mean[p] * mean[p] * scale + math.log(scale)) / 2
        mean[p] *= scale
        for m in range(size):
            matrix[p, m] *= scale
        for k in range(size):
            if k != p:
                factor = matrix[k, p]
                matrix[k, p] = 0.0
                mean[k] -= factor * mean[p]
                for m in range(size):
                    matrix[k, m] -= factor * matrix[p, m]
    return mean, matrix, log_integral


@compiled
def site_odds(
    precision: Floats,
    shift: Floats,
    pooled: Floats,
    sizes: Floats,
    mean: Floats,
    covariance: Floats,
    i: int,
    g: int,
    odds: Floats,
) -> None:
    """Fill `odds` with those of site i, now in group g, being in each group against being alone."""
    a = 2 * i
    b = a + 1
    alone = sizes[g] == 1
    # The site's offset from its group has this score and precision, once the groups adjust to it.
    score = (shift[a], shift[b])
    offset = (precision[a, a], precision[a, b], precision[b, b])
    adjust = np.empty((len(mean), 2))
    for k in range(len(mean)):
        to_phi = to_psi = 0.0
        for m in range(len(mean)):
            to_phi += covariance[k, m] * pooled[m, a]
            to_psi += covariance[k, m] * pooled[m, b]
        adjust[k, 0] = to_phi
        adjust[k, 1] = to_psi
        score = (score[0] - pooled[k, a] * mean[k], score[1] - pooled[k, b] * mean[k])
        offset = (
            offset[0] - pooled[k, a] * to_phi,
            offset[1] - pooled[k, a] * to_psi,
            offset[2] - pooled[k, b] * to_psi,
        )
    count = len(sizes) - 1 if alone else len(sizes)  # of groups, without the site
    for h in range(len(sizes)):
        others = sizes[h] - 1 if h == g else sizes[h]
        if others == 0:
            odds[h] = 1.0
            continue
        d, v = _difference(mean, covariance, g, h)
        if not alone:  # phi and psi: how the offset moves the site's coefficients from group h's
            phi = (1 + adjust[2 * h, 0] - adjust[2 * g, 0], adjust[2 * h, 1] - adjust[2 * g, 1])
            psi = (
                adjust[2 * h + 1, 0] - adjust[2 * g + 1, 0],
                1 + adjust[2 * h + 1, 1] - adjust[2 * g + 1, 1],
            )
            d = (d[0] + _form(phi, offset, score), d[1] + _form(psi, offset, score))
            v = (
                v[0] + _form(phi, offset, phi),
                v[1] + _form(phi, offset, psi),
                v[2] + _form(psi, offset, psi),
            )
        factor = (others + 1) * _merge_factor(v, 1.0, others, count, len(shift) // 2)
        odds[h] = factor * math.exp(-_form(d, v, d) / 2) + _LEAST_ODDS


@compiled
def climb(precision: Floats, shift: Floats, labels: Ints, count: int) -> tuple[float, float]:
    """Move single sites in place, never a group's last, while that raises the posterior.

    The results are the log posterior of the partition reached, up to a constant, and the log of the
    factor by which its mass grows if each site may stray by its odds.
    """
    n = len(labels)
    pooled, sizes = pool(precision, labels, count)
    mean, covariance, log_posterior = group_posterior(pooled, shift, labels)
    odds = np.zeros(count)
    settled = 0
    log_spread = 0.0
    for turn in range(_MOST_SWEEPS * n):
        i = turn % n
        g = best = labels[i]
        if sizes[g] > 1:
            site_odds(precision, shift, pooled, sizes, mean, covariance, i, g, odds)
            total = 0.0
            for h in range(count):
                total += odds[h]
                if odds[h] > odds[best] * _LEAST_GAIN:
                    best = h
            if best != g:
                _add_site(pooled, sizes, precision, i, g, -1.0)
                _add_site(pooled, sizes, precision, i, best, 1.0)
                labels[i] = best
                settled = 0
                log_spread = 0.0
                mean, covariance, log_posterior = group_posterior(pooled, shift, labels)
            log_spread += math.log(total / odds[best])
        settled += 1
        if settled == n:
            break
    log_posterior += 2 * math.lgamma(count) + math.lgamma(n - count + 1)
    for g in range(count):
        log_posterior += math.lgamma(sizes[g] + 1) + math.log(sizes[g] / PRIOR_VARIANCE)
    return log_posterior, log_spread


@compiled
def gibbs(
    precision: Floats,
    shift: Floats,
    labels: Ints,
    count: int,
    favour: float,
    uniforms: Floats,
    draws: Ints,
    moments: Floats,
) -> None:
    """Redraw each site's label in turn and in place, and keep the labels after every sweep.

    A site may found a group or end one. Each group multiplies the prior by `favour`, and 0 fixes
    their count. `uniforms` and `draws` have shape (sweeps, N). `moments` (sweeps, 2, 2N) receives
    the means and variances of the sites' coefficients.
    """
    n = len(labels)
    pooled, sizes = pool(precision, labels, count)
    mean, covariance, _ = group_posterior(pooled, shift, labels)
    # A site's odds stand until some site moves, which makes a sure partition cheap to sample.
    cumulative = np.zeros((n, n + 1))
    unchanged = 0
    for sweep in range(len(draws)):
        for i in range(n):
            g = labels[i]
            if unchanged < n:
                site_odds(precision, shift, pooled, sizes, mean, covariance, i, g, cumulative[i])
                cumulative[i, count] = 0.0
                cumulative[i, count if sizes[g] > 1 else g] = favour  # the site as a group
                for h in range(count):
                    cumulative[i, h + 1] += cumulative[i, h]
            unchanged += 1
            h = 0
            while cumulative[i, h] < uniforms[sweep, i] * cumulative[i, count]:
                h += 1
            if h == g or (favour == 0 and sizes[g] == 1):
                continue
            labels[i] = h
            unchanged = 0
            if h < count and sizes[g] > 1:
                _add_site(pooled, sizes, precision, i, g, -1.0)
                _add_site(pooled, sizes, precision, i, h, 1.0)
            else:
                count += 1 if h == count else -1
                if sizes[g] == 1:
                    for k in range(n):
                        if labels[k] > g:
                            labels[k] -= 1
                pooled, sizes = pool(precision, labels, count)
            mean, covariance, _ = group_posterior(pooled, shift, labels)
        for i in range(n):
            draws[sweep, i] = labels[i]
            for a in range(2):
                k = 2 * labels[i] + a
                moments[sweep, 0, 2 * i + a] = mean[k]
                moments[sweep, 1, 2 * i + a] = covariance[k, k]
