"""Leaving out the fits that did not converge, in summaries and in judging a cell's precision."""

from collections.abc import Sequence

import numpy as np

from stsim._numeric import Floats
from stsim.models.batches import Flags
from stsim.models.results import CONVERGED as CONVERGED


def unconverged(statistics: Floats, quantities: Sequence[str]) -> Flags:
    """Which fits (replication, methods) did not converge, from the output `statistic`."""
    return statistics[..., quantities.index(CONVERGED)] == 0


def without(stopped: Flags, name: str, values: Floats, quantities: Sequence[str]) -> Floats:
    """An output by method that is NaN for the `stopped` fits, but still says that they stopped."""
    usable = np.array(values)
    usable[stopped] = np.nan
    if name == "statistic":
        usable[stopped, quantities.index(CONVERGED)] = 0
    return usable
