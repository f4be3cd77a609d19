"""The options of the regressions."""

from pydantic import Field

from stsim._settings import Names
from stsim.models.model import ModelOptions
from stsim.models.regression.terms import Effects


class DynamicOptions(ModelOptions):
    """The terms and effects of the dynamic space-time regression."""

    terms: str | list[str] = Field(
        "dynamic_durbin",
        description="general, dynamic_lag, durbin, sar, …, or a list such as [delta, tau, beta]",
    )
    effects: Effects = Field("site", description="the fixed effects; with none, an intercept")
    bias_correction: bool = Field(True, description="correct for the bias that the effects cause")
    orthogonalise: bool = Field(
        True, description="remove effects by Lee and Yu's transformations where those are exact"
    )
    nested: Names = Field([], description="smaller models to test, by likelihood ratio and by Wald")

    def fits_levels(self) -> bool:
        return True
