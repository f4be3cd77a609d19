"""Transforms of each site's series, which can be undone for forecasts."""

from abc import ABC, abstractmethod
from dataclasses import replace
from itertools import takewhile

import numpy as np

from stsim._numeric import Floats
from stsim.data.options import Names, split_names
from stsim.data.panels.panel import Panel, cut, format_time
from stsim.errors import InputError, suggest

_TRENDS = ("centre", "detrend")


class Transforms:
    """Named transforms, applied in turn, with their means and trends learnt from `sample`.

    Regressors lose the same first periods as the values. They are also centred, detrended and
    differenced, which keeps the meaning of their coefficients; log, sqrt and growth leave them.

    Parameters
    ----------
    names : str or list of str
        Of centre, detrend, log, sqrt, difference and growth. The last two take a lag, as in
        "difference:12".
    sample : Panel
        The data from which means and trends are learnt.
    """

    def __init__(self, names: Names, sample: Panel) -> None:
        self._sample = sample
        self._steps: list[_Step] = []
        for name in split_names(names):
            if name.lower() != "none":
                step = _learn(name, sample)
                self._steps.append(step)
                sample = step.apply(sample)

    def __repr__(self) -> str:
        return f"<Transforms: {', '.join(self.names) or 'none'}>"

    @property
    def names(self) -> tuple[str, ...]:
        """The transforms in their standard spelling."""
        return tuple(step.name for step in self._steps)

    @property
    def trend_terms(self) -> int:
        """The terms that the last steps estimate at each site: 1 for a mean, 2 for a line."""
        last = set(takewhile(lambda name: name in _TRENDS, reversed(self.names)))
        return 2 if "detrend" in last else len(last)

    def apply(self, panel: Panel) -> Panel:
        """Transform the sample, or a panel that continues it.

        Parameters
        ----------
        panel : Panel
            Its later periods use the sample's means and trends, so they leak into nothing.

        Returns
        -------
        Panel
            The transformed values and regressors.
        """
        return self._stages(panel)[-1]

    def undo(self, forecasts: Floats, history: Panel | None = None) -> Floats:
        """Turn forecasts into the original units.

        Undoing a log or a square root gives the median, not the mean, if the errors are symmetric.

        Parameters
        ----------
        forecasts : ndarray of shape (H, N)
            On the transformed scale.
        history : Panel, optional
            The periods before them, in the original units; by default the sample.

        Returns
        -------
        ndarray of shape (H, N)
            The forecasts in the original units.
        """
        stages = self._stages(self._sample if history is None else history)
        pasts = [stage.values for stage in stages[:-1]]
        return _undo(self._steps, pasts, self._checked(forecasts))

    def undo_interval(
        self, forecasts: Floats, covariance: Floats, width: float
    ) -> tuple[Floats, Floats]:
        """Turn normal forecast errors into intervals in the original units.

        They are exact for differences, and for a log or root that comes first. After growth they
        rest on the delta method, and so are exact only one period ahead.

        Parameters
        ----------
        forecasts : ndarray of shape (H, N)
            Of the periods after the sample, on the transformed scale.
        covariance : ndarray of shape (H, H, N)
            That of each site's forecast errors, on the same scale.
        width : float
            The standard deviations that an interval reaches to each side.

        Returns
        -------
        lower, upper : ndarray of shape (H, N)
            The ends of the intervals.
        """
        forecasts = self._checked(forecasts)
        pasts = [stage.values for stage in self._stages(self._sample)[:-1]]
        # The first steps that act on each period alone keep the order of values, and so quantiles.
        outer = len(list(takewhile(lambda step: step.is_pointwise, self._steps)))

        def undo_inner(values: Floats) -> Floats:
            return _undo(self._steps[outer:], pasts[outer:], values)

        nudges = 1e-3 * np.sqrt(np.diagonal(covariance).T)
        slopes = np.zeros((len(forecasts), *forecasts.shape))
        for h, nudge in enumerate(nudges):
            change = np.zeros_like(forecasts)
            change[h] = nudge
            rise = undo_inner(forecasts + change) - undo_inner(forecasts - change)
            np.divide(rise, 2 * nudge, out=slopes[h], where=nudge > 0)
        variances = np.einsum("hti,hki,kti->ti", slopes, covariance, slopes)
        half = width * np.sqrt(variances)
        centre = undo_inner(forecasts)
        lower = _undo(self._steps[:outer], pasts[:outer], centre - half)
        upper = _undo(self._steps[:outer], pasts[:outer], centre + half)
        return lower, upper

    def _checked(self, forecasts: Floats) -> Floats:
        forecasts = np.array(forecasts, dtype=np.float64)
        n = len(self._sample.sites)
        if forecasts.ndim != 2 or forecasts.shape[1] != n:
            raise InputError(f"forecasts must have shape (H, {n}), not {forecasts.shape}.")
        return forecasts

    def _stages(self, panel: Panel) -> list[Panel]:
        """The panel before each step and after the last."""
        sample = self._sample
        same = panel.sites == sample.sites and panel.regressors.keys() == sample.regressors.keys()
        if not same or panel.times[0] != sample.times[0]:
            raise InputError(
                "transforms apply only to a panel with the sites, the regressors and the first "
                f"period ({format_time(sample.times[0])}) of the sample that they were learnt from."
            )
        stages = [panel]
        for step in self._steps:
            stages.append(step.apply(stages[-1]))
        return stages


def _undo(steps: list["_Step"], pasts: list[Floats], forecasts: Floats) -> Floats:
    for step, past in zip(steps[::-1], pasts[::-1], strict=True):
        forecasts = step.undo(forecasts, past)
    return forecasts


class _Step(ABC):
    name: str
    is_pointwise = True

    @abstractmethod
    def apply(self, panel: Panel) -> Panel: ...

    @abstractmethod
    def undo(self, future: Floats, past: Floats) -> Floats:
        """Undo this step for the periods that follow `past`, which has not been through it."""

    def _require(self, panel: Panel, allowed: np.ndarray, wanted: str) -> None:
        if not allowed.all():
            t, j = np.argwhere(~allowed)[0]
            raise InputError(
                f"{self.name} needs values that are {wanted}, but site {panel.sites[j]} has "
                f"{panel.values[t, j]:g} at {format_time(panel.times[t])}. "
                "Correct the value, or change the transforms or their order."
            )


class _Trend(_Step):
    """Subtracts each series' mean, or with detrend its least-squares line."""

    def __init__(self, name: str, sample: Panel) -> None:
        self.name = name
        self._middle = (len(sample.times) - 1) / 2
        if name == "detrend" and len(sample.times) < 3:
            raise InputError(f"detrend needs at least 3 periods, not {len(sample.times)}.")
        self._line = self._fit(sample.values)
        self._lines = {key: self._fit(x) for key, x in sample.regressors.items()}

    def _fit(self, series: Floats) -> Floats:
        level = series.mean(axis=0)
        t = np.arange(len(series))[:, None] - self._middle
        if self.name == "centre":
            return np.stack([level, np.zeros_like(level)])
        return np.stack([level, (t * (series - level)).sum(axis=0) / (t**2).sum()])

    def _at(self, line: Floats, start: int, count: int) -> Floats:
        return line[0] + line[1] * (np.arange(start, start + count)[:, None] - self._middle)

    def apply(self, panel: Panel) -> Panel:
        count = len(panel.times)
        regressors = {
            key: x - self._at(self._lines[key], 0, count) for key, x in panel.regressors.items()
        }
        values = panel.values - self._at(self._line, 0, count)
        return replace(panel, values=values, regressors=regressors)

    def undo(self, future: Floats, past: Floats) -> Floats:
        return future + self._at(self._line, len(past), len(future))


class _Log(_Step):
    name = "log"

    def apply(self, panel: Panel) -> Panel:
        self._require(panel, panel.values > 0, "positive")
        return replace(panel, values=np.log(panel.values))

    def undo(self, future: Floats, past: Floats) -> Floats:
        return np.exp(future)


class _Root(_Step):
    name = "sqrt"

    def apply(self, panel: Panel) -> Panel:
        self._require(panel, panel.values >= 0, "not negative")
        return replace(panel, values=np.sqrt(panel.values))

    def undo(self, future: Floats, past: Floats) -> Floats:
        return np.maximum(future, 0) ** 2  # squaring would turn a negative forecast into a rise


class _Change(_Step):
    """The difference y(t) − y(t − lag), or the growth y(t) / y(t − lag) − 1."""

    is_pointwise = False

    def __init__(self, kind: str, lag: int) -> None:
        self.name = kind if lag == 1 else f"{kind}:{lag}"
        self._relative = kind == "growth"
        self._lag = lag

    def apply(self, panel: Panel) -> Panel:
        lag = self._lag
        y = panel.values
        if len(y) <= lag:
            raise InputError(f"{self.name} needs more than {lag} period(s), but has {len(y)}.")
        later = cut(panel, slice(lag, None))
        if self._relative:
            self._require(panel, y[:-lag] > 0, "positive")
            return replace(later, values=y[lag:] / y[:-lag] - 1)
        regressors = {key: x[lag:] - x[:-lag] for key, x in panel.regressors.items()}
        return replace(later, values=y[lag:] - y[:-lag], regressors=regressors)

    def undo(self, future: Floats, past: Floats) -> Floats:
        levels = np.concatenate([past[-self._lag :], future])
        for t, change in enumerate(future):
            levels[t + self._lag] = (
                levels[t] * (1 + change) if self._relative else levels[t] + change
            )
        return levels[self._lag :]


def _learn(text: str, sample: Panel) -> _Step:
    name, colon, lag = (part.strip() for part in text.lower().partition(":"))
    name = {"center": "centre", "diff": "difference"}.get(name, name)
    known = ("centre", "detrend", "log", "sqrt", "difference", "growth")
    if name not in known:
        raise InputError(f"unknown transform '{text}'. {suggest(name, known)}")
    if name in ("difference", "growth"):
        if colon and not (lag.isdecimal() and int(lag) > 0):
            raise InputError(f"the lag in '{text}' must be a whole number from 1, as in {name}:12.")
        return _Change(name, int(lag or 1))
    if colon:
        raise InputError(f"the transform {name} takes no lag: write '{name}', not '{text}'.")
    if name in _TRENDS:
        return _Trend(name, sample)
    return _Log() if name == "log" else _Root()
