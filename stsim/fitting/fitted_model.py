"""A model fitted to labelled data."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from stsim._numeric import Floats
from stsim.data import Panel, Transforms
from stsim.data.panels.panel import format_time
from stsim.diagnostics.autocorrelation import normal_quantile
from stsim.errors import DataWarning, InputError, listed, require_count
from stsim.fitting.cautions import common_cautions
from stsim.fitting.formula import EvaluatedFormula
from stsim.fitting.regressors import future_columns, future_regressors, read_regressors
from stsim.models.fit import Fit
from stsim.models.notebooks import fit_html
from stsim.space import Weights
from stsim.studies.components.model_methods import ModelMethod

_OF_VALUES_ONLY = ("log", "sqrt", "growth")


@dataclass(frozen=True, eq=False, repr=False)
class FittedModel:
    """What `stsim.fit` returns. Results by site are in the order of the data's columns.

    Attributes
    ----------
    model : Fit
        The family's own result, as arrays on the transformed scale. Their sites are in the order of
        `model.sites`.
    weights : Weights
        The weights that were used, in that order too.
    data : Panel
        The data as they were read, before any transform. With a formula, the regressors are its
        terms, and the values are in the units of the forecasts.
    transforms : Transforms
        What was done to them, including any centring.
    centred : bool
        Whether the last transform removed each site's mean.
    method : Method
        The model's name, as `kind`, and its options.
    further : mapping of str to Weights
        Any other matrices that the model was given, such as `error_weights`.
    formula : object or None
        What was made of the formula, if there was one.
    """

    model: Fit
    weights: Weights
    data: Panel
    transforms: Transforms
    centred: bool
    method: ModelMethod
    further: Mapping[str, Weights]
    formula: EvaluatedFormula | None = None

    def __repr__(self) -> str:
        return repr(self.model)

    def _repr_html_(self) -> str:
        return fit_html(self.model, self.cautions(), self.notes())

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
        return self._frame(self.model.residuals, self.data.times[-len(self.model.residuals) :])

    @property
    def groups(self) -> pd.Series:
        """For a model that finds groups: each site's, numbered from 1 as in `phi[1]`."""
        found = self.model.site_groups
        if found is None:
            raise AttributeError(f"the model {self.method.kind} finds no groups; fstar does")
        return self._by_site(found.labels + 1, "group")

    @property
    def confidence(self) -> pd.Series | None:
        """With `grouping="likelihood"`, the probability that each site is in the right group."""
        found = self.model.site_groups
        if found is None or found.confidence is None:
            return None
        return self._by_site(found.confidence, "confidence")

    @property
    def tests(self) -> pd.DataFrame:
        """The tests that the options asked for, with their `statistic`, `df` and `p_value`."""
        found = self.model.requested_tests()
        rows = [(test.statistic, test.df, test.p_value) for test in found.values()]
        return pd.DataFrame(rows, list(found), ["statistic", "df", "p_value"])

    @property
    def uncentred(self) -> Panel:
        """The data after the transforms that were asked for, but before any centring."""
        names = self.transforms.names[:-1] if self.centred else self.transforms.names
        panel = before_transforms(self)
        return Transforms(list(names), panel).apply(panel)

    def forecast(self, steps: int, regressors: Any = None) -> pd.DataFrame:
        """Forecast the next periods, in the data's own units.

        Parameters
        ----------
        steps : int
            How many periods.
        regressors : long table, or mapping of str to a panel, optional
            Each regressor's values in those periods, in its own units. With a formula, they are the
            columns on its right side. Without them, each is held at its last value, with a warning.

        Returns
        -------
        DataFrame
            By time and site.
        """
        return self._dated(self.transforms.undo(self._forecast(steps, regressors)))

    def forecast_interval(
        self, steps: int, level: float = 0.95, regressors: Any = None
    ) -> tuple[pd.DataFrame, pd.DataFrame]:
        """Give intervals around the forecasts, in the data's own units.

        The errors are taken as normal on the transformed scale, and the estimates as true.

        Parameters
        ----------
        steps : int
            How many periods.
        level : float, default 0.95
            The probability that an interval covers.
        regressors : long table, or mapping of str to a panel, optional
            As in `forecast`.

        Returns
        -------
        lower, upper : DataFrame
            The ends of the intervals, by time and site.
        """
        width = normal_quantile(level)
        centre = self._forecast(steps, regressors)
        ends = self.transforms.undo_interval(centre, self.model.forecast_covariance(steps), width)
        return self._dated(ends[0]), self._dated(ends[1])

    def _forecast(self, steps: int, regressors: Any) -> Floats:
        """The forecasts on the transformed scale."""
        require_count("steps", steps, 1)
        if not self.model.stationary:
            message = (
                "the fitted model is not stationary (spectral radius "
                f"{self.model.spectral_radius:.3f}), so its forecasts may explode."
            )
            warnings.warn(message, DataWarning, stacklevel=3)
        if self.formula and not self.formula.is_undone:
            message = (
                f"the forecasts are of {self.formula.forecast_variable}, which cannot be turned "
                "back into the data's own units."
            )
            warnings.warn(message, DataWarning, stacklevel=3)
        if regressors is not None and not isinstance(regressors, Mapping):
            regressors = future_regressors(regressors, self.data, self.formula, {}, steps)
        if regressors is None or not (regressors or self.data.regressors):
            return self.model.forecast(steps)
        return self.model.forecast_given(self._transformed_future(regressors, steps))

    def _transformed_future(self, regressors: Mapping[str, Any], steps: int) -> dict[str, Floats]:
        panel = before_transforms(self)
        needed = future_columns(panel, self.formula)
        if set(regressors) != set(needed):
            raise InputError(f"regressors must be those of the fit: {listed(needed) or 'none'}.")
        times = panel.next_times(steps)
        columns = read_regressors(panel, regressors, times, {})
        future = {name: column.values for name, column in columns.items()}
        if self.formula:
            future = self.formula.later_regressors(columns)
        longer = replace(
            panel,
            values=np.pad(panel.values, ((0, steps), (0, 0)), "edge"),  # only to keep the shape
            times=panel.times.append(times),
            regressors={x: np.vstack([past, future[x]]) for x, past in panel.regressors.items()},
        )
        transformed = self.transforms.apply(longer).regressors
        return {x: values[-steps:] for x, values in transformed.items()}

    def summary(self) -> str:
        """Describe the fit.

        Returns
        -------
        str
            The estimates, what to beware of, and what was done to the data.
        """
        return "\n".join([self.model.summary(), *self._common_cautions(), "", *self.notes()])

    def notes(self) -> list[str]:
        """Say what the data are, and what was done to them.

        Returns
        -------
        list of str
            One line for each fact.
        """
        first = format_time(self.data.times[0])
        last = format_time(self.data.times[-1])
        transforms = steps_taken(self) or "none"
        span = f"from {first} to {last}" if len(self.data.times) > 1 else "in one period"
        lines = [
            f"Data: {len(self.data.sites)} sites {span}. Transforms: {transforms}.",
            *self.data.notes,
            *self._untouched_regressors(),
        ]
        if self.weights.islands:
            lines.append(f"Sites without neighbours: {listed(self.weights.islands, 30)}.")
        return lines

    def _untouched_regressors(self) -> list[str]:
        steps = [x for x in self.transforms.names if x.partition(":")[0] in _OF_VALUES_ONLY]
        if not steps or not self.data.regressors:
            return []
        return [
            f"The transform {' and '.join(steps)} applies only to the variable to model, and not "
            f"to the regressors ({listed(self.data.regressors)}). To transform those too, use a "
            'formula such as "log(y) ~ log(x)".'
        ]

    def cautions(self) -> list[str]:
        """Say why this fit may mislead.

        Returns
        -------
        list of str
            One sentence or two for each reason.
        """
        return [*self.model.cautions(), *self._common_cautions()]

    def _common_cautions(self) -> list[str]:
        return common_cautions(self.model, self.transforms, self.method)

    def _dated(self, forecasts: Floats) -> pd.DataFrame:
        if self.formula:
            forecasts = self.formula.undo(forecasts)
        return self._frame(forecasts, self.data.next_times(len(forecasts)))

    def _by_site(self, values: Any, name: str) -> pd.Series:
        return self._frame(values[None], [name]).iloc[0]

    def _frame(self, values: Any, index: Any) -> pd.DataFrame:
        frame = pd.DataFrame(values, index, pd.Index(self.model.sites, name="site"))
        return frame[[site for site in self.data.source_sites if site in frame]]


def before_transforms(fit: FittedModel) -> Panel:
    """The panel that a fit's transforms act on: its data, or what its formula made of them."""
    return fit.formula.panel if fit.formula else fit.data


def steps_taken(fit: FittedModel) -> str:
    """How the fitted values come from the data, in words; empty if they are the same."""
    names = list(fit.transforms.names)
    if fit.formula and fit.formula.response != fit.formula.forecast_variable:
        names.insert(0, fit.formula.response)
    return ", ".join(names)
