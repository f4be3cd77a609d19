"""`stsim.fit`: read, match, transform, estimate."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from stsim._checks import require_count, require_flag
from stsim._numeric import Floats
from stsim.data import Panel, Transforms, align, read_panel, read_weights
from stsim.data._calendars import spelt
from stsim.data._options import names
from stsim.errors import DataWarning, InputError, listed, suggest
from stsim.models.fit import Fit
from stsim.models.regression.result import DynamicFit
from stsim.models.responses import ResponseFit
from stsim.models.star.estimation import StarFit
from stsim.space import Weights
from stsim.studies.components.estimators import Estimator
from stsim.studies.components.method import Method, Sample
from stsim.studies.inputs import Inputs

PANEL_OPTIONS = tuple(read_panel.__kwdefaults__ or ())
WEIGHTS_OPTIONS = tuple(read_weights.__kwdefaults__ or ())

_CORRELATED = 0.1  # the mean correlation of residuals from which the summary warns


def fit(
    data: Any,
    weights: Any,
    model: str = "star",
    *,
    transform: str | list[str] | tuple[str, ...] = (),
    centre: bool | None = None,
    match: str = "id",
    weights_options: Mapping[str, Any] | None = None,
    **options: Any,
) -> "FittedModel":
    """Fit a model to a panel: a file, DataFrame, xarray object or time-by-site array.

    `weights` is a file, a matrix or a libpysal object, and its sites are matched by id. `model`
    is a method of `stsim list`. `transform` names steps such as "log,difference". After them each
    site's mean is removed, unless `centre` is false or the model has intercepts of its own.

    `regressors` names columns of a long table, or maps names to panels of their own.
    Other `options` go to the model, to `read_panel`, or to `read_weights`. Those that both readers
    have are the panel's; give the weights' in `weights_options`.
    """
    apart = options.pop("regressors") if isinstance(options.get("regressors"), Mapping) else {}
    of_panel = {key: options.pop(key) for key in PANEL_OPTIONS if key in options}
    of_weights = {key: options.pop(key) for key in WEIGHTS_OPTIONS if key in options}
    of_weights = {"encoding": of_panel.get("encoding")} | of_weights | dict(weights_options or {})
    for key in of_weights.keys() - WEIGHTS_OPTIONS:
        raise InputError(f"unknown option '{key}' for weights. {suggest(key, WEIGHTS_OPTIONS)}")
    method = estimator(model, options)
    if not isinstance(transform, str | list | tuple):
        raise InputError(
            f"transform is {transform!r}, but must name steps, such as 'log,difference'."
        )
    panel = read_panel(data, **of_panel)
    if apart:
        panel = replace(panel, regressors=_matched(apart, panel, panel.times, of_panel))
    panel, matched = align(panel, read_weights(weights, **of_weights), match=match)
    if panel.regressors and method.kind != "dynamic":
        raise InputError(f"the model {model} takes no regressors. Drop them, or fit 'dynamic'.")
    centre = not method.fits_levels() if centre is None else centre
    require_flag("centre", centre)
    transforms = Transforms([*names(transform), *["centre"] * centre], panel)
    ready = transforms.apply(panel)
    method.promise(matched, list(ready.regressors))  # refuses settings that do not fit together
    found = method.fit(Sample(ready.values, matched, ready.regressors))
    return FittedModel(found, matched, method, panel, transforms, centre)


def _matched(
    sources: Mapping[str, Any], panel: Panel, times: Any, options: Mapping[str, Any]
) -> dict[str, Floats]:
    """Regressors that are given apart from a panel, at its sites and at these times."""
    found = {}
    for name, source in sources.items():
        other = read_panel(source, **{**options, "constant": "keep"})
        ids = other.sites if other.labelled else panel.source_sites
        if len(ids) != len(other.sites) or not set(panel.sites) <= set(ids):
            raise InputError(
                f"the regressor '{name}' must have the sites {listed(panel.sites, 4)}."
            )
        if len(other.times) != len(times) or (other.labelled and not other.times.equals(times)):
            raise InputError(
                f"the regressor '{name}' must have the {len(times)} periods from "
                f"{spelt(times[0])} to {spelt(times[-1])}."
            )
        position = {site: i for i, site in enumerate(ids)}
        found[str(name)] = other.values[:, [position[site] for site in panel.sites]]
    return found


def estimator(model: str, options: Mapping[str, Any]) -> Estimator:
    """A built-in method with these settings."""
    if "." in model:
        raise InputError(f"'{model}' is not one of stsim's models. `stsim list` shows the methods.")
    method = Method.parse({**options, "kind": model}, Inputs())
    assert isinstance(method, Estimator)
    return method


@dataclass(frozen=True, eq=False, repr=False)
class FittedModel:
    """A model fitted to labelled data. Results by site are in the order of the data's columns.

    `model` has its family's own results, as arrays on the transformed scale. Their sites, like
    those of `weights`, are in the order of `model.sites`.
    """

    model: Fit
    weights: Weights
    _method: Estimator
    _panel: Panel
    _transforms: Transforms
    _centred: bool

    def __repr__(self) -> str:
        return repr(self.model)

    @property
    def params(self) -> pd.Series:
        """The estimates by name."""
        return self.model.params

    @property
    def se(self) -> pd.Series:
        """Their standard errors."""
        return self.model.se

    @property
    def converged(self) -> bool:
        """Whether the estimator converged."""
        return self.model.converged

    @property
    def residuals(self) -> pd.DataFrame:
        """The residuals on the transformed scale, by time and site."""
        return self._frame(self.model.residuals, self._panel.times[-len(self.model.residuals) :])

    @property
    def _has_groups(self) -> bool:
        return self._method.kind == "fstar"

    @property
    def groups(self) -> pd.Series:
        """FSTAR only: each site's group, numbered from 1 as in `phi[1]`."""
        if not (self._has_groups and isinstance(self.model, StarFit)):
            raise AttributeError(f"only fstar finds groups, and this model is {self._method.kind}")
        return self._frame(self.model.groups[None] + 1, ["group"]).iloc[0]

    @property
    def confidence(self) -> pd.Series | None:
        """With `grouping="likelihood"`, the probability that each site is in the right group."""
        found = getattr(self.model, "confidence", None)
        return None if found is None else self._frame(found[None], ["confidence"]).iloc[0]

    @property
    def tests(self) -> pd.DataFrame:
        """The tests that the options asked for, with their `statistic`, `df` and `p_value`."""
        found = self._method.run_tests(self.model)
        rows = [(test.statistic, test.df, test.p_value) for test in found.values()]
        return pd.DataFrame(rows, list(found), ["statistic", "df", "p_value"])

    def forecast(self, steps: int, regressors: Mapping[str, Any] | None = None) -> pd.DataFrame:
        """The next periods in the data's own units, by time and site.

        `regressors` gives each regressor's values in those periods, in its own units.
        """
        require_count("steps", steps, 1)
        if (radius := getattr(self.model, "spectral_radius", 0)) >= 1:
            message = (
                f"the fitted model is not stationary (spectral radius {radius:.3f}), so its "
                "forecasts may explode."
            )
            warnings.warn(message, DataWarning, stacklevel=2)
        if regressors is None:
            return self._in_units(self.model.forecast(steps))
        panel, times = self._panel, self._panel.next_times(steps)
        if not isinstance(self.model, DynamicFit) or set(regressors) != set(panel.regressors):
            raise InputError(
                f"regressors must be those of the fit: {listed(panel.regressors) or 'none'}."
            )
        future = _matched(regressors, panel, times, {})
        longer = replace(
            panel,
            values=np.pad(panel.values, ((0, steps), (0, 0)), "edge"),  # only to keep the shape
            times=panel.times.append(times),
            regressors={x: np.vstack([past, future[x]]) for x, past in panel.regressors.items()},
        )
        ready = {
            x: values[-steps:] for x, values in self._transforms.apply(longer).regressors.items()
        }
        return self._in_units(self.model.forecast(steps, regressors=ready))

    @property
    def _has_intervals(self) -> bool:
        pointwise = not any(x.startswith(("difference", "growth")) for x in self._transforms.names)
        return pointwise and isinstance(self.model, ResponseFit)

    def forecast_interval(
        self, steps: int, level: float = 0.95
    ) -> tuple[pd.DataFrame, pd.DataFrame]:
        """The lower and upper ends of normal intervals, in the data's own units."""
        if not (self._has_intervals and isinstance(self.model, ResponseFit)):
            raise InputError(
                "intervals need starima, arima or a VAR, without the transforms difference and "
                "growth. Fit starima, whose options d and D take differences."
            )
        lower, upper = self.model.forecast_interval(steps, level)
        return self._in_units(lower), self._in_units(upper)

    def summary(self) -> str:
        """The estimates, what was done to the data, and what to beware of."""
        lines = [self.model.summary(), *self._test_lines(), "", *self._notes(), *self._cautions()]
        return "\n".join(lines)

    def _test_lines(self) -> list[str]:
        return [
            f"{name}: χ²({df}) = {x:.4g}, p = {p:.4f}" for name, x, df, p in self.tests.itertuples()
        ]

    def _in_units(self, forecasts: Floats) -> pd.DataFrame:
        return self._frame(self._transforms.undo(forecasts), self._panel.next_times(len(forecasts)))

    def _frame(self, values: Any, index: Any) -> pd.DataFrame:
        frame = pd.DataFrame(values, index, pd.Index(self.model.sites, name="site"))
        return frame[[site for site in self._panel.source_sites if site in frame]]

    @property
    def _uncentred(self) -> Panel:
        return Transforms(
            list(self._transforms.names[: -1 if self._centred else None]), self._panel
        ).apply(self._panel)

    def _notes(self) -> list[str]:
        panel, islands = self._panel, self.weights.islands
        differences = getattr(self._method, "d", 0) or getattr(self._method, "D", 0)
        no_drift = "With d or D the model has no drift. For one, use the transform difference."
        return [
            f"Data: {len(panel.sites)} sites from {spelt(panel.times[0])} to "
            f"{spelt(panel.times[-1])}. Transforms: {', '.join(self._transforms.names) or 'none'}.",
            *panel.notes,
            *[no_drift] * bool(differences),
            *[f"Sites without neighbours: {listed(islands, 30)}."] * bool(islands),
        ]

    def _cautions(self) -> list[str]:
        settings, residuals = self._method.resolved(), self.model.residuals
        pooled = settings["kind"] in ("star", "fstar", "starima", "dynamic")
        if not pooled or settings.get("robust") or settings.get("estimator", "ols") != "ols":
            return []
        n, squares = residuals.shape[1], np.sum(residuals**2)
        correlation = (np.sum(residuals.sum(axis=1) ** 2) - squares) / max(
            (n - 1) * squares, 1e-300
        )
        remedy = {
            "star": "estimator=fgls allows for it",
            "fstar": "grouping=likelihood allows for it in the groups",
            "starima": "robust=true allows for it",
            "dynamic": "effects=both removes what all sites share",
        }[settings["kind"]]
        remedy = "" if settings.get("grouping") == "likelihood" else f"; {remedy}"
        caution = (
            f"The sites' residuals correlate at {correlation:.2f} on average, so these standard "
            f"errors are too small{remedy}."
        )
        return [caution] if correlation > _CORRELATED else []
