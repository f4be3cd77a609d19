"""The named regressions."""

from typing import Any, ClassVar

from stsim.errors import InputError, suggest
from stsim.models.regression.estimation import Regression
from stsim.models.regression.options import (
    DynamicOptions,
    ErrorOptions,
    LagOptions,
    LeastSquaresOptions,
    SararOptions,
    SdemOptions,
    SdmOptions,
    SlxOptions,
)
from stsim.models.regression.specification import Specification

_WITH_EFFECTS = {
    "none": "",
    "site": " with site effects",
    "time": " with time effects",
    "both": " with site and time effects",
}
_BY_ESTIMATOR = {
    "ml": "maximum likelihood",
    "ols": "least squares",
    "2sls": "spatial 2SLS",
    "gmm": "generalised moments",
}


class Dynamic(Regression[DynamicOptions]):
    """Elhorst's dynamic space-time regression and its nested models, by maximum likelihood."""

    name = "dynamic"
    options_class = DynamicOptions

    def _specification(self) -> Specification:
        return self._specify(self.options.terms, is_dynamic=True, nested=self.options.nested)

    def _title(self) -> str:
        terms = self.options.terms
        model = f" ({terms})" if isinstance(terms, str) else ""
        return f"Space-time regression{model}{_WITH_EFFECTS[self.options.effects]}"


class _Static(Regression[Any]):
    """A model without time lags, whose long run is its short run."""

    terms: ClassVar[tuple[str, ...]]
    has_error: ClassVar[bool] = False

    def _specification(self) -> Specification:
        estimation = self.options.model_dump(include={"estimator", "robust", "instruments"})
        error_weights = self.further.get("error_weights", self.weights) if self.has_error else None
        return self._specify(self._terms(), error_weights=error_weights, **estimation)

    def _terms(self) -> list[str]:
        """The model's terms, with θ only for the regressors that are `lagged`."""
        if "theta" not in self.terms or self.options.lagged is None:
            return list(self.terms)
        for name in self.options.lagged:
            if name not in self.regressors:
                raise InputError(
                    f"lagged has '{name}', which is no regressor. {suggest(name, self.regressors)}"
                )
        others = [term for term in self.terms if term != "theta"]
        return [*others, *(f"theta[{name}]" for name in self.options.lagged)]

    def _title(self) -> str:
        effects = _WITH_EFFECTS[self.options.effects]
        return f"{self.name.upper()}{effects}, by {_BY_ESTIMATOR[self.options.estimator]}"


class Ols(_Static):
    """The regression y = Xβ + ε, with tests for spatial dependence in its residuals."""

    name = "ols"
    options_class = LeastSquaresOptions
    terms = ("beta",)


class Slx(_Static):
    """The regression y = Xβ + WXθ + ε, with tests for spatial dependence in its residuals."""

    name = "slx"
    options_class = SlxOptions
    terms = ("beta", "theta")


class Sar(_Static):
    """The spatial lag model y = δWy + Xβ + ε."""

    name = "sar"
    options_class = LagOptions
    terms = ("delta", "beta")


class Sdm(_Static):
    """The spatial Durbin model y = δWy + Xβ + WXθ + ε."""

    name = "sdm"
    options_class = SdmOptions
    terms = ("delta", "beta", "theta")


class Sem(_Static):
    """The spatial error model y = Xβ + u, with u = ρMu + ε."""

    name = "sem"
    options_class = ErrorOptions
    terms = ("beta",)
    has_error = True


class Sdem(_Static):
    """The spatial Durbin error model y = Xβ + WXθ + u, with u = ρMu + ε."""

    name = "sdem"
    options_class = SdemOptions
    terms = ("beta", "theta")
    has_error = True


class Sarar(_Static):
    """The combined model y = δWy + Xβ + u, with u = ρMu + ε; also called SAC."""

    name = "sarar"
    options_class = SararOptions
    terms = ("delta", "beta")
    has_error = True


STATIC_MODELS = (Ols, Slx, Sar, Sdm, Sem, Sdem, Sarar)
