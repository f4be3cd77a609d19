"""What every layout of a panel is read into, before it is checked."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from stsim._numeric import Floats, Ints
from stsim.data.ids import numbered
from stsim.data.panels.panel import Rows


@dataclass(frozen=True, eq=False)
class Observations:
    """Values (M, K) of K variables, each row at one time and site, in no particular order.

    The first variable is the panel's own, and the rest are regressors. `time` and `site` are
    positions in `times` and `sites`; `place` says where in the source a row comes from.
    `series_advice` says how to tell apart rows of one time and site, if the source shows a way.
    """

    source: str
    values: Floats
    variables: list[str]
    times: pd.Index
    time: Ints
    sites: tuple[str, ...]
    site: Ints
    place: Callable[[int], str]
    labelled: bool = True
    series_advice: Callable[[], str] = str
    rows: Rows | None = None


def from_grids(
    source: str,
    grids: dict[str, Floats],
    times: pd.Index,
    sites: Sequence[str] | None,
    place: Callable[[int, int], str],
) -> Observations:
    """The observations in a time-by-site array for each variable; `place` names a cell of one."""
    values = np.stack(list(grids.values()), axis=-1)
    n = values.shape[1]
    site, names = pd.Index(numbered(n) if sites is None else sites).factorize()
    codes, distinct = times.factorize(sort=True)
    return Observations(
        source,
        values=values.reshape(-1, len(grids)),
        variables=list(grids),
        times=distinct.rename(times.name),
        time=np.repeat(codes, n),
        sites=tuple(names),
        site=np.tile(site, len(times)),
        place=lambda k: place(k // n, k % n),
        labelled=sites is not None,
    )


def steps(count: int) -> pd.Index:
    """The times of rows that have none of their own."""
    return pd.RangeIndex(1, count + 1, name="time")
