"""Agreement between two partitions of the sites (Rand 1971; Hubert and Arabie 1985)."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from stsim._numeric import Floats, Ints, compiled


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
    both = np.array(np.broadcast_arrays(_codes(first), _codes(second)), np.int64, order="C")
    n = both.shape[-1]
    counts = np.empty((3, *both.shape[1:-1]))
    _count_pairs(both[0].reshape(-1, n), both[1].reshape(-1, n), counts.reshape(3, -1))
    pairs = n * (n - 1) / 2
    in_a, in_b, in_both = counts
    if adjusted:
        expected = in_a * in_b / max(pairs, 1)
        score = in_both - expected
        most = (in_a + in_b) / 2 - expected
    else:
        score = pairs - in_a - in_b + 2 * in_both
        most = np.full_like(in_a, pairs)
    return np.divide(score, most, out=np.ones_like(score), where=most != 0)


def _codes(labels: Any) -> Any:
    labels = np.asarray(labels)
    if labels.dtype.kind == "i":
        return labels
    return np.unique(labels, return_inverse=True)[1].reshape(labels.shape)


@compiled
def _count_pairs(first: Ints, second: Ints, out: Floats) -> None:
    """The pairs of sites that share a label in the first, in the second, and in both."""
    for r in range(len(first)):
        a = first[r]
        b = second[r]
        in_a = in_b = in_both = 0
        for i in range(len(a)):
            for j in range(i):
                same_a = a[i] == a[j]
                same_b = b[i] == b[j]
                in_a += same_a
                in_b += same_b
                in_both += same_a & same_b
        out[0, r], out[1, r], out[2, r] = in_a, in_b, in_both
