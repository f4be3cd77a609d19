"""From observations to a complete panel: duplicates, gaps, missing values, constant series."""

from dataclasses import dataclass, field
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np

from stsim._numeric import Floats
from stsim.data.panels.calendars import calendar, format_time
from stsim.data.panels.observations import Observations
from stsim.data.panels.panel import Panel
from stsim.errors import InputError, listed

if TYPE_CHECKING:
    import pandas as pd


def complete(
    seen: Observations,
    *,
    span: tuple[Any, Any],
    duplicates: str,
    gaps: str,
    missing: list[str],
    constant: str,
) -> Panel:
    """The panel of some observations, with each flaw refused or mended as its option says."""
    draft = _Draft(seen, seen.times, list(seen.sites))
    draft.fill(duplicates)
    draft.cut(*span)
    if "trim" in missing:
        draft.trim()
    added = draft.open_gaps(gaps)
    if "interpolate" in missing:
        draft.interpolate(~added, "missing value(s)")
    if "drop-sites" in missing:
        draft.drop(np.isnan(draft.cube[:, ~added]).any(axis=(0, 1)), "with missing values")
    draft.refuse_missing(~added, "interpolate" in missing)
    draft.interpolate(added, "value(s) in gaps")
    draft.check_constant(constant)
    values, *regressors = np.ascontiguousarray(draft.cube)
    return Panel(
        values,
        tuple(draft.sites),
        draft.times,
        regressors=dict(zip(seen.variables[1:], regressors, strict=True)),
        labelled=seen.labelled,
        source_sites=seen.sites,
        notes=tuple(draft.notes),
    )


@dataclass
class _Draft:
    """A panel under repair. `cube` is (variable, time, site), with NaN for what is missing."""

    seen: Observations
    times: "pd.Index"
    sites: list[str]
    cube: Floats = field(init=False)
    notes: list[str] = field(default_factory=list)

    def fill(self, duplicates: str) -> None:
        import pandas as pd

        seen, n = self.seen, len(self.sites)
        if not len(self.times) or n < 2:
            raise InputError(
                f"{seen.source} has {len(self.times)} period(s) and {n} site(s), "
                "but a panel needs a period and two sites."
            )
        cell, values = seen.time * n + seen.site, seen.values
        counts = np.bincount(cell, minlength=len(self.times) * n)
        if counts.max() > 1:
            rows = np.flatnonzero(cell == np.argmax(counts > 1)).tolist()
            if duplicates == "error":
                raise InputError(
                    f"{seen.source}: site {self.sites[seen.site[rows[0]]]} has {len(rows)} values "
                    f"at {format_time(self.times[seen.time[rows[0]]])} "
                    f"({listed(map(seen.place, rows))})"
                    ". Keep one, or set the option duplicates to mean, first or last."
                )
            # Sorting keeps the rounding of a mean independent of the order of the rows.
            order = np.lexsort(values.T) if duplicates == "mean" else np.arange(len(cell))
            merged = pd.DataFrame(values[order]).groupby(cell[order]).agg(duplicates)
            cell, values = merged.index.to_numpy(), merged.to_numpy()
            self.notes.append(f"Took the {duplicates} of {np.sum(counts > 1)} repeated value(s).")
        flat = np.full((len(seen.variables), len(counts)), np.nan)
        flat[:, cell] = values.T
        self.cube = flat.reshape(len(flat), len(self.times), n)

    def cut(self, start: Any, end: Any) -> None:
        """Keep the periods from `start` to `end`; either may be None."""
        if start is None and end is None:
            return
        known = [format_time(time) for time in self.times]
        for name, time in (("start", start), ("end", end)):
            if time is not None and str(time) not in known:
                raise InputError(
                    f"{name} is {time}, but must be a period of {self.seen.source}, "
                    f"written as they are from {known[0]} to {known[-1]}."
                )
        first = 0 if start is None else known.index(str(start))
        last = len(known) - 1 if end is None else known.index(str(end))
        if last < first:
            raise InputError(f"end is {end}, which is before the start at {start}. Swap them.")
        self.cube, self.times = self.cube[:, first : last + 1], self.times[first : last + 1]

    def trim(self) -> None:
        whole = np.flatnonzero(~np.isnan(self.cube).any(axis=(0, 2)))
        if len(whole) > 1 and (lost := len(self.times) - (whole[-1] + 1 - whole[0])):
            kept = slice(whole[0], whole[-1] + 1)
            self.cube, self.times = self.cube[:, kept], self.times[kept]
            self.notes.append(f"Trimmed {lost} incomplete period(s) from the ends.")

    def open_gaps(self, gaps: str) -> Any:
        """Add the periods that the calendar lacks, and return a mask of them."""
        times, source = self.times, self.seen.source
        periods = calendar(times) if len(times) > 1 else times
        if periods is not None and len(periods) == len(times):
            return np.zeros(len(times), bool)
        if gaps == "ignore":
            self.notes.append("Took unevenly spaced periods as consecutive.")
            return np.zeros(len(times), bool)
        if periods is None:
            intervals = [b - a for a, b in pairwise(times)]
            usual = sorted(intervals)[len(intervals) // 2]
            k = next(k for k, interval in enumerate(intervals) if interval != usual)
            raise InputError(
                f"{source}: the times are not evenly spaced, as from {format_time(times[k])} to "
                f"{format_time(times[k + 1])}. Correct them, or set the option gaps to ignore."
            )
        added = ~periods.isin(times)
        if gaps == "error":
            raise InputError(
                f"{source} has no data for {listed(map(format_time, periods[added][:3]))}"
                f"{f' and {added.sum() - 3} more' if added.sum() > 3 else ''}. Add the periods, "
                "or set the option gaps to interpolate, or to ignore to take the rest as "
                "consecutive."
            )
        cube = np.full((len(self.cube), len(periods), len(self.sites)), np.nan)
        cube[:, ~added] = self.cube
        self.cube, self.times = cube, periods.rename(times.name)
        return added

    def interpolate(self, periods: Any, what: str) -> None:
        """Fill the holes in some periods along straight lines, but never beyond a series' ends."""
        holes = np.isnan(self.cube) & periods[:, None]
        for k, j in np.argwhere(holes.any(axis=1)):
            series, wanted = self.cube[k, :, j], np.flatnonzero(holes[k, :, j])
            if len(known := np.flatnonzero(~np.isnan(series))):
                series[wanted] = np.interp(wanted, known, series[known], np.nan, np.nan)
        if filled := np.sum(holes & ~np.isnan(self.cube)):
            self.notes.append(f"Interpolated {filled} {what}.")

    def drop(self, unwanted: Any, reason: str) -> None:
        if not unwanted.any():
            return
        names = [site for site, out in zip(self.sites, unwanted, strict=True) if out]
        if len(self.sites) - len(names) < 2:
            raise InputError(
                f"{self.seen.source}: dropping the sites {reason} ({listed(names)}) "
                "leaves fewer than two."
            )
        self.sites = [site for site, out in zip(self.sites, unwanted, strict=True) if not out]
        self.cube = self.cube[:, :, ~unwanted]
        self.notes.append(f"Dropped {len(names)} site(s) {reason}: {listed(names, 20)}.")

    def refuse_missing(self, periods: Any, interpolated: bool) -> None:
        holes = np.argwhere(np.isnan(self.cube) & periods[:, None])
        for k, t, j in holes[:1]:
            others = f", the first of {len(holes)} missing values" if len(holes) > 1 else ""
            remedy = (
                "The ends of a series cannot be interpolated: set the option missing to "
                "trim,interpolate or interpolate,drop-sites."
                if interpolated
                else "Fill it in, or set the option missing to interpolate, trim or drop-sites."
            )
            rows = np.bincount(self.seen.site)
            if 4 * rows.min() <= rows.max():
                rare = self.seen.sites[rows.argmin()]
                remedy = f"Is '{rare}', on only {rows.min()} row(s), mistyped? {remedy}"
            raise InputError(
                f"{self.seen.source}: site {self.sites[j]} has no {self.seen.variables[k]} "
                f"at {format_time(self.times[t])}{others}. {remedy}"
            )

    def check_constant(self, constant: str) -> None:
        flat = (np.ptp(self.cube[0], axis=0) == 0) & (len(self.times) > 1)
        if constant == "drop":
            self.drop(flat, "with a constant series")
        elif constant == "error" and flat.any():
            series = (f"{self.sites[j]} ({self.cube[0, 0, j]:g})" for j in np.flatnonzero(flat))
            raise InputError(
                f"{self.seen.source}: these sites never change from "
                f"{format_time(self.times[0])} to "
                f"{format_time(self.times[-1])}: {listed(series)}. "
                "Set the option constant to drop or keep."
            )
