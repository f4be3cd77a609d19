"""Where replications and labels lie among others."""

import math
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from stsim._numeric import Floats, Ints

_Axes = tuple[tuple[Any, ...], ...]


def overlap(first: range, second: range) -> range:
    """What two runs have in common."""
    return range(max(first.start, second.start), min(first.stop, second.stop))


def within(part: range, whole: range) -> slice:
    """Where a run lies in another."""
    return slice(part.start - whole.start, part.stop - whole.start)


def spread(
    values: Floats, own: Mapping[str, Sequence[Any]], labels: Mapping[str, Sequence[Any]]
) -> Floats:
    """Values whose last axes have labels of their `own`, among the store's; others are dropped."""
    given = tuple(tuple(own[dim]) for dim in own)
    wanted = tuple(tuple(labels[dim]) for dim in own)
    if given == wanted:
        return values
    sources, targets = _flat_places(given, wanted)
    leading = values.shape[: values.ndim - len(own)]
    found = np.full((*leading, math.prod(map(len, wanted))), np.nan)
    found[..., targets] = values.reshape(*leading, -1)[..., sources]
    return found.reshape(*leading, *map(len, wanted))


@lru_cache(maxsize=256)
def _flat_places(given: _Axes, wanted: _Axes) -> tuple[Ints, Ints]:
    sources = targets = np.zeros(1, np.int64)
    for own, labels in zip(given, wanted, strict=True):
        positions = {label: i for i, label in enumerate(labels)}
        kept = np.array([i for i, label in enumerate(own) if label in positions], np.int64)
        places = np.array([positions[own[i]] for i in kept], np.int64)
        sources = np.add.outer(sources * len(own), kept).ravel()
        targets = np.add.outer(targets * len(labels), places).ravel()
    return sources, targets
