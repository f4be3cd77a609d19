"""From observations to a complete panel: duplicates, gaps, missing values, constant series."""

from itertools import combinations, pairwise
from statistics import median_high
from typing import Any

import numpy as np
import pandas as pd

from stsim._numeric import Floats, Ints
from stsim.data.advice import option, take_note, warn
from stsim.data.options import PanelOptions
from stsim.data.panels.calendars import calendar
from stsim.data.panels.observations import Observations
from stsim.data.panels.panel import Panel, format_time
from stsim.errors import InputError, listed

_REMEDIES = ("trim", "interpolate", "drop-sites")
_MOST_INVENTED = 1 / 3  # the share of interpolated values beyond which that is never advised


def complete(seen: Observations, options: PanelOptions) -> Panel:
    """The panel of some observations, with each flaw refused or mended as its option says."""
    draft = _mended(seen, options)
    if draft.holes().any():
        raise InputError(f"{draft.describe_holes()} {_advice_on_holes(seen, options)}")
    draft.interpolate(draft.added, "value(s) in gaps")
    draft.check_constant(options.constant)
    values, *regressors = np.ascontiguousarray(draft.cube)
    return Panel(
        values,
        tuple(draft.sites),
        draft.times,
        regressors=dict(zip(seen.variables[1:], regressors, strict=True)),
        labelled=seen.labelled,
        source_sites=seen.sites,
        _rows=seen.rows,
    )


def _mended(seen: Observations, options: PanelOptions) -> "_Draft":
    draft = _Draft(seen, options.duplicates)
    draft.cut(options.start, options.end)
    if "trim" in options.missing:
        draft.trim()
    draft.open_gaps(options.gaps)
    if "interpolate" in options.missing:
        draft.interpolate(~draft.added, "missing value(s)")
    if "drop-sites" in options.missing:
        draft.drop(draft.holes().any(axis=(0, 1)), "with missing values")
    return draft


def _advice_on_holes(seen: Observations, options: PanelOptions) -> str:
    """The simplest remedies that prove, when tried, to work and to keep most of the data."""
    observed = np.isfinite(_mended(seen, options.model_copy(update={"missing": []})).cube).sum()
    working: list[tuple[str, ...]] = []
    for size in (1, 2, 3):
        for remedies in combinations(_REMEDIES, size):
            if any(set(simpler) <= set(remedies) for simpler in working):
                continue
            try:
                draft = _mended(seen, options.model_copy(update={"missing": list(remedies)}))
            except InputError:
                continue
            keeps_most = 2 * (draft.cube.size - draft.invented) >= observed
            invents_little = draft.invented <= _MOST_INVENTED * draft.cube.size
            if keeps_most and invents_little and not draft.holes().any():
                working.append(remedies)
    if not working:
        return "Too much is missing to mend. Fill in the values, or keep fewer periods or sites."
    return f"Fill in what is missing, or use {option('missing', *map(','.join, working))}."


def _restart(seen: Observations) -> str | None:
    """A message if small numbers rise, fall back once and rise again, as weeks do at New Year."""
    times = seen.times
    if times.dtype.kind != "i" or len(times) < 6 or times[-1] > 366:
        return None
    order = pd.unique(seen.time)
    is_rotated = order[0] > 0 and (np.diff(order) % len(order) == 1).all()
    # Sites that start at different times give such an order too.
    if not is_rotated or len(seen.time) < len(times) * len(seen.sites):
        return None
    return (
        f"{seen.source}: the times run from {times[order[0]]} to {times[-1]} and then start again "
        f"at {times[0]}, which is taken as the first. If they are parts of years, name a column "
        f"of years too, as in {option('time', f'YEAR,{times.name}')}. Otherwise sort the rows."
    )


class _Draft:
    """A panel under repair.

    `cube` is (variable, time, site), with NaN for what is missing. `added` marks the periods that
    had no rows, and `invented` counts the interpolated values.
    """

    def __init__(self, seen: Observations, duplicates: str) -> None:
        self.seen = seen
        self.times = seen.times
        self.sites = list(seen.sites)
        self.invented = 0
        n = len(self.sites)
        if not len(self.times) or n < 2:
            raise InputError(
                f"{seen.source} has {len(self.times)} period(s) and {n} site(s), "
                "but a panel needs a period and two sites."
            )
        cell = seen.time * n + seen.site
        values = seen.values
        counts = np.bincount(cell, minlength=len(self.times) * n)
        if counts.max() > 1:
            if duplicates == "error":
                raise self._repeated(cell, counts)
            # Sorting keeps the rounding of a mean independent of the order of the rows.
            order = np.lexsort(values.T) if duplicates == "mean" else np.arange(len(cell))
            merged = pd.DataFrame(values[order]).groupby(cell[order]).agg(duplicates)
            cell = merged.index.to_numpy()
            values = merged.to_numpy()
            take_note(f"Took the {duplicates} of {np.sum(counts > 1)} repeated value(s).")
        flat = np.full((len(seen.variables), len(counts)), np.nan)
        flat[:, cell] = values.T
        self.cube: Floats = flat.reshape(len(flat), len(self.times), n)

    def _repeated(self, cell: Ints, counts: Ints) -> InputError:
        seen = self.seen
        rows = np.flatnonzero(cell == np.argmax(counts > 1)).tolist()
        site = self.sites[seen.site[rows[0]]]
        time = format_time(self.times[seen.time[rows[0]]])
        advice = seen.series_advice()
        different = len(np.unique(np.column_stack([cell, seen.values[:, 0]]), axis=0))
        if not advice and different > 1.5 * len(counts):
            advice = "Most are like that, so keep one series, or name every column of the time."
        advice = advice or f"Keep one, or use {option('duplicates', 'mean', 'first', 'last')}."
        return InputError(
            f"{seen.source}: site {site} has {len(rows)} values at {time} "
            f"({listed(map(seen.place, rows), 4)}). {advice}"
        )

    def _span(self) -> str:
        return f"from {format_time(self.times[0])} to {format_time(self.times[-1])}"

    def _keep(self, first: int, last: int) -> None:
        self.cube = self.cube[:, first : last + 1]
        self.times = self.times[first : last + 1]

    def cut(self, start: Any, end: Any) -> None:
        """Keep the periods from `start` to `end`; either may be None."""
        first = 0 if start is None else self._position("start", start)
        last = len(self.times) - 1 if end is None else self._position("end", end)
        if last < first:
            raise InputError(f"end is {end}, which is before the start at {start}. Swap them.")
        self._keep(first, last)

    def _position(self, name: str, time: Any) -> int:
        known = [format_time(period) for period in self.times]
        if format_time(time) not in known:
            raise InputError(
                f"{name} is {time}, but must be a period of {self.seen.source}, "
                f"written as they are from {known[0]} to {known[-1]}."
            )
        return known.index(format_time(time))

    def trim(self) -> None:
        """Cut the incomplete periods from the ends, or the empty ones if too few are complete."""
        present = ~np.isnan(self.cube)
        kept = np.flatnonzero(present.all(axis=(0, 2)))
        if len(kept) < 2:
            kept = np.flatnonzero(present.any(axis=2).all(axis=0))
        before = len(self.times)
        if len(kept) > 1:
            self._keep(kept[0], kept[-1])
        if lost := before - len(self.times):
            take_note(f"Trimmed {lost} incomplete period(s) from the ends.")

    def open_gaps(self, gaps: str) -> None:
        """Add the periods that the calendar lacks."""
        times = self.times
        self.added = np.zeros(len(times), bool)
        periods = calendar(times)
        has_gaps = periods is None or len(periods) > len(times)
        if restart := _restart(self.seen):
            if has_gaps and gaps == "error":
                raise InputError(restart)
            warn(restart)
        if not has_gaps:
            return
        if gaps == "ignore":
            take_note("Took unevenly spaced periods as consecutive.")
            return
        if periods is None:
            raise self._uneven()
        self.added = ~periods.isin(times)
        if gaps == "error":
            raise self._gaps(periods[self.added])
        cube = np.full((len(self.cube), len(periods), len(self.sites)), np.nan)
        cube[:, ~self.added] = self.cube
        self.cube = cube
        self.times = periods.rename(times.name)

    def _uneven(self) -> InputError:
        intervals = [b - a for a, b in pairwise(self.times)]
        usual = median_high(intervals)
        k = next(k for k, interval in enumerate(intervals) if interval != usual)
        return InputError(
            f"{self.seen.source}: the times are not evenly spaced, as from "
            f"{format_time(self.times[k])} to {format_time(self.times[k + 1])}. "
            f"Correct them. {self._advice_to_ignore()}"
        )

    def _gaps(self, absent: pd.Index) -> InputError:
        remedy = "Add the periods"
        if self.added.mean() <= _MOST_INVENTED:
            remedy += f", or fill them with {option('gaps', 'interpolate')}"
        return InputError(
            f"{self.seen.source} has no data for {listed(map(format_time, absent), 3)}. "
            f"{remedy}. {self._advice_to_ignore()}"
        )

    def _advice_to_ignore(self) -> str:
        return f"If the periods follow one another {self._span()}, use {option('gaps', 'ignore')}."

    def holes(self) -> Any:
        """A mask of the missing values, apart from those in added periods."""
        return np.isnan(self.cube) & ~self.added[:, None]

    def interpolate(self, periods: Any, what: str) -> None:
        """Fill the holes in some periods along straight lines, but never beyond a series' ends."""
        holes = np.isnan(self.cube) & periods[:, None]
        for k, j in np.argwhere(holes.any(axis=1)):
            series = self.cube[k, :, j]
            wanted = np.flatnonzero(holes[k, :, j])
            if len(known := np.flatnonzero(~np.isnan(series))):
                series[wanted] = np.interp(wanted, known, series[known], np.nan, np.nan)
        if filled := np.sum(holes & ~np.isnan(self.cube)):
            self.invented += filled
            take_note(f"Interpolated {filled} {what}.")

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
        take_note(f"Dropped {len(names)} site(s) {reason}: {listed(names, 20)}.")

    def describe_holes(self) -> str:
        holes = np.argwhere(self.holes())
        k, t, j = holes[0]
        text = (
            f"{self.seen.source}: site {self.sites[j]} has no {self.seen.variables[k]} "
            f"at {format_time(self.times[t])}"
        )
        text += f", the first of {len(holes)} missing values." if len(holes) > 1 else "."
        rows = np.bincount(self.seen.site)
        if 4 * rows.min() <= rows.max():
            text += (
                f" Is '{self.seen.sites[rows.argmin()]}', on only {rows.min()} row(s), mistyped?"
            )
        return text

    def check_constant(self, constant: str) -> None:
        flat = (np.ptp(self.cube[0], axis=0) == 0) & (len(self.times) > 1)
        if constant == "drop":
            self.drop(flat, "with a constant series")
        elif constant == "error" and flat.any():
            series = (f"{self.sites[j]} ({self.cube[0, 0, j]:g})" for j in np.flatnonzero(flat))
            raise InputError(
                f"{self.seen.source}: these sites never change {self._span()}: "
                f"{listed(series)}. Use {option('constant', 'drop', 'keep')}."
            )
