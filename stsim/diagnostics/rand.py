"""Agreement between two partitions of the sites (Rand 1971; Hubert and Arabie 1985).

All of it takes time nearly in proportion to the number of sites.
"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from stsim._numeric import Floats, Ints


def rand_index(first: ArrayLike, second: ArrayLike, *, adjusted: bool = True) -> Floats:
    """Measure how well two partitions agree.

    Parameters
    ----------
    first, second : array_like
        The sites' labels, of shape (..., N).
    adjusted : bool
        Give the adjusted index, which is 0 on average for unrelated partitions and can be negative.

    Returns
    -------
    ndarray
        Of shape (...). Identical partitions score 1, even if they have only one group.

    Examples
    --------
    >>> float(rand_index([1, 1, 2, 2], ["b", "b", "a", "a"]))
    1.0
    """
    a = _codes(first)
    b = _codes(second)
    joint = a * (b.max(initial=0) + 1) + b
    n = joint.shape[-1]
    pairs = n * (n - 1) / 2
    in_a, in_b, in_both = np.broadcast_arrays(*map(_pairs_within, (a, b, joint)))
    if adjusted:
        expected = in_a * in_b / max(pairs, 1)
        score = in_both - expected
        most = (in_a + in_b) / 2 - expected
    else:
        score = pairs - in_a - in_b + 2 * in_both
        most = np.full_like(in_a, pairs)
    return np.divide(score, most, out=np.ones_like(score), where=most != 0)


def _codes(labels: Any) -> Ints:
    """Labels as small whole numbers from 0."""
    labels = np.asarray(labels)
    if labels.dtype.kind == "i" and np.all((labels >= 0) & (labels <= labels.shape[-1])):
        return labels.astype(np.int64, copy=False)
    return np.unique(labels, return_inverse=True)[1].reshape(labels.shape)


def _pairs_within(labels: Ints) -> Floats:
    """The number (...) of pairs of sites that share a label (..., N)."""
    ordered = np.sort(labels, axis=-1)
    places = np.arange(1, labels.shape[-1])
    starts = np.where(ordered[..., 1:] == ordered[..., :-1], 0, places)
    earlier_in_run = places - np.maximum.accumulate(starts, axis=-1)
    return earlier_in_run.sum(axis=-1, dtype=np.float64)


def misassigned(true: Ints, found: Ints) -> NDArray[np.bool_]:
    """Whether each site (R, N) is wrong after the best one-to-one matching of the groups.

    `true` (N,) and `found` (R, N) are labels from 0. The sites of a group that is left without a
    partner are all wrong.
    """
    return _partners(_shared_sites(true, found))[:, true] != found


def misclassified(true: Ints, found: Ints) -> Floats:
    """The share (R,) of sites that are `misassigned`."""
    return misassigned(true, found).mean(axis=1)


def matched_groups(true: Ints, found: Ints) -> Ints:
    """The found group (R, G) that stands for each true group, under the same matching.

    A true group without a partner, as when too few were found, takes the one with most of its
    sites.
    """
    shared = _shared_sites(true, found)
    partners = _partners(shared)
    return np.where(partners < 0, shared.argmax(axis=2), partners)


def _shared_sites(true: Ints, found: Ints) -> Ints:
    """How many sites each true group shares with each found one, as (R, true, found)."""
    shape = (len(found), true.max() + 1, found.max(initial=0) + 1)
    cells = (np.arange(len(found))[:, None] * shape[1] + true) * shape[2] + found
    return np.bincount(cells.ravel(), minlength=np.prod(shape)).reshape(shape)


def _partners(shared: Ints) -> Ints:
    """Each true group's partner (R, true) in the matching that shares the most sites, or −1."""
    partners = shared.argmax(axis=2)
    is_contested = (np.diff(np.sort(partners, axis=1), axis=1) == 0).any(axis=1)
    if not is_contested.any():
        return partners
    from scipy.optimize import linear_sum_assignment

    # Only a replication's own groups take part, so that its batch cannot decide a tie.
    counts = shared.shape[2] - np.flip(shared.any(axis=1), axis=1).argmax(axis=1)
    partners[is_contested] = -1
    for r in np.flatnonzero(is_contested).tolist():
        rows, columns = linear_sum_assignment(shared[r, :, : counts[r]], maximize=True)
        partners[r, rows] = columns
    is_empty = np.take_along_axis(shared, partners[..., None], axis=2)[..., 0] == 0
    return np.where(is_empty, -1, partners)
