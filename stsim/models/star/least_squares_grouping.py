"""The groups with the least sum of squares, in time and memory that are linear in N.

The search alternates between fitting the groups and giving each site to the one that fits it best.
It adds one group at a time. The sites' own estimates decide its starts, so it needs no random
numbers, and the order of the sites does not matter.
"""

import math
from dataclasses import replace

import numpy as np

from stsim._numeric import Floats, Ints
from stsim.models.batches import refuse
from stsim.models.star.kernels import alternate
from stsim.models.star.labels import in_rising_order
from stsim.models.star.least_squares import fit_groups
from stsim.models.star.moments import Moments

_ROUNDING = 1e-12  # of an average site's squares; an exact fit has no likelihood
_MOST_SEARCHED = 10_000  # sites; more would hardly improve the start that they give the others


def least_squares_groups(moments: Moments, count: int | None) -> Ints:
    """Labels (R, N) of `count` groups, or else of as many as the BIC selects.

    They are numbered in rising order of the first coefficient, not counting an intercept. Of very
    many sites, an even sample by their sums of squares finds the groups, and then all join in.
    """
    replications, _, n = moments.products.shape
    if n <= _MOST_SEARCHED:
        return _search(moments, count)
    terms = len(moments.terms)
    labels = np.full((replications, n), -1)
    for r in range(replications):
        whole = moments.part(slice(r, r + 1))
        sample = np.argsort(whole.squares(terms)[0])[:: math.ceil(n / _MOST_SEARCHED)]
        products = whole.products.take(sample, axis=2)
        some = replace(whole, products=products, centres=whole.centres.take(sample, axis=2))
        labels[r, sample] = _search(some, count)[0]
        start = labels[r].reshape(1, 1, n)
        labels[r] = alternate(whole.products, start, terms, start.max() + 1)[0][0]
    return labels


def _search(moments: Moments, count: int | None) -> Ints:
    own = _own_estimates(moments)
    labels = _selected(moments, own) if count is None else _given(moments, own, count)
    first = min(int(moments.terms.has_intercept), own.shape[1] - 1)
    return np.array([in_rising_order(*pair) for pair in zip(labels, own[:, first], strict=True)])


def _given(moments: Moments, own: Floats, count: int) -> Ints:
    labels = np.zeros(own[:, 0].shape, np.int64)
    for groups in range(2, count + 1):
        labels, squares = _one_more(moments, own, labels, groups)
        refuse(np.isinf(squares[:, 0, 0]), f"G is {count}, but too few sites differ. Lower G.")
    return labels


def _selected(moments: Moments, own: Floats) -> Ints:
    """Add groups for as long as each lowers the BIC."""
    replications, terms, n = own.shape
    together = np.zeros((replications, 1, n), np.int64)
    labels, squares = alternate(moments.products, together, terms, 1)
    least = _bic(moments, labels, squares)
    going = np.arange(replications)
    for groups in range(2, n + 1):
        more, squares = _one_more(moments.part(going), own[going], labels[going], groups)
        bic = _bic(moments, more, squares)
        is_better = bic < least[going]
        going = going[is_better]
        labels[going] = more[is_better]
        least[going] = bic[is_better]
        if not going.size:
            break
    return labels


def _own_estimates(moments: Moments) -> Floats:
    """Each site's coefficients (R, K, N), once it is given one period of an average site's data.

    That settles what a single site cannot identify, such as the slopes of constant regressors.
    """
    average = moments.products.mean(axis=2, keepdims=True) / moments.periods
    shrunk = replace(moments, products=moments.products + average, centres=0 * moments.centres)
    return fit_groups(shrunk, np.arange(moments.products.shape[2])).solution


def _one_more(moments: Moments, own: Floats, labels: Ints, count: int) -> tuple[Ints, Floats]:
    """The best labels (R, N) of `count` groups and their squares (R, G, N), from one fewer.

    Each start splits one group at the mean of its sites' own estimates of one term.
    """
    starts = []
    for group in range(count - 1):
        is_member = (labels == group)[:, None]
        means = (own * is_member).sum(axis=2) / is_member.sum(axis=2)
        leaves = is_member & (own > means[..., None])
        starts.append(np.where(leaves, count - 1, labels[:, None]))
    return alternate(moments.products, np.concatenate(starts, axis=1), own.shape[1], count)


@np.errstate(divide="ignore", invalid="ignore")
def _bic(moments: Moments, labels: Ints, squares: Floats) -> Floats:
    """That (R,) of a mixture of the groups, in which each site has a variance of its own.

    The mixture charges for a site's label only as far as that is in doubt.
    """
    _, count, n = squares.shape
    shares = (labels[:, None] == np.arange(count)[:, None]).mean(axis=2, keepdims=True)
    squares = np.maximum(squares, _ROUNDING * squares.mean(axis=(1, 2), keepdims=True))
    least = squares.min(axis=1)
    odds = (least[:, None] / squares) ** (moments.spare_periods / 2)
    deviances = moments.spare_periods * np.log(least) - 2 * np.log((shares * odds).sum(axis=1))
    return deviances.sum(axis=1) + count * (len(moments.terms) + 1) * math.log(n)
