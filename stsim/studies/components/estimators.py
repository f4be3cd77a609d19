"""The group `method`: stsim's own estimators, for sweeps and for `stsim.fit` alike."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np
from pydantic import Field, model_validator

from stsim._numeric import Floats
from stsim._paths import CONF
from stsim._settings import Names
from stsim.data.yaml_files import read_yaml
from stsim.diagnostics.chi_square import ChiSquareTest
from stsim.errors import InputError
from stsim.models.fit import Fit
from stsim.models.regression import estimation as dynamic
from stsim.models.regression.result import DynamicFit
from stsim.models.regression.terms import Effects, dynamic_layout
from stsim.models.responses import ResponseFit
from stsim.models.simultaneous import estimation as simultaneous
from stsim.models.simultaneous.restrictions import Estimator as SystemEstimator
from stsim.models.simultaneous.restrictions import simultaneous_layout
from stsim.models.star import estimation as star
from stsim.models.starima import by_site as starima_by_site
from stsim.models.starima import estimation as starima
from stsim.models.starima.options import Criterion, StarimaOptions
from stsim.models.var import bayes as var_bayes
from stsim.models.var import estimation as var
from stsim.models.var import sparse as var_sparse
from stsim.processes.starima import highest_orders
from stsim.space import Weights
from stsim.studies.components.by_site import among_sites
from stsim.studies.components.method import Method, Promise, Result, Sample

_WHITE_NOISE = "white noise"


def _by_name(names: Sequence[str], values: Floats) -> dict[str, float]:
    return dict(zip(names, values.tolist(), strict=True))


class Estimator(Method):
    """A method that is one of the models in `stsim.models`."""

    own_settings: ClassVar[tuple[str, ...]] = ()
    """The settings that are not arguments of the model's function."""

    @model_validator(mode="before")
    @classmethod
    def _with_defaults(cls, values: Any) -> Any:
        return read_yaml(CONF / "method" / f"{values['kind']}.yaml") | values

    @abstractmethod
    def fit(self, sample: Sample) -> Any:
        """The fitted model."""

    def fits_levels(self) -> bool:
        """Whether the model has intercepts or effects of its own, and needs no centring."""
        return False

    def run_tests(self, fit: Any) -> dict[str, ChiSquareTest]:
        """The tests that the settings ask for."""
        return {}

    def _iterates(self) -> bool:
        return False

    def arguments(self) -> dict[str, Any]:
        """The settings to pass to the model's function."""
        skipped = (*Method.model_fields, *self.own_settings)
        return {
            name: getattr(self, name) for name in type(self).model_fields if name not in skipped
        }

    def analyse(self, sample: Sample) -> Result:
        return self._result(self.fit(sample), sample)

    def _result(self, fit: Fit, sample: Sample) -> Result:
        with_se = sample.horizon and isinstance(fit, ResponseFit)
        return Result(
            estimates=_by_name(fit.names, fit.estimates),
            se=_by_name(fit.names, fit.standard_errors),
            p_values={name: test.p_value for name, test in self.run_tests(fit).items()},
            statistics={"converged": fit.converged} if self._iterates() else {},
            forecast=fit.forecast(sample.horizon) if sample.horizon else None,
            forecast_se=fit.forecast_se(sample.horizon) if with_se else None,  # type: ignore[attr-defined]
        )


def _site_names(weights: Weights) -> list[str]:
    return [f"{name}[{site}]" for site in weights.sites for name in ("phi", "psi")]


class Star(Estimator, kind="star"):
    estimator: star.Estimator
    shrinkage: float = Field(ge=0, le=1)

    def _iterates(self) -> bool:
        return self.estimator == "iterated_fgls"

    def promise(self, weights: Weights, regressors: Sequence[str]) -> Promise:
        singular_below = 0 if self.estimator == "ols" or self.shrinkage else weights.n + 2
        return Promise(
            ("phi", "psi") if self.kind == "star" else _site_names(weights),
            statistics=["converged"] * self._iterates(),
            least_periods=max(star.LEAST_PERIODS, singular_below),
        )

    def fit(self, sample: Sample) -> star.StarFit:
        function = star.fit_star if self.kind == "star" else star.fit_ustar
        return function(sample.panel, sample.weights, **self.arguments())


class Ustar(Star, kind="ustar"):
    pass


class Fstar(Estimator, kind="fstar"):
    grouping: star.Grouping
    alpha: float = Field(gt=0, lt=1)

    def promise(self, weights: Weights, regressors: Sequence[str]) -> Promise:
        sure = self.grouping == "likelihood"
        return Promise(
            _site_names(weights), groups=True, confidence=sure, least_periods=star.LEAST_PERIODS
        )

    def fit(self, sample: Sample) -> star.StarFit:
        return star.fit_fstar(sample.panel, sample.weights, **self.arguments())

    def analyse(self, sample: Sample) -> Result:
        """A group's number means nothing across replications, so estimates are given by site."""
        fit, names = self.fit(sample), _site_names(sample.weights)
        return replace(
            self._result(fit, sample),
            estimates=_by_name(names, fit.coefficients[fit.groups].ravel()),
            se=_by_name(names, fit.standard_errors.reshape(-1, 2)[fit.groups].ravel()),
            groups=fit.groups,
            confidence=fit.confidence,
        )


class _WithOptions(Estimator):
    """The families whose `Options` check their settings."""

    _FAMILIES: ClassVar[dict[str, Any]] = {
        "starima": (starima.fit_starima, StarimaOptions),
        "arima": (starima_by_site.fit_arima_by_site, starima_by_site.ArimaBySiteOptions),
        "var": (var.fit_var, var.VarOptions),
        "sparse_var": (var_sparse.fit_sparse_var, var_sparse.SparseVarOptions),
        "minnesota_var": (var_bayes.fit_minnesota_var, var_bayes.MinnesotaVarOptions),
        "spatial_var": (var_bayes.fit_spatial_var, var_bayes.SpatialVarOptions),
    }

    def promise(self, weights: Weights, regressors: Sequence[str]) -> Promise:
        options = self._FAMILIES[self.kind][1].checked(self.arguments())
        return Promise(options.names(weights), least_periods=options.least_periods(weights))

    def fit(self, sample: Sample) -> Any:
        return self._FAMILIES[self.kind][0](sample.panel, sample.weights, **self.arguments())


_Lags = int | list[int | list[int]]


class Arima(_WithOptions, kind="arima"):
    ar: _Lags
    ma: _Lags
    seasonal_ar: _Lags
    seasonal_ma: _Lags
    d: int
    D: int
    season: int
    select: Criterion | None
    prune: float | None

    def _iterates(self) -> bool:
        return True

    def promise(self, weights: Weights, regressors: Sequence[str]) -> Promise:
        return replace(super().promise(weights, regressors), statistics=["converged"])


class Starima(Arima, kind="starima"):
    own_settings = ("test_lags",)

    robust: bool
    skip: int
    test_lags: int = Field(ge=0)

    def promise(self, weights: Weights, regressors: Sequence[str]) -> Promise:
        promise = super().promise(weights, regressors)
        return replace(
            promise,
            tests=[_WHITE_NOISE] * bool(self.test_lags),
            orders=list(highest_orders([])) if self.select or self.prune else (),
            least_periods=promise.least_periods + self.test_lags,
        )

    def run_tests(self, fit: Any) -> dict[str, ChiSquareTest]:
        if not (self.test_lags and fit.converged):
            return {}
        return {_WHITE_NOISE: fit.residual_test(self.test_lags, robust=self.robust)}

    def analyse(self, sample: Sample) -> Result:
        fit = self.fit(sample)
        return replace(
            self._result(fit, sample), orders=fit.orders if self.select or self.prune else {}
        )


class Var(_WithOptions, kind="var"):
    lags: int
    intercept: bool

    def fits_levels(self) -> bool:
        return self.intercept


class SparseVar(Var, kind="sparse_var"):
    l1_ratio: float
    penalty: float | None
    candidates: int
    folds: int


class MinnesotaVar(Var, kind="minnesota_var"):
    tightness: float
    cross: float
    decay: float
    own_mean: float
    intercept_sd: float | None


class SpatialVar(Var, kind="spatial_var"):
    sigma: float
    tau: float
    theta: float
    variance: var_bayes.VarianceSource
    intercept_sd: float | None


class Simultaneous(Estimator, kind="simultaneous"):
    own_settings = ("sites",)

    estimator: SystemEstimator
    orders: list[int] | None
    mask: list[list[list[bool]]] | None
    sites: list[str] | None
    intercept: bool

    def _iterates(self) -> bool:
        return self.estimator == "fiml"

    def _arguments(self, weights: Weights) -> dict[str, Any]:
        mask = self.mask and among_sites("mask", self.mask, self.sites, weights) > 0
        return self.arguments() | {"mask": mask}

    def fits_levels(self) -> bool:
        return self.intercept

    def promise(self, weights: Weights, regressors: Sequence[str]) -> Promise:
        layout = simultaneous_layout(weights, **self._arguments(weights))
        statistics = {"2sls": ["least first-stage F"], "fiml": ["converged"]}.get(
            self.estimator, []
        )
        return Promise(layout.names, statistics=statistics, least_periods=layout.least_periods)

    def fit(self, sample: Sample) -> simultaneous.SimultaneousFit:
        return simultaneous.fit_simultaneous(
            sample.panel, sample.weights, **self._arguments(sample.weights)
        )

    def analyse(self, sample: Sample) -> Result:
        result = self._result(fit := self.fit(sample), sample)
        if self.estimator != "2sls":
            return result
        weakest = min(fit.first_stage_f.values(), default=np.nan)
        return replace(result, statistics={"least first-stage F": weakest})


class Dynamic(Estimator, kind="dynamic"):
    own_settings = ("nested",)

    terms: str | list[str]
    effects: Effects
    bias_correction: bool
    orthogonalise: bool
    nested: Names

    def run_tests(self, fit: Any) -> dict[str, ChiSquareTest]:
        tests = {"LR": fit.likelihood_ratio_test, "Wald": fit.wald_test}
        return {
            f"{k} of {model}": test(model) for model in self.nested for k, test in tests.items()
        }

    def fits_levels(self) -> bool:
        return True

    def promise(self, weights: Weights, regressors: Sequence[str]) -> Promise:
        layout = dynamic_layout(weights, regressors, **self.arguments())
        for model in self.nested:
            arguments = self.arguments()
            arguments["terms"] = model
            smaller = dynamic_layout(weights, regressors, **arguments)
            if not set(smaller.names) < set(layout.names):
                raise InputError(f"nested has '{model}', which is not a part of {self.terms}.")
        return Promise(
            (*layout.names, *layout.impact_names),
            [f"{test} of {model}" for model in self.nested for test in ("LR", "Wald")],
            ["converged"],
            least_periods=layout.least_periods,
        )

    def fit(self, sample: Sample) -> DynamicFit:
        return dynamic.fit_dynamic(
            sample.panel, sample.weights, sample.regressors, **self.arguments()
        )

    def analyse(self, sample: Sample) -> Result:
        fit = self.fit(sample)
        parts = fit, fit.impacts()
        names = [name for part in parts for name in part.names]
        return Result(
            estimates=_by_name(names, np.concatenate([part.estimates for part in parts])),
            se=_by_name(names, np.concatenate([part.standard_errors for part in parts])),
            p_values={name: test.p_value for name, test in self.run_tests(fit).items()},
            statistics={"converged": fit.converged},
            forecast=fit.forecast(sample.horizon, regressors=sample.future)
            if sample.horizon
            else None,
        )
