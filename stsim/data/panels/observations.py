"""What every layout of a panel is read into, before it is checked."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from stsim._numeric import Floats, Ints
from stsim.data.ids import numbered, repeated
from stsim.errors import InputError, listed

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False)
class Observations:
    """Values (M, K) of K variables, each row at one time and site, in no particular order.

    The first variable is the panel's own, and the rest are regressors. `time` and `site` are
    positions in `times` and `sites`; `place` says where in the source a row comes from.
    """

    source: str
    values: Floats
    variables: list[str]
    times: "pd.Index"
    time: Ints
    sites: tuple[str, ...]
    site: Ints
    place: Callable[[int], str]
    labelled: bool = True


def from_grid(
    source: str, grid: Floats, times: Any, sites: list[str] | None, place: Callable[[int], str]
) -> Observations:
    """The observations of a time-by-site array; `place` names one of its rows."""
    n = grid.shape[1]
    if twice := repeated(sites or []):
        raise InputError(f"{source} has more than one column for {listed(twice)}. Keep one.")
    codes, distinct = times.factorize(sort=True)
    return Observations(
        source,
        values=grid.reshape(-1, 1),
        variables=["value"],
        times=distinct.rename(times.name),
        time=np.repeat(codes, n),
        sites=tuple(sites or numbered(n)),
        site=np.tile(np.arange(n), len(grid)),
        place=lambda k: place(k // n),
        labelled=sites is not None,
    )


def steps(count: int) -> "pd.Index":
    """The times of rows that have none of their own."""
    import pandas as pd

    return pd.RangeIndex(1, count + 1, name="time")
