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

_PATIENCE = 2  # so many further groups must fail to improve the criterion


def least_squares_groups(moments: Moments, count: int | None) -> Ints:
    """Labels (R, N) of `count` groups, or else of as many as the criterion selects.

    They are numbered in rising order of the first coefficient, not counting an intercept.
    """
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
    replications, terms, n = own.shape
    labels, squares = alternate(
        moments.products, np.zeros((replications, 1, n), np.int64), terms, 1
    )
    best = labels.copy()
    least = _criterion(moments, labels, squares)
    best_count = np.ones(replications)
    going = np.arange(replications)
    for groups in range(2, n + 1):
        labels, squares = _one_more(moments.part(going), own[going], labels, groups)
        criterion = _criterion(moments, labels, squares)
        is_better = criterion < least[going]
        improved = going[is_better]
        best[improved] = labels[is_better]
        least[improved] = criterion[is_better]
        best_count[improved] = groups
        goes_on = groups < best_count[going] + _PATIENCE
        going = going[goes_on]
        labels = labels[goes_on]
        if not going.size:
            break
    return best


def _own_estimates(moments: Moments) -> Floats:
    """Each site's coefficients (R, K, N), once it is given one period of an average site's data.

    That settles what a single site cannot identify, such as the slopes of constant regressors.
    """
    average = moments.products.mean(axis=2, keepdims=True) / moments.periods
    shrunk = replace(moments, products=moments.products + average, centres=0 * moments.centres)
    return fit_groups(shrunk, np.arange(moments.products.shape[2])).solution


def _one_more(moments: Moments, own: Floats, labels: Ints, count: int) -> tuple[Ints, Floats]:
    """The best labels (R, N) of `count` groups and their squares (R, G, N), from one fewer."""
    starts = [_slices(own, count)]
    for group in range(count - 1):
        starts.append(_splits(own, labels, group, count - 1))
    return alternate(moments.products, np.concatenate(starts, axis=1), own.shape[1], count)


def _slices(own: Floats, count: int) -> Ints:
    """For each term, groups (R, K, N) of equal size, in the order of the sites' own estimates."""
    cuts = np.sort(own, axis=2)[:, :, np.arange(1, count) * own.shape[2] // count]
    return (own[:, :, None] >= cuts[..., None]).sum(axis=2)


def _splits(own: Floats, labels: Ints, group: int, new: int) -> Ints:
    """For each term, the labels (R, K, N) once a group is split at its mean estimate."""
    is_member = (labels == group)[:, None]
    means = (own * is_member).sum(axis=2) / np.maximum(is_member.sum(axis=2), 1)
    return np.where(is_member & (own > means[..., None]), new, labels[:, None])


@np.errstate(divide="ignore", invalid="ignore")
def _criterion(moments: Moments, labels: Ints, squares: Floats) -> Floats:
    _, count, n = squares.shape
    shares = (labels[:, None] == np.arange(count)[:, None]).mean(axis=2, keepdims=True)
    least = squares.min(axis=1, keepdims=True)
    half = moments.spare_periods / 2
    mixed = (shares * (least / squares) ** half).sum(axis=1)
    log_likelihood = (np.log(mixed) - half * np.log(least[:, 0])).sum(axis=1)
    return -2 * log_likelihood + count * (len(moments.terms) + 1) * math.log(n * moments.periods)
