"""The options of the regressions."""

from collections.abc import Mapping
from typing import ClassVar, Literal, Self

from pydantic import Field, model_validator

from stsim.errors import InputError
from stsim.models.model import ModelOptions
from stsim.models.regression.terms import Effects
from stsim.settings.base import Names, choices
from stsim.space.spectrum import spectrum_bytes
from stsim.space.spectrum.base import GRID_SIZE

_EFFECTS = "the fixed effects, which replace the intercept"
_COVERAGE = "in a sweep with a horizon, also check the forecast intervals"
_ERROR_WEIGHTS = {"error_weights": "the error's own weights M; otherwise those of the model"}
_USUAL_COLUMNS = 8


def design_bytes(sites: int, periods: int, columns: int = _USUAL_COLUMNS) -> int:
    """The memory that each replication of a batch takes, besides what they all share."""
    copies = 6  # each column is also centred, lagged and filtered
    return 8 * (copies * columns * sites * periods + 2 * GRID_SIZE**2)


class RegressionOptions(ModelOptions):
    """What all regressions share."""

    effects: Effects = Field("none", description=_EFFECTS)
    intercept: bool = Field(True, description="whether a model without effects has one")
    orthogonalise: bool = Field(
        True, description="for ml: remove effects by Lee and Yu's transformations where exact"
    )
    bias_correction: bool = Field(
        True, description="for ml: correct for the bias from effects that are not so removed"
    )
    forecast_coverage: bool = Field(True, description=_COVERAGE)

    def fits_levels(self) -> bool:
        return True

    def bytes_needed(self, sites: int, periods: int) -> int:
        return design_bytes(sites, periods) + spectrum_bytes(sites)


class DynamicOptions(RegressionOptions):
    """The terms and effects of the dynamic space-time regression."""

    effects: Effects = Field("site", description=_EFFECTS)
    forecast_coverage: bool = Field(False, description=_COVERAGE)
    terms: str | list[str] = Field(
        "dynamic_durbin",
        description="general, dynamic_lag, durbin, sar, …, or a list such as [delta, tau, beta]",
    )
    nested: Names = Field([], description="smaller models to test, by likelihood ratio and by Wald")


class _StaticOptions(RegressionOptions):
    estimator: str
    robust: bool = Field(False, description="allow for unequal variances; not for ml")

    @model_validator(mode="after")
    def _require_robust_estimator(self) -> Self:
        if self.robust and self.estimator == "ml":
            offered = choices(type(self).model_fields["estimator"].annotation)
            raise InputError(
                "robust is true, but maximum likelihood assumes equal variances. "
                f"Set estimator to {offered[1]}."
            )
        return self


class LeastSquaresOptions(_StaticOptions):
    """How to estimate OLS or SLX."""

    estimator: Literal["ml", "ols"] = Field(
        "ols", description="ml gives the same coefficients, but divides the variance by n"
    )


class _InstrumentedOptions(_StaticOptions):
    instruments: int = Field(
        2, ge=1, le=10, description="the highest power p in the instruments X, WX, …, WᵖX"
    )


class LagOptions(_InstrumentedOptions):
    """How to estimate SAR or SDM."""

    estimator: Literal["ml", "2sls", "ols"] = Field(
        "ml", description="maximum likelihood, spatial 2SLS, or least squares, which is biased"
    )


class ErrorOptions(_StaticOptions):
    """How to estimate SEM or SDEM."""

    further_weights: ClassVar[Mapping[str, str]] = _ERROR_WEIGHTS

    estimator: Literal["ml", "gmm"] = Field(
        "ml", description="maximum likelihood, or Kelejian and Prucha's moments estimator"
    )


class _DurbinOptions(_StaticOptions):
    lagged: Names | None = Field(
        None, description="the regressors whose spatial lags enter, such as [price]; otherwise all"
    )


class SlxOptions(LeastSquaresOptions, _DurbinOptions):
    """The spatial lags of SLX, and how to estimate it."""


class SdmOptions(LagOptions, _DurbinOptions):
    """The spatial lags of SDM, and how to estimate it."""


class SdemOptions(ErrorOptions, _DurbinOptions):
    """The spatial lags of SDEM, and how to estimate it."""


class SararOptions(_InstrumentedOptions):
    """How to estimate SARAR."""

    further_weights: ClassVar[Mapping[str, str]] = _ERROR_WEIGHTS

    estimator: Literal["ml", "gmm"] = Field(
        "ml", description="maximum likelihood, or Kelejian and Prucha's GS2SLS"
    )
