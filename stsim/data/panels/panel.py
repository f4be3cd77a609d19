"""A complete panel with the names of its sites and times."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from stsim._numeric import Floats
from stsim.data.tables.id_columns import Ids
from stsim.data.tables.table import DataTable
from stsim.errors import InputError

if TYPE_CHECKING:
    import pandas as pd


class Rows(NamedTuple):
    """The table of a panel, each row's site and any time, and the columns that have no role."""

    table: DataTable
    sites: Ids
    times: "pd.Index | None"
    spare: list[int]

    def renamed(self, old: Sequence[str], new: Sequence[str]) -> "Rows":
        """The same rows with other ids for some sites, and with none for the rest."""
        ids = dict(zip(old, new, strict=True))
        return self._replace(sites=Ids((), [ids.get(site, "") for site in self.sites]))


@dataclass(frozen=True, eq=False, repr=False)
class Panel:
    """A value for each site in each period, as `read_panel` returns it.

    Parameters
    ----------
    values : ndarray of shape (T, N)
        The variable to model.
    sites : tuple of str
        The ids of the N sites.
    times : pandas.Index
        The T periods, in time order.
    regressors : dict of str to ndarray
        Other variables, each of shape (T, N).
    labelled : bool
        False if the source had no ids. The sites are then "1" to "N".
    source_sites : tuple of str
        The sites in the order of the source, with any that an option dropped.
    notes : tuple of str
        What was guessed, left out, mended or reinterpreted while reading.
    """

    values: Floats
    sites: tuple[str, ...]
    times: "pd.Index"
    regressors: dict[str, Floats] = field(default_factory=dict)
    labelled: bool = True
    source_sites: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    _rows: Rows | None = None

    def __repr__(self) -> str:
        span = f"{format_time(self.times[0])} to {format_time(self.times[-1])}"
        return (
            f"<Panel: {len(self.sites)} sites, {len(self.times)} periods from {span}, "
            f"{len(self.regressors)} regressor(s)>"
        )

    def next_times(self, steps: int) -> "pd.Index":
        """Give the labels of the periods after the last.

        Parameters
        ----------
        steps : int
            The number of periods.

        Returns
        -------
        pandas.Index
            The next periods of the panel's calendar.
        """
        from stsim.data.panels.calendars import following

        if steps < 1:
            raise InputError(f"steps is {steps}, but must be at least 1.")
        return following(self.times, steps)

    def head(self, periods: int) -> "Panel":
        """Give the first periods.

        Parameters
        ----------
        periods : int
            The number to keep, or if it is negative, the number to cut from the end.

        Returns
        -------
        Panel
            The same sites and regressors in those periods.
        """
        if not self.times[:periods].size:
            raise InputError(
                f"cutting the panel at {periods} leaves none of its {len(self.times)} periods."
            )
        return cut(self, slice(periods))


def renamed(panel: Panel, sites: Sequence[str]) -> Panel:
    """The panel under other ids, given in the order of its own."""
    rows = panel._rows and panel._rows.renamed(panel.sites, sites)
    return replace(panel, sites=tuple(sites), _rows=rows)


def noted(panel: Panel, *notes: str) -> Panel:
    """The panel with those of some notes that it does not have yet."""
    return replace(panel, notes=tuple(dict.fromkeys([*panel.notes, *notes]))) if notes else panel


def rows_of(panel: Panel) -> Rows | None:
    """The table that a panel was read from, if that has a column of sites."""
    return panel._rows


def cut(panel: Panel, periods: slice) -> Panel:
    """Some consecutive periods of a panel."""
    regressors = {name: x[periods] for name, x in panel.regressors.items()}
    return replace(
        panel, values=panel.values[periods], times=panel.times[periods], regressors=regressors
    )


def select(panel: Panel, sites: Sequence[str]) -> Panel:
    """Some sites of a panel, in the given order."""
    position = {site: j for j, site in enumerate(panel.sites)}
    order = [position[site] for site in sites]
    # Unlike indexing, take keeps the memory order, on which the rounding of sums depends.
    return replace(
        panel,
        values=np.take(panel.values, order, axis=1),
        sites=tuple(sites),
        regressors={name: np.take(x, order, axis=1) for name, x in panel.regressors.items()},
    )


def format_time(time: object) -> str:
    """A time for a message: a date without its midnight."""
    return str(time).removesuffix(" 00:00:00")
