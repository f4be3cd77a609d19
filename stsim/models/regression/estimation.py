"""How every regression is fitted, to one panel or to a batch."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, TypeVar

import numpy as np

from stsim.errors import InputError, naming
from stsim.models.batches import convergence_warnings, warn_unconverged
from stsim.models.model import Model
from stsim.models.outline import Outline
from stsim.models.regression.dependence import dependence_tests
from stsim.models.regression.fitted import (
    NESTED_AT_EDGE,
    FittedBatch,
    dropped_terms,
    offered_tests,
)
from stsim.models.regression.forecasts import Forecaster
from stsim.models.regression.options import RegressionOptions, design_bytes
from stsim.models.regression.result import RegressionFit, labelled_fit
from stsim.models.regression.specification import Specification
from stsim.models.regression.terms import Terms, chosen_terms
from stsim.models.regression.truth import common_factor_values, response_terms
from stsim.models.regressors import checked_regressors
from stsim.models.results import CONVERGED, ResultBatch, columns
from stsim.models.samples import Batch, Sample
from stsim.models.truth import Equations, Truth, common
from stsim.processes.dynamic_equation import impact_names

SIGMA2 = "sigma2"

OptionsT = TypeVar("OptionsT", bound=RegressionOptions)


class Regression(Model[OptionsT, RegressionFit]):
    """Any of the regressions. A single fit is a batch of one."""

    takes_regressors = True

    @abstractmethod
    def _specification(self) -> Specification: ...

    @abstractmethod
    def _title(self) -> str: ...

    def _specify(self, terms: Terms, **further: Any) -> Specification:
        chosen = chosen_terms(terms, self.regressors)
        used = {term.regressor for term in chosen.values()}
        return Specification(
            weights=self.weights,
            terms=chosen,
            regressors=tuple(x for x in self.regressors if x in used),
            effects=self.options.effects,
            intercept=self.options.intercept,
            orthogonalise=self.options.orthogonalise,
            bias_correction=self.options.bias_correction,
            **further,
        )

    def prepare(self) -> Outline:
        self.specification = specification = self._specification()
        specification.check()
        for model in specification.nested:
            with naming("nested"):
                dropped_terms(specification, model, self.regressors)
        searches = specification.has_error or (
            specification.has_lag and specification.estimator == "ml"
        )
        return Outline(
            parameters=(*specification.names, SIGMA2, *specification.impact_names),
            coefficients=specification.names,
            on_request=(SIGMA2,),
            tests=offered_tests(specification),
            periods_for_tests=dependence_tests(specification),
            statistics=[CONVERGED] if searches or specification.is_dynamic else [],
            least_periods=specification.least_periods,
        )

    def require_periods(self, periods: int) -> None:
        super().require_periods(periods)
        self.specification.check_periods(periods)

    def fit(self, panel: Any, regressors: Mapping[str, Any] | None = None) -> RegressionFit:
        return super().fit(np.atleast_2d(panel), checked_regressors(regressors, self.weights.n))

    def _fit(self, sample: Sample) -> RegressionFit:
        for name, values in sample.regressors.items():
            if len(values) != len(sample.panel):
                raise InputError(
                    f"regressor '{name}' has {len(values)} periods, but the panel has "
                    f"{len(sample.panel)}. Give both for the same periods."
                )
        self.require_periods(len(sample.panel))
        regressors = {name: values[None] for name, values in sample.regressors.items()}
        fitted = FittedBatch(self.specification, sample.panel[None], regressors)
        warn_unconverged(fitted.solution.converged, self._edge_warning())
        return labelled_fit(fitted, self._title())

    def _edge_warning(self) -> str:
        if self.specification.estimator == "gmm":
            return "the moments put rho at the edge of its range."
        names = " or ".join(name for name in ("delta", "rho") if name in self.specification.names)
        return f"the likelihood is highest at the edge of {names}'s range. Check the weights."

    def _replication_bytes(self, periods: int) -> int:
        levels = periods if self.specification.has_time_dummies else 1
        return design_bytes(self.weights.n, periods, len(self.specification.terms) + levels + 1)

    def _fit_batch(self, batch: Batch, wanted: Outline) -> ResultBatch:
        specification = self.specification
        fitted = FittedBatch(specification, batch.panels, batch.regressors)
        solution = fitted.solution
        estimates = columns(specification.names, solution.estimates)
        se = columns(specification.names, solution.standard_errors)
        estimates[SIGMA2] = solution.sigma2
        se[SIGMA2] = solution.sigma2_se
        asked = set(wanted.parameters)
        used = specification.regressors
        runs = [run for run in specification.runs if asked & set(impact_names(used, [run]))]
        if runs:
            names, values, errors = fitted.impacts(runs)
            estimates |= columns(names, values)
            se |= columns(names, errors)
        tests, nested_converged = fitted.tests(wanted.tests)

        notes = convergence_warnings(nested_converged, NESTED_AT_EDGE)
        notes |= convergence_warnings(solution.converged, self._edge_warning())
        forecast = None
        forecast_se = None
        if batch.horizon:
            levels = solution.levels()
            forecasters = [Forecaster(solution, r, levels[r]) for r in range(len(batch))]
            forecast = np.array([f.forecast(batch, r) for r, f in enumerate(forecasters)])
            if self.options.forecast_coverage:
                forecast_se = np.array([f.standard_errors(batch) for f in forecasters])
        return ResultBatch(
            estimates=estimates,
            se=se,
            p_values={name: test.p_value for name, test in tests.items()},
            statistics=dict.fromkeys(self.outline.statistics, solution.converged.astype(float)),
            forecast=forecast,
            forecast_se=forecast_se,
            warnings=notes,
        )

    def truth(self, truth: Truth, names: Sequence[str]) -> Mapping[str, float]:
        values = dict(super().truth(truth, names))
        intercept = values.get("intercept", np.nan)
        return values | common_factor_values(self.specification, truth, self.regressors, intercept)

    def _exact_values(self, equations: Equations) -> Mapping[str, float]:
        """δ, τ, η and the intercept, if the process has no lags that the model lacks."""
        values = response_terms(equations, self.weights)
        lacking = [name for name in values if values[name] and name not in self.specification.terms]
        if not values or lacking:
            return {}
        intercept = None if equations.intercept is None else common(equations.intercept[None])
        if intercept is not None:
            values["intercept"] = float(intercept[0])
        return values
