"""`stsim.fit`: read, match, transform, estimate."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from stsim._numeric import Floats
from stsim.data import Panel, Transforms, align, read_panel, read_weights
from stsim.data._calendars import spelt
from stsim.data._options import names
from stsim.errors import InputError, listed, suggest
from stsim.models.fit import Fit
from stsim.models.responses import ResponseFit
from stsim.models.star import StarFit
from stsim.space import Weights
from stsim.studies.inputs import Inputs
from stsim.studies.parts.estimators import Estimator
from stsim.studies.parts.method import Method, Sample

PANEL_OPTIONS = tuple(read_panel.__kwdefaults__ or ())
WEIGHTS_OPTIONS = tuple(read_weights.__kwdefaults__ or ())

_CORRELATED = 0.1  # the mean correlation of residuals from which the summary warns


def fit(
    data: Any,
    weights: Any,
    model: str = "star",
    *,
    transform: str | Iterable[str] = (),
    centre: bool | None = None,
    match: str = "id",
    weights_options: Mapping[str, Any] | None = None,
    **options: Any,
) -> "FittedModel":
    """Fit a model to a panel: a file, DataFrame, xarray object or time-by-site array.

    `weights` is a file, a matrix or a libpysal object, and its sites are matched by id. `model`
    is a method of `stsim list`. `transform` names steps such as "log,difference". After them each
    site's mean is removed, unless `centre` is false or the model has intercepts of its own.

    Other `options` go to the model, to `read_panel`, or to `read_weights`. Those that both readers
    have are the panel's; give the weights' in `weights_options`.
    """
    of_panel = {key: options.pop(key) for key in PANEL_OPTIONS if key in options}
    of_weights = {key: options.pop(key) for key in WEIGHTS_OPTIONS if key in options}
    of_weights = {"encoding": of_panel.get("encoding")} | of_weights | dict(weights_options or {})
    for key in of_weights.keys() - WEIGHTS_OPTIONS:
        raise InputError(f"unknown option '{key}' for weights. {suggest(key, WEIGHTS_OPTIONS)}")
    method = estimator(model, options)
    panel, matched = align(
        read_panel(data, **of_panel), read_weights(weights, **of_weights), match=match
    )
    if panel.regressors and method.kind != "dynamic":
        raise InputError(f"the model {model} takes no regressors. Drop them, or fit 'dynamic'.")
    if centre is None:
        centre = not method.fits_levels()
    return fit_panel(panel, matched, method, names(transform), centre)  # type: ignore[arg-type]


def estimator(model: str, options: Mapping[str, Any]) -> Estimator:
    """A built-in method with these settings."""
    if "." in model:
        raise InputError(f"'{model}' is not one of stsim's models. `stsim list` shows the methods.")
    method = Method.parse({**options, "kind": model}, Inputs())
    assert isinstance(method, Estimator)
    return method


def fit_panel(
    panel: Panel, weights: Weights, method: Estimator, steps: list[str], centre: bool
) -> "FittedModel":
    """Fit a panel that has the sites of the weights."""
    transforms = Transforms([*steps, *["centre"] * centre], panel)
    ready = transforms.apply(panel)
    model = method.fit(Sample(ready.values, weights, ready.regressors))
    return FittedModel(model, weights, method, panel, transforms, tuple(steps), centre)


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
    _steps: tuple[str, ...]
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

    def forecast(self, steps: int) -> pd.DataFrame:
        """The next periods in the data's own units, by time and site."""
        return self._in_units(self.model.forecast(steps))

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
        return "\n".join([self.model.summary(), "", *self._notes(), *self._cautions()])

    def _in_units(self, forecasts: Floats) -> pd.DataFrame:
        return self._frame(self._transforms.undo(forecasts), self._panel.next_times(len(forecasts)))

    def _frame(self, values: Any, index: Any) -> pd.DataFrame:
        frame = pd.DataFrame(values, index, pd.Index(self.model.sites, name="site"))
        return frame[[site for site in self._panel.source_sites if site in frame]]

    @property
    def _uncentred(self) -> Panel:
        return Transforms(list(self._steps), self._panel).apply(self._panel)

    def _notes(self) -> list[str]:
        panel, islands = self._panel, self.weights.islands
        return [
            f"Data: {len(panel.sites)} sites from {spelt(panel.times[0])} to "
            f"{spelt(panel.times[-1])}. Transforms: {', '.join(self._transforms.names) or 'none'}.",
            *panel.notes,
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
