"""Agreement between two partitions of the sites (Rand 1971; Hubert and Arabie 1985)."""

from typing import Any

import numpy as np

from stsim._numeric import Floats


def rand_index(first: Any, second: Any, *, adjusted: bool = True) -> Floats:
    """The Rand index (...) of two sets of labels (..., N).

    The adjusted index is 0 on average for unrelated partitions and can be negative. Identical
    partitions score 1, even those of one group, for which the formula is 0/0.
    """
    a, b = np.broadcast_arrays(_codes(first), _codes(second))
    pairs = a.shape[-1] * (a.shape[-1] - 1) / 2
    in_a, in_b, in_both = _pairs(a), _pairs(b), _pairs(a * (b.max() + 1) + b)
    if adjusted:
        expected = in_a * in_b / max(pairs, 1)
        score, most = in_both - expected, (in_a + in_b) / 2 - expected
    else:
        score, most = pairs - in_a - in_b + 2 * in_both, np.full_like(in_a, pairs)
    return np.divide(score, most, out=np.ones_like(score), where=most != 0)


def _codes(labels: Any) -> Any:
    return np.unique(labels, return_inverse=True)[1].reshape(np.shape(labels))


def _pairs(codes: Any) -> Floats:
    """The number of pairs of sites with equal codes."""
    ordered, place = np.sort(codes, axis=-1), np.arange(codes.shape[-1])
    opens_run = np.diff(ordered, axis=-1, prepend=-1) != 0
    earlier_in_run = place - np.maximum.accumulate(place * opens_run, axis=-1)
    return np.asarray(earlier_in_run.sum(axis=-1), dtype=np.float64)
