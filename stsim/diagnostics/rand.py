"""Agreement between two partitions of the sites (Rand 1971; Hubert and Arabie 1985)."""

from typing import Any

import numpy as np

from stsim._numeric import Floats, Ints, compiled


def rand_index(first: Any, second: Any, *, adjusted: bool = True) -> Floats:
    """The Rand index (...) of two sets of labels (..., N).

    The adjusted index is 0 on average for unrelated partitions and can be negative. Identical
    partitions score 1, even those of one group, for which the formula is 0/0.
    """
    both = np.array(np.broadcast_arrays(_codes(first), _codes(second)), np.int64, order="C")
    n, counts = both.shape[-1], np.empty((3, *both.shape[1:-1]))
    _count_pairs(both[0].reshape(-1, n), both[1].reshape(-1, n), counts.reshape(3, -1))
    pairs, (in_a, in_b, in_both) = n * (n - 1) / 2, counts
    if adjusted:
        expected = in_a * in_b / max(pairs, 1)
        score, most = in_both - expected, (in_a + in_b) / 2 - expected
    else:
        score, most = pairs - in_a - in_b + 2 * in_both, np.full_like(in_a, pairs)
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
        a, b = first[r], second[r]
        in_a = in_b = in_both = 0
        for i in range(len(a)):
            for j in range(i):
                same_a, same_b = a[i] == a[j], b[i] == b[j]
                in_a, in_b, in_both = in_a + same_a, in_b + same_b, in_both + same_a * same_b
        out[0, r], out[1, r], out[2, r] = in_a, in_b, in_both
