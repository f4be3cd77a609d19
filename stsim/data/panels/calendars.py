"""The regular calendar that a panel's times lie on, which shows its gaps and its future."""

from itertools import pairwise
from statistics import median_high
from typing import Any

import numpy as np
import pandas as pd

_SPARSEST = 20  # times that fill less than one period in this many do not follow that calendar


def calendar(times: pd.Index, ahead: int = 0) -> pd.Index | None:
    """Every period from the first time to `ahead` periods past the last.

    `times` are distinct and in order. Of the calendars that hold them all, the coarsest counts;
    None means that there is no such calendar.
    """
    if len(times) < 2:
        return None if ahead else times
    if isinstance(times, pd.DatetimeIndex):
        return _dates(times, ahead)
    if isinstance(times, pd.PeriodIndex):
        ordinals = _steps(times.asi8, ahead)
        return None if ordinals is None else pd.PeriodIndex.from_ordinals(ordinals, freq=times.freq)
    steps = _steps(times.to_numpy(), ahead)
    return None if steps is None else pd.Index(steps)


def count_gaps(times: pd.Index) -> float:
    """The number of periods that some times skip, or infinity if they follow no calendar."""
    distinct = times.unique().sort_values()
    periods = calendar(distinct)
    return np.inf if periods is None else len(periods) - len(distinct)


def following(times: pd.Index, steps: int) -> pd.Index:
    """The next periods of the calendar; without one, they are the median interval apart."""
    if (periods := calendar(times, steps)) is not None:
        return periods[len(periods) - steps :].rename(times.name)
    unit = pd.Timedelta(days=1) if isinstance(times, pd.DatetimeIndex) else 1
    interval = median_high(b - a for a, b in pairwise(times)) if len(times) > 1 else unit
    return pd.Index([times[-1] + interval * k for k in range(1, steps + 1)], name=times.name)


def _steps(ticks: Any, ahead: int) -> Any:
    step = np.gcd.reduce(np.diff(ticks))
    count = (ticks[-1] - ticks[0]) // step + 1
    return ticks[0] + step * np.arange(count + ahead) if count <= _SPARSEST * len(ticks) else None


def _dates(times: pd.DatetimeIndex, ahead: int) -> pd.Index | None:
    clock = times.tz_localize(None)
    daily = len(set(clock - clock.normalize())) == 1
    if daily and times.tz is not None:  # days follow the wall clock through daylight saving
        days = _dates(clock, ahead)
        return None if days is None else days.tz_localize(times.tz)
    found = []
    if (ticks := _steps(times.asi8, ahead)) is not None:
        found.append(times[0] + pd.to_timedelta(ticks - ticks[0], unit=times.unit))
    if daily:
        for offset in _offsets(times):
            end = times[-1] + ahead * offset
            found.append(pd.date_range(times[0], end, freq=offset, unit=times.unit))
        months = np.asarray(12 * times.year + times.month)
        if np.diff(months).all() and (counts := _steps(months - months[0], ahead)) is not None:
            day = 31 if times.is_month_end.all() else int(times.day.max())
            same_day = [times[0] + pd.DateOffset(months=int(k), day=day) for k in counts]
            # First, so that it wins a tie: two years in a row may also be 365 days apart.
            found.insert(0, pd.DatetimeIndex(same_day).as_unit(times.unit))
    holding = [periods for periods in found if times.isin(periods).all()]
    return min(
        (p for p in holding if len(p) - ahead <= _SPARSEST * len(times)), key=len, default=None
    )


def _offsets(times: pd.DatetimeIndex) -> list[Any]:
    """The calendars of unequal steps that the first few times allow."""
    months = max(1, int(np.gcd.reduce(np.diff(12 * times.year + times.month))))
    candidates = [
        pd.offsets.BusinessMonthBegin(months),
        pd.offsets.BusinessMonthEnd(months),
        pd.offsets.SemiMonthBegin(),
        pd.offsets.SemiMonthBegin(day_of_month=16),
        pd.offsets.SemiMonthEnd(),
        pd.offsets.BusinessDay(),
    ]
    return [offset for offset in candidates if all(map(offset.is_on_offset, times[:30]))]
