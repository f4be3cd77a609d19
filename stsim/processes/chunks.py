"""Simulating a batch a few replications at a time."""

from collections.abc import Callable, Sequence

import numpy as np

from stsim._numeric import Floats
from stsim.processes.streams import Streams

_CACHED_VALUES = 2**16  # an array of this size stays in the processor's cache
_SIDE_BY_SIDE = 32  # replications that keep the kernels busy
_MOST_VALUES = 2**22


def in_chunks(
    simulate: Callable[[Streams], Sequence[Floats]], streams: Streams, values: int
) -> Sequence[Floats]:
    """The arrays (replications, ...) of `simulate`, which works on `values` numbers in each.

    What is dropped, such as a long burn-in, then never takes memory for a whole batch.
    """
    values = max(values, 1)
    step = max(_CACHED_VALUES // values, min(_MOST_VALUES // values, _SIDE_BY_SIDE), 1)
    if len(streams) <= step:
        return simulate(streams)
    results: list[Floats] = []
    for start in range(0, len(streams), step):
        parts = simulate(streams.part(start, start + step))
        if not results:
            results = [np.empty((len(streams), *part.shape[1:])) for part in parts]
        for result, part in zip(results, parts, strict=True):
            result[start : start + step] = part
    return results
