"""Kernels that fit and find groups from moments. They share a file because they call each other.

`products` (R, P, N) are those of `Moments`, for K terms and the response. `totals` (G, P) are
their sums over groups of sites.
"""

import math

import numpy as np

from stsim._numeric import Floats, Ints, compiled
from stsim.models.batches import Flags

_COLLINEAR = 1e-11  # the share of a column's squares that the others must leave unexplained
_INVOLVED = 1e-6  # the part that a column must have in a collinear one to be undetermined too
_SAME = 1e-12  # partitions whose squares agree so closely are one
_MOST_ROUNDS = 200
_VARIANCE, _RANK, _V00, _V01, _V11, _FIRST = range(6)  # of a tested fit; its coefficients follow


@compiled
def _add_site(products: Floats, r: int, i: int, totals: Floats, g: int, sign: float) -> None:
    for p in range(totals.shape[1]):
        totals[g, p] += sign * products[r, p, i]


@compiled
def _pool(products: Floats, r: int, labels: Ints, totals: Floats, sizes: Ints) -> None:
    totals.fill(0)
    sizes.fill(0)
    for i in range(len(labels)):
        if labels[i] >= 0:
            _add_site(products, r, i, totals, labels[i], 1.0)
            sizes[labels[i]] += 1


@compiled
def _sweep(totals: Floats, g: int, swept: Floats, kept: Flags) -> int:
    """Regress on as many terms as are not collinear, mark them as `kept`, and count them.

    Among the kept terms, `swept` (K + 1, K + 1) becomes the inverse of their products. Each other
    column gets its coefficients on them, and on the diagonal its residual sum of squares.
    """
    size = len(swept)
    for a in range(size):
        for b in range(a + 1):
            swept[a, b] = swept[b, a] = totals[g, a * (a + 1) // 2 + b]
    kept.fill(False)
    for rank in range(size - 1):
        # Taking the least explained term first keeps rounding error from hiding a collinear one.
        k = -1
        most = _COLLINEAR
        for a in range(size - 1):
            share = swept[a, a] / totals[g, a * (a + 3) // 2]
            if share > most and not kept[a]:
                k = a
                most = share
        if k < 0:
            return rank
        kept[k] = True
        scale = 1 / swept[k, k]
        swept[k, k] = 1.0
        for b in range(size):
            swept[k, b] *= scale
        for a in range(size):
            if a != k:
                factor = swept[a, k]
                swept[a, k] = 0.0
                for b in range(size):
                    swept[a, b] -= factor * swept[k, b]
    return size - 1


@compiled
def _is_determined(totals: Floats, g: int, swept: Floats, kept: Flags, k: int) -> bool:
    """Whether all least-squares solutions have the same coefficient k."""
    for j in range(len(kept)):
        if not kept[j]:
            part = swept[k, j] ** 2 * totals[g, k * (k + 3) // 2]
            if j == k or part > _INVOLVED**2 * totals[g, j * (j + 3) // 2]:
                return False
    return True


@compiled
def fit_each_group(
    products: Floats, labels: Ints, centres: Floats, periods: int, inverses: Floats
) -> tuple[Floats, Floats, Ints]:
    """The sites' coefficients (R, K, N), their variances or NaN, and the groups' ranks (R, G).

    `centres` (R, K + 1) is zero unless term 0 is an intercept. Each site adds `periods` degrees of
    freedom. `inverses` (R, G, K, K) receives what turns a group's scores into coefficients.
    """
    replications, count, terms, _ = inverses.shape
    n = labels.shape[1]
    coefficients = np.empty((replications, terms, n))
    variances = np.empty((replications, terms, n))
    totals = np.empty((count, products.shape[1]))
    sizes = np.empty(count, np.int64)
    swept = np.empty((terms + 1, terms + 1))
    kept = np.empty(terms, np.bool_)
    by_group = np.empty((count, terms, 2))
    ranks = np.empty((replications, count), np.int64)
    for r in range(replications):
        _pool(products, r, labels[r], totals, sizes)
        for g in range(count):
            ranks[r, g] = _sweep(totals, g, swept, kept)
            variance = max(swept[terms, terms], 0.0) / (sizes[g] * periods - ranks[r, g])
            for j in range(terms + 1):  # the intercept takes back the centres
                for k in range(1, terms):
                    swept[0, j] -= kept[k] * centres[r, k] * swept[k, j]
                if j == terms or not kept[j]:
                    swept[0, j] += centres[r, j]
            for k in range(terms):
                spread = swept[k, k]
                for j in range(terms):
                    inverses[r, g, k, j] = swept[k, j] if kept[k] and kept[j] else 0.0
                    if k == 0:
                        spread -= centres[r, j] * inverses[r, g, k, j]
                is_determined = _is_determined(totals, g, swept, kept, k)
                by_group[g, k, 0] = swept[k, terms] if kept[k] else 0.0
                by_group[g, k, 1] = variance * spread if is_determined else np.nan
        for k in range(terms):
            for i in range(n):
                coefficients[r, k, i] = by_group[labels[r, i], k, 0]
                variances[r, k, i] = by_group[labels[r, i], k, 1]
    return coefficients, variances, ranks


@compiled
def alternate(products: Floats, starts: Ints, terms: int, count: int) -> tuple[Ints, Floats]:
    """From each of the starts (R, S, N), fit `count` groups and reassign the sites in turn.

    A site that starts at −1 has no group yet. The results are the labels (R, N) with the least
    squares, and each site's squares under each of their groups (R, G, N). Those are infinite if no
    start fills all groups.
    """
    replications, pairs, n = products.shape
    best_labels = np.zeros((replications, n), np.int64)
    best_squares = np.empty((replications, count, n))
    best_squares.fill(np.inf)
    totals = np.empty((count, pairs))
    sizes = np.empty(count, np.int64)
    swept = np.empty((terms + 1, terms + 1))
    kept = np.empty(terms, np.bool_)
    forms = np.empty((count, pairs))
    squares = np.empty((count, n))
    labels = np.empty(n, np.int64)
    visited = np.empty(starts.shape[1] * _MOST_ROUNDS)
    for r in range(replications):
        least = np.inf
        visits = 0
        for s in range(starts.shape[1]):
            for i in range(n):
                labels[i] = starts[r, s, i]
            _pool(products, r, labels, totals, sizes)
            for _ in range(_MOST_ROUNDS):
                if not sizes.all():
                    break
                total = _fit_forms(totals, swept, kept, forms)
                if _is_among(total, visited[:visits]):  # an earlier start went on from here
                    break
                visited[visits] = total
                visits += 1
                _site_squares(products[r], forms, squares)
                if total < least and sizes.sum() == n:
                    least = total
                    for g in range(count):
                        for i in range(n):
                            best_labels[r, i] = labels[i]
                            best_squares[r, g, i] = squares[g, i]
                if not _reassign(products, r, squares, labels, totals, sizes):
                    break
    return best_labels, best_squares


@compiled
def _is_among(total: float, others: Floats) -> bool:
    is_known = False
    for other in others:
        is_known |= abs(other - total) < _SAME * total
    return is_known


@compiled
def _fit_forms(totals: Floats, swept: Floats, kept: Flags, forms: Floats) -> float:
    """Fit all groups, and return their squares. `forms` (G, P) turns products into squares."""
    terms = len(kept)
    total = 0.0
    for g in range(len(totals)):
        _sweep(totals, g, swept, kept)
        total += swept[terms, terms]
        swept[terms, terms] = -1.0
        for a in range(terms):
            swept[a, terms] *= kept[a]
        for a in range(terms + 1):
            for b in range(a + 1):
                product = swept[a, terms] * swept[b, terms]
                forms[g, a * (a + 1) // 2 + b] = product if a == b else 2 * product
    return total


@compiled
def _site_squares(products: Floats, forms: Floats, squares: Floats) -> None:
    """The product of matrices (G, P) and (P, N). For so few rows, BLAS takes thrice the time."""
    pairs, n = products.shape
    squares.fill(0)
    for quarter in range(pairs // 4):
        p = 4 * quarter
        for g in range(len(forms)):
            a, b, c, d = forms[g, p], forms[g, p + 1], forms[g, p + 2], forms[g, p + 3]
            for i in range(n):
                half = a * products[p, i] + b * products[p + 1, i]
                squares[g, i] += half + (c * products[p + 2, i] + d * products[p + 3, i])
    for p in range(pairs - pairs % 4, pairs):
        for g in range(len(forms)):
            a = forms[g, p]
            for i in range(n):
                squares[g, i] += a * products[p, i]


@compiled
def _reassign(
    products: Floats, r: int, squares: Floats, labels: Ints, totals: Floats, sizes: Ints
) -> int:
    """Move each site to the group that fits it best, and count those that moved."""
    moved = 0
    for i in range(len(labels)):
        g = labels[i]
        best = max(g, 0)
        least = squares[best, i]
        for h in range(len(sizes)):
            if squares[h, i] < least:
                best = h
                least = squares[h, i]
        if best != g:
            if g >= 0:
                _add_site(products, r, i, totals, g, -1.0)
                sizes[g] -= 1
            _add_site(products, r, i, totals, best, 1.0)
            sizes[best] += 1
            labels[i] = best
            moved += 1
    return moved


@compiled
def _surprise(statistic: float, df: int) -> float:
    """−log p of a χ² statistic, from the finite sum for a whole number of degrees of freedom."""
    if df < 1:
        return 0.0
    half = max(statistic, 0.0) / 2
    shape = 0.5 if df % 2 else 1.0
    p = math.erfc(math.sqrt(half)) if df % 2 else math.exp(-half)
    step = math.exp(-half) * half**shape / math.gamma(shape + 1)
    for _ in range((df - 1) // 2):
        p += step
        shape += 1
        step *= half / shape
    return -math.log(p)


@compiled
def _test(totals: Floats, fits: Floats, g: int, h: int, swept: Floats, kept: Flags) -> float:
    """−log p of the Wald test of all those combinations of coefficients that two fits determine.

    Its statistic is what one common fit adds to their squares, each over its own variance.
    """
    terms = len(kept)
    joint = len(totals) - 1
    last = terms * (terms + 1) // 2
    for p in range(last):
        totals[joint, p] = totals[g, p] / fits[g, _VARIANCE] + totals[h, p] / fits[h, _VARIANCE]
    totals[joint, -1] = 0.0
    for a in range(terms):  # the score of h at the coefficients of g
        score = 0.0
        for b in range(terms):
            pair = max(a, b) * (max(a, b) + 1) // 2 + min(a, b)
            score += totals[h, pair] * (fits[h, _FIRST + b] - fits[g, _FIRST + b])
        totals[joint, last + a] = score / fits[h, _VARIANCE]
        totals[joint, -1] += totals[joint, last + a] * (fits[h, _FIRST + a] - fits[g, _FIRST + a])
    df = int(fits[g, _RANK] + fits[h, _RANK]) - _sweep(totals, joint, swept, kept)
    return _surprise(swept[terms, terms], df) if math.isfinite(swept[terms, terms]) else np.inf


@compiled
def _describe(totals: Floats, g: int, df: int, swept: Floats, kept: Flags, fits: Floats) -> None:
    """Fill row g of `fits` with all that a test needs."""
    terms = len(kept)
    rank = _sweep(totals, g, swept, kept)
    variance = max(swept[terms, terms], 0.0) / (df - rank)
    fits[g, _VARIANCE] = variance
    fits[g, _RANK] = rank
    fits[g, _V00] = variance * swept[0, 0]
    fits[g, _V01] = variance * swept[0, 1]
    fits[g, _V11] = variance * swept[1, 1]
    for k in range(terms):
        fits[g, _FIRST + k] = swept[k, terms] if kept[k] else 0.0


@compiled
def _test_each(
    totals: Floats, fits: Floats, g: int, others: Ints, swept: Floats, kept: Flags, out: Floats
) -> None:
    """Test one fit against several. With two regular terms, −log p is half the statistic."""
    for place in range(len(others)):
        h = others[place]
        if len(kept) == 2 and fits[g, _RANK] + fits[h, _RANK] == 4:
            d0 = fits[g, _FIRST] - fits[h, _FIRST]
            d1 = fits[g, _FIRST + 1] - fits[h, _FIRST + 1]
            v00 = fits[g, _V00] + fits[h, _V00]
            v01 = fits[g, _V01] + fits[h, _V01]
            v11 = fits[g, _V11] + fits[h, _V11]
            form = v11 * d0 * d0 - 2 * v01 * d0 * d1 + v00 * d1 * d1
            out[place] = 0.5 * form / (v00 * v11 - v01 * v01)
        else:
            out[place] = _test(totals, fits, g, h, swept, kept)


@compiled
def _holm_choice(surprises: Floats, alpha: float) -> int:
    """The index of the largest p-value, or −1 if Holm's procedure rejects every hypothesis.

    The j-th largest is adjusted to j·p, so all are rejected unless, for some j, j of them exceed
    α/j. Counting those needs no sort. The adjustment keeps the order, and raw values break ties.
    """
    tests = len(surprises)
    best = -1
    least = np.inf
    for k in range(tests):
        if surprises[k] < least:
            best = k
            least = surprises[k]
    if best < 0 or math.exp(-least) > alpha:
        return best
    first_exceeding = np.zeros(tests + 1, np.int64)
    limit = math.log(tests / alpha)
    for k in range(tests):
        if surprises[k] < limit:
            first_exceeding[min(int(alpha * math.exp(surprises[k])) + 1, tests)] += 1
    exceeding = 0
    for j in range(1, tests + 1):
        exceeding += first_exceeding[j]
        if exceeding >= j:
            return best
    return -1


@compiled
def _free_sites(labels: Ints, r: int, free: Ints) -> int:
    count = 0
    for i in range(len(free)):
        if labels[r, i] < 0:
            free[count] = i
            count += 1
    return count


@compiled
def wald_labels(products: Floats, terms: int, periods: int, alpha: float) -> Ints:
    """The labels (R, N) of the Wald grouping. Each site adds `periods` degrees of freedom."""
    replications, pairs, n = products.shape
    labels = np.full((replications, n), -1)
    totals = np.empty((n + 2, pairs))  # of the sites, of the growing group, and of a tested pair
    fits = np.empty((n + 1, _FIRST + terms))
    swept = np.empty((terms + 1, terms + 1))
    kept = np.empty(terms, np.bool_)
    free = np.empty(n, np.int64)
    between = np.empty((n, n))
    surprises = np.empty(n * (n + 1) // 2)
    for r in range(replications):
        totals.fill(0)
        count = _free_sites(labels, r, free)
        for i in range(n):
            _add_site(products, r, i, totals, i, 1.0)
            _describe(totals, i, periods, swept, kept, fits)
            _test_each(totals, fits, i, free[:i], swept, kept, between[i])
        group = 0
        while True:
            tests = 0
            for a in range(count):
                for b in range(a):
                    surprises[tests] = between[free[a], free[b]]
                    tests += 1
            choice = _holm_choice(surprises[:tests], alpha)
            if choice < 0:
                break
            a = 1
            while choice >= a:  # from the pair's place in the list back to its two sites
                choice -= a
                a += 1
            totals[n].fill(0)
            labels[r, free[a]] = group
            _add_site(products, r, free[a], totals, n, 1.0)
            df = periods
            while choice >= 0:
                labels[r, free[choice]] = group
                _add_site(products, r, free[choice], totals, n, 1.0)
                df += periods
                _describe(totals, n, df, swept, kept, fits)
                count = _free_sites(labels, r, free)
                _test_each(totals, fits, n, free[:count], swept, kept, surprises)
                choice = _holm_choice(surprises[:count], alpha)
            group += 1
        for a in range(count):
            labels[r, free[a]] = group + a
    return labels
